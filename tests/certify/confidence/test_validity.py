"""Limits are wrong no more often than gamma, for a logger that stops as soon as one is."""

import numpy as np
import pytest
from scipy import stats

import upmdp_gym
from certify._confidence import LoggedValues, unknowns
from certify._confidence.rates import rate_at_least
from certify._policies import as_policy

GAMMA, RUNS = 0.5, 300
TIMES = np.unique(np.geomspace(3, 10**5, 80).astype(int))


def hits_so_far(rng, p):
    """(RUNS, times)."""
    return rng.binomial(np.diff(TIMES, prepend=0), p, (RUNS, len(TIMES))).cumsum(axis=1)


def is_rare(wrong):
    return stats.binom.sf(wrong.reshape(RUNS, -1).any(axis=1).sum() - 1, RUNS, GAMMA) > 1e-3


@pytest.mark.parametrize("x", [0.02, 0.5, 0.97])
def test_events_with_different_slopes(x):
    rng, slopes = np.random.default_rng(0), np.array([1, 0.25])
    hits = np.stack([hits_so_far(rng, x * slope).ravel() for slope in slopes])
    trials, size = np.tile(TIMES, 2 * RUNS), hits.shape[1]
    group, b, zeros = np.tile(np.arange(size), 2), np.repeat(slopes, size), np.zeros(size)
    found = rate_at_least(group, hits.ravel(), trials, 0 * b, b, zeros, zeros + 1, GAMMA, np.sqrt(b))
    assert is_rare(found > x) and (found > x).any()
    # The exact limit for a fixed number of trials does not survive this logger.
    assert not is_rare(stats.binom.sf(hits[0] - 1, trials[:size], x) < GAMMA)


def coins(second, **settings):
    """Two steps must work: the first with chance p, and the other with `second(p, q)`."""
    builder = upmdp_gym.ModelBuilder(states=[0, 1, 2, 3])
    p, q = builder.parameter("p"), builder.parameter("q")
    builder.add(0, "go", {1: p, 3: 1 - p}, reward=1)
    builder.add(1, "go", {2: second(p, q), 3: 1 - second(p, q)})
    return builder.build(start=0, goal=[2], **settings)


def values_of(model):
    return LoggedValues(model, as_policy(model, [0] * model.n_states))


@pytest.mark.parametrize(
    ("second", "settings", "shares"),
    [
        (lambda p, q: p / 2, {}, 1),
        (lambda p, q: 1 - q, {"horizon": 5, "maximise": False}, 2),
        (lambda p, q: 1 - p, {}, 2),  # p (1 - p) rises and then falls
        (lambda p, q: 1 - p * p, {}, 6),  # p, and the curve's two outcomes
        (lambda p, q: q, {"reward": True}, 4),
    ],
)
def test_an_end_is_free_only_where_that_is_proven(second, settings, shares):
    assert values_of(coins(second, **settings))._unknowns._shares == shares


def wrong_limits(model):
    """Whether each end of the range of p = 0.5 is wrong, at every time. Only the first step is logged."""
    hits, size = hits_so_far(np.random.default_rng(1), 0.5).ravel(), RUNS * len(TIMES)
    rows = {"environment": np.tile(np.arange(size), 2), "state": [0] * 2 * size, "action": [0] * 2 * size}
    rows |= {"next_state": np.repeat([1, 3], size), "count": np.append(hits, np.tile(TIMES, RUNS) - hits)}
    least, most = (end[:, 0] for end in values_of(model)._unknowns.bounds(model.logs(rows)._counts, GAMMA))
    return least > 0.5, most < 0.5


def test_one_end_is_enough_for_a_monotone_value_and_for_no_other(monkeypatch):
    assert all(map(is_rare, wrong_limits(coins(lambda p, q: p))))
    # With p (1 - p) at its peak, the optimistic limit depends on both ends.
    peaked = coins(lambda p, q: 1 - p)
    assert is_rare(np.logical_or(*wrong_limits(peaked)))
    monkeypatch.setattr(unknowns, "monotone", lambda *_: np.ones(2, dtype=bool))
    assert not is_rare(np.logical_or(*wrong_limits(peaked)))
