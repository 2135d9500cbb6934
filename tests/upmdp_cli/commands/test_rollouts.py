"""The rollouts behind `upmdp rollout`."""

import itertools

import numpy as np
import pytest
from scipy import stats

import certify
from certify._episodes.rollout import _rate, rollout

JUMP, STEP = np.ones(4, dtype=int), np.zeros(4, dtype=int)


def test_rates_follow_each_scenario_and_intervals_are_scipys(toy):
    chances = [0.0, 0.2, 0.7, 1.0]
    result = rollout(toy, JUMP, {"p00": 1, "p01": chances, "p10": 1, "p11": 1}, episodes=400, beta=0.001)
    for rate, chance in zip([*result.per_scenario, result.pooled], [*chances, 0.475], strict=True):
        assert rate.low <= chance <= rate.high
        expected = stats.binomtest(rate.successes, rate.episodes).proportion_ci(0.999)
        assert (rate.low, rate.high) == pytest.approx(expected, abs=1e-9)
    assert result.overall.successes == sum(rate.successes for rate in result.per_scenario)
    assert (result.mean_steps, result.mean_return) == (1, result.overall.rate)


def test_a_mixed_policy_keeps_its_member_for_an_episode(toy):
    # Each member fails for certain. Changing from the first to the second midway would succeed.
    mixed = certify.MixedPolicy([STEP, JUMP], [0.5, 0.5])
    result = rollout(toy, mixed, {"p00": 1, "p01": 0, "p10": 0, "p11": 1}, episodes=400)
    assert result.overall.successes == 0
    assert result.mean_steps == pytest.approx(1.5, abs=0.1)


@pytest.mark.parametrize("maximise", [True, False])
def test_a_truncated_episode_could_have_gone_either_way(corridor, maximise):
    walk = np.zeros(5, dtype=int)
    rate = rollout(corridor(maximise=maximise), walk, {"p": 0, "q": 1}, max_episode_steps=5).overall
    assert (rate.truncated, rate.successes, rate.low, rate.high) == (20, 0, 0, 1)


def test_an_episode_that_ends_on_its_last_step_is_not_truncated(toy):
    rate = rollout(toy, STEP, [1, 1, 1, 1], max_episode_steps=2).overall
    assert (rate.truncated, rate.rate) == (0, 1)


@pytest.mark.parametrize("beta", [0.5, 0.05])
def test_the_overall_interval_covers_the_mean_of_unequal_chances(beta):
    rates = [_rate(beta, True, 4, hits, 0, 0) for hits in range(5)]
    low, high = np.array([(rate.low, rate.high) for rate in rates]).T
    for chances in itertools.combinations_with_replacement([0, 0.0252, 0.1, 0.26, 0.5, 0.74, 0.9748, 1], 4):
        masses = stats.poisson_binom.pmf(np.arange(5), chances)
        assert max(masses[low > np.mean(chances)].sum(), masses[high < np.mean(chances)].sum()) <= beta / 2


def test_the_seed_decides_the_result(toy):
    scenarios, policy = toy.sample(10, seed=0), np.full((4, 2), 0.5)
    first, again, other = (rollout(toy, policy, scenarios, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.per_scenario != other.per_scenario
