"""Limits from logs enclose the exact value, and close in on it."""

import numpy as np
import pytest

import certify
import upmdp_gym
from certify._confidence import LoggedValues
from certify._policies import as_policy
from tests import oracles, validity


def ends(model, policy, logs, gamma):
    """The lower limits, and the upper."""
    values = LoggedValues(model, as_policy(model, policy))
    worse, better = values.limits(logs, gamma), values.limits(logs, gamma, optimistic=True)
    return (worse, better) if model.maximise else (better, worse)


@pytest.mark.parametrize("time", [{}, {"horizon": 4}, {"discount": 0.9}], ids=str)
@pytest.mark.parametrize("reward", [False, True])
@pytest.mark.parametrize("maximise", [False, True])
def test_limits_close_in_from_both_sides(maximise, reward, time):
    model = validity.loop(maximise=maximise, reward=reward).model.replace(**time)
    true, uniform = model.sample(4, seed=0), oracles.uniform_policy(model)
    members = [certify.DeterministicPolicy(np.array([a, a, 0, 0])) for a in (0, 1)]
    for policy in uniform, members[0], certify.MixedPolicy(members, np.array([0.3, 0.7])):
        exact = certify.evaluate(model, policy, true, 1e-10)
        for episodes in 1, 100, 10**8:
            low, high = ends(model, policy, certify.collect(model, uniform, true, episodes=episodes), 1e-3)
            assert (low <= exact).all() and (exact <= high).all()
        assert (high - low < 0.005).all()


@pytest.mark.parametrize("time", [{}, {"horizon": 6}, {"horizon": 6, "signed": True}], ids=str)
@pytest.mark.parametrize("seed", range(8, 20))
def test_random_models_are_enclosed(seed, time):
    rng = np.random.default_rng(seed)
    model = oracles.random_model(rng, 6, reward=seed % 4 > 1, maximise=bool(seed % 2), **time)
    true, policy = oracles.random_scenarios(rng, model, 4), oracles.random_policy(rng, model)
    exact = certify.evaluate(model, policy, true)
    for episodes in 1, 1000:
        logs = certify.collect(model, oracles.uniform_policy(model), true, episodes=episodes)
        low, high = ends(model, policy, logs, 1e-4)
        assert (low <= exact + 1e-7).all() and (exact - 1e-7 <= high).all()


@pytest.mark.parametrize("maximise", [False, True])
def test_a_wait_that_may_never_end_has_no_upper_limit(maximise):
    builder = upmdp_gym.ModelBuilder()
    p = builder.parameter("p")
    builder.add(0, "try", {0: 1 - p, 1: p}, reward=1)
    model = builder.build(start=0, goal=[1], reward=True, maximise=maximise)
    logs = model.logs({"environment": ["a"], "state": [0], "action": [0], "next_state": [0], "count": [9]})
    low, high = ends(model, [0, 0], logs, 0.1)
    assert 1 < low[0] < 10 and high[0] == np.inf
