import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.toy_text import CliffWalkingEnv, FrozenLakeEnv, TaxiEnv
from scipy import stats

import agents
import certify
import upmdp_gym


def lake(slip):
    return gym.make("FrozenLake-v1", success_rate=1 - slip, max_episode_steps=100_000)


def test_a_fitted_policy_earns_its_value_in_the_real_lake(tmp_path):
    model = upmdp_gym.from_gymnasium(lake, distribution={"slip": stats.beta(2, 5)}, discount=0.95)
    assert (np.flatnonzero(model.goal).tolist(), np.flatnonzero(model.avoid).tolist()) == (
        [15],
        [5, 7, 11, 12],
    )
    agent = agents.Subgradient(seed=0, iterations=50).fit(model, model.sample(20, seed=0))
    for slip in (0.1, 0.5):
        env, returns = lake(slip), []
        env.reset(seed=0)
        for _ in range(1500):
            (state, _), over, steps = env.reset(), False, 0
            while not over:
                state, reward, over, _, _ = env.step(agent.act(state))
                steps += 1
            returns.append(reward * 0.95**steps)
        value = certify.evaluate(model, agent, {"slip": slip})[0]
        assert value > 0.1
        assert np.mean(returns) == pytest.approx(value, abs=4 * stats.sem(returns))
    certify.save_policy(tmp_path / "lake.npz", model, agent)
    again = upmdp_gym.from_gymnasium(lake, examples={"slip": [0.5]})
    assert certify.holdout(again, certify.load_policy(tmp_path / "lake.npz", again), {"slip": [0.2]}).rigorous


def test_the_usual_lake_has_its_known_optimum():
    # The example does not slip, but the table lists the slips with probability 0.
    model = upmdp_gym.from_gymnasium("FrozenLake-v1", examples={"success_rate": 1.0})
    model = pickle.loads(pickle.dumps(model))
    assert certify.optimum(model, {"success_rate": [1 / 3, 1]}) == pytest.approx([14 / 17, 1], abs=1e-8)


@pytest.mark.parametrize(
    ("make", "goal"),
    [(lambda: CliffWalkingEnv(is_slippery=True), [47]), (lambda: TaxiEnv(is_rainy=True), None)],
)
def test_other_tables_keep_their_numbers(make, goal):
    env = make()
    model = upmdp_gym.from_gymnasium(lambda x: make(), examples={"x": 0}, goal=goal)
    expected = np.zeros((model.n_states, model.n_actions, model.n_states))
    for state, action in np.ndindex(expected.shape[:2]):
        for chance, successor, _, _ in env.P[state][action]:
            expected[state, action, state if model.goal[state] else successor] += chance
    assert np.allclose(model.transition_matrix({"x": 1}).toarray().reshape(expected.shape), expected)
    assert np.array_equal(model.initial, env.initial_state_distrib)
    assert model.goal.sum() == (1 if goal else 4)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"desc": ["SFF", "FFG"]}, "ends some episodes and not others"),
        ({"desc": ["SFH", "HFG"]}, "goes to state 3"),
        ({"desc": ["SFG", "FFH"]}, "rewarded in some cases"),
        ({"desc": ["FSH", "FFG"]}, "starts in other states"),
        ({"desc": ["SH", "FG"]}, "states and actions"),
        ({"is_slippery": True}, "none of the examples does"),
        ({"is_slippery": True, "success_rate": 1.5}, r"P\[0\]\[0\].*probability -0.25"),
        ({"wind": 3}, "factory failed"),
    ],
)
def test_a_scenario_that_does_not_fit_is_refused(other, message):
    def factory(x):
        return FrozenLakeEnv(**{"desc": ["SFH", "FFG"], "is_slippery": False} | (other if x > 1 else {}))

    model = upmdp_gym.from_gymnasium(factory, examples={"x": 1})
    with pytest.raises(ValueError, match=f"scenario 1 is invalid: .*{message}"):
        certify.evaluate(model, np.zeros(6, int), {"x": [0.5, 2]})
    with pytest.raises(ValueError, match=message):
        upmdp_gym.make(model).reset(options={"parameters": {"x": 2}})
    with pytest.raises(ValueError, match="scenario 0 is invalid"), pytest.warns(match="horizon="):
        model.replace(property='Pmax=? [F<=3 "goal"]').scenarios({"x": 2})


def test_mistakes_are_named():
    maps = itertools.cycle([["SF", "HG"], ["SH", "FG"]])
    for factory, settings, message in [
        (lake(0.1), {}, "a function from parameters"),
        (lambda x: None, {}, "must return"),
        (lambda x: gym.make("CartPole-v1"), {}, "needs a table P"),
        (lambda x: gym.wrappers.StickyAction(lake(x), 0.5), {}, "StickyAction"),
        (lambda x: TaxiEnv(fickle_passenger=True), {}, "fickle"),
        (lambda x: FrozenLakeEnv(desc=next(maps)), {}, "two different"),
        (lambda x: CliffWalkingEnv(), {}, "which states to reach"),
        (lambda x: lake(x), {"goal": [16]}, "0 to 15"),
        (lambda x: lake(x), {"start": 16}, "start must be"),
        (lambda x: lake(x), {"examples": None}, "name the parameters"),
        (lake, {}, "factory failed"),
    ]:
        with pytest.raises(ValueError, match=message):
            upmdp_gym.from_gymnasium(factory, **{"examples": {"x": 0.1}} | settings)
