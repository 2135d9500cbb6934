"""The time limits cut short fewer than 1 in 1,000 episodes of a fitted policy."""

import numpy as np
import pytest

import agents
import certify
import upmdp_gym
from certify._policies.policy import mixture
from tests.oracles import uniform_policy
from upmdp_gym._arrays import gather
from upmdp_gym._model import expression_table
from upmdp_gym._model.graph import goal_distance

TOO_SHORT = pytest.mark.xfail(reason="0.2% are truncated, and a released id keeps its time limit")
EPISODES = 20_000


def pick(rng, indptr, weights):
    """One position from each row of a CSR array of weights."""
    totals = np.concatenate([[0], weights.cumsum()])
    low, high = totals[indptr[:-1]], totals[indptr[1:]]
    return totals.searchsorted(low + rng.random(len(low)) * (high - low), side="right") - 1


def episode_lengths(model, policy, limit):
    """Of episodes played side by side, each in a scenario from the distribution; `limit` + 1 if truncated."""
    rng, dynamics = np.random.default_rng(0), model._dynamics
    ((_, choices),) = mixture(model, policy)
    table = expression_table(
        model, model.sample(EPISODES if len(model.parameters) < 10 else EPISODES // 10, seed=1)
    )
    ends = model.goal | model.avoid | np.isinf(goal_distance(model))
    lengths, running = np.full(EPISODES, limit + 1), np.arange(EPISODES)
    states = rng.choice(model.n_states, EPISODES, p=model.initial)
    for step in range(1, limit + 1):
        reach = choices[states].cumsum(axis=1)
        actions = (reach <= rng.random((len(states), 1)) * reach[:, -1:]).sum(axis=1)
        indptr, entries = gather(dynamics.indptr, states * model.n_actions + actions)
        chances = table[dynamics.expressions[entries], running.repeat(np.diff(indptr)) % table.shape[1]]
        states = dynamics.successors[entries[pick(rng, indptr, chances)]].astype(np.int64)
        lengths[running[ends[states]]] = step
        running, states = running[~ends[states]], states[~ends[states]]
        if not len(running):
            break
    return lengths


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[TOO_SHORT] * (name == "UAV-x-neg-bias"))
        for name in upmdp_gym.benchmarks()
        if not name.startswith("SAV")
    ],
)
def test_a_fitted_policy_is_rarely_truncated(name):
    model = upmdp_gym.load(name)
    scenarios, iterations = (200, None) if model.n_states < 50_000 else (4, 10)
    policy = agents.Subgradient(seed=0, iterations=iterations).fit(model, model.sample(scenarios, seed=0))
    lengths = episode_lengths(model, policy, model._time_limit)
    truncated = int((lengths > model._time_limit).sum())
    print(f"{name}: {truncated} truncated; 99.9% end by step {np.quantile(lengths, 0.999):.0f}")
    assert certify.bounds.holdout(EPISODES, truncated, 0.01) < 1e-3


@pytest.mark.slow
def test_the_long_consensus_is_rarely_truncated_under_a_fair_schedule():
    model = upmdp_gym.load("Consensus-2-32")
    truncated = int(
        (episode_lengths(model, uniform_policy(model), model._time_limit) > model._time_limit).sum()
    )
    assert certify.bounds.holdout(EPISODES, truncated, 0.01) < 1e-3


@pytest.mark.parametrize("name", [name for name in upmdp_gym.benchmarks() if name.startswith("SAV")])
def test_no_policy_of_the_vehicle_is_truncated(name):
    n, tries, _ = map(int, name.split("-")[1:])
    # Every move follows at most `tries` sends.
    assert upmdp_gym.benchmarks()[name].time_limit >= 2 * (n - 1) * (tries + 1)


@pytest.mark.parametrize("model_horizon", [None, 2])
def test_a_horizon_given_to_make_replaces_the_time_limit_of_a_loaded_model(model_horizon):
    chain = upmdp_gym.load("Chain", horizon=model_horizon)
    toy = upmdp_gym.load("Toy", horizon=model_horizon)
    assert upmdp_gym.make(toy, horizon=50).spec.max_episode_steps == 50
    env = upmdp_gym.make(chain, horizon=5, parameters={"p": 0.5})
    env.reset(seed=0)
    assert [env.step(0)[3] for _ in range(5)] == [False] * 4 + [True]
