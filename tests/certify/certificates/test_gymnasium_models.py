"""Certificates for a model that was read from Gymnasium are true of the environments themselves."""

import math

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import agents
import certify
import upmdp_gym
from certify._confidence import LoggedValues
from certify._policies import as_policy

CAREFUL = [0, 3, 3, 3, 0, 0, 0, 0, 3, 1, 0, 0, 0, 2, 1, 0]
GRIP = {"x": stats.uniform(0.3, 0.2)}


def lake(x, **settings):
    return gym.make("FrozenLake-v1", success_rate=x, **settings)


def expected_return(env, policy, steps):
    """By backward induction on the environment's own table."""
    table, values = env.unwrapped.P, np.zeros(len(policy))
    for _ in range(steps):
        values = [
            sum(p * (r + values[t] * (not end)) for p, t, r, end in table[s][a]) for s, a in enumerate(policy)
        ]
    return env.unwrapped.initial_state_distrib @ values


@pytest.mark.parametrize("maximise", [True, False])
@pytest.mark.parametrize("rewards", [(1, 0, 0), (10, -5, -0.1)])
def test_logs_certify_a_return(rewards, maximise):
    model = upmdp_gym.from_gymnasium(
        lambda x: lake(x, reward_schedule=rewards), distribution=GRIP, score="return", maximise=maximise
    )
    true, values = model.sample(5, seed=0), LoggedValues(model, as_policy(model, CAREFUL))
    exact = [expected_return(lake(x, reward_schedule=rewards), CAREFUL, 100) for x in true.values[:, 0]]
    for episodes in 1, 100, 10**8:
        logs = certify.collect(model, CAREFUL, true, episodes=episodes)
        gaps = (exact - values.limits(logs, 1e-3)) * (1 if maximise else -1)
        assert (gaps >= 0).all()
    assert gaps.max() < 0.01 * rewards[0]
    assert math.isfinite(certify.from_logs(model, CAREFUL, logs).threshold)
    assert "start, ends, rewards and possible transitions of the 128" in values.caveats[0]


@pytest.mark.parametrize(
    ("factory", "message"),
    [
        (lambda x: lake(x, desc=["SFG" if x < 0.35 else "FSG"]), "starts in other states"),
        (lambda x: lake(x, desc=["SFG"], max_episode_steps=2 if x > 0.35 else 100), "time limit"),
        (lambda x: lake(x, desc=["SFG"], reward_schedule=(x, 0, 0)), "varies by environment"),
    ],
)
def test_logs_are_refused_where_environments_differ_in_what_they_cannot_show(factory, message):
    model = upmdp_gym.from_gymnasium(factory, distribution=GRIP, score="return")
    rows = {"environment": ["a", "b"], "state": [1, 1], "action": [2, 2], "next_state": [2, 1]}
    with pytest.raises(ValueError, match=f"{message}.*from_returns"):
        certify.from_logs(model, [2, 2, 2], rows)


@pytest.mark.parametrize("score", ["success", "return"])
def test_a_horizon_beyond_the_environments_limit_gets_the_caveat(score):
    model = upmdp_gym.from_gymnasium(lake, distribution=GRIP, score=score, horizon=400)
    test = model.sample(20, seed=0)
    (caveat,) = certify.holdout(model, CAREFUL, test).caveats
    assert "counts 400 steps" in caveat and "horizon=100" in caveat
    played = min(expected_return(lake(x), CAREFUL, 100) for x in test.values[:, 0])
    assert float(caveat.split("about ")[1].split(",")[0]) == pytest.approx(played, abs=0.01)
    for horizon in 100, 50:
        assert not certify.holdout(model.replace(horizon=horizon), CAREFUL, test).caveats


def test_so_does_a_policy_with_a_clock():
    model = upmdp_gym.from_gymnasium(lambda x: lake(x, max_episode_steps=10), distribution=GRIP, horizon=30)
    agent = agents.Subgradient(seed=0, iterations=3, memory="clock").fit(model, model.sample(4, seed=0))
    assert "counts 30 steps" in certify.holdout(model, agent, model.sample(10, seed=1)).caveats[0]
