"""A lower limit on an unknown from counts of events that are linear in it, which holds at any stopping time.

An event has probability p. Against it, a bet is the likelihood ratio of the probability whose log odds are
higher by a *tilt* t: exp(t) / (1 - p + p exp(t)) for a hit, and 1 / (1 - p + p exp(t)) for a miss. Its mean
is 1, so a weighted average over tilts of the product of all bets is a martingale, and ever reaches 1 / gamma
with probability at most gamma (Ville). It falls as the unknown grows.
"""

import math

import numpy as np

from upmdp_gym._arrays import Floats, Ints

# n trials want a tilt of about 5 / sqrt(n), so these reach to 1e11. Most of the weight is on those for tens
# and hundreds of trials, where a limit has most to lose.
_TILTS = 2.0 * 0.6 ** np.arange(24)
_WEIGHTS = np.append([0.02, 0.03], 1 / np.arange(4, len(_TILTS) + 2) ** 2)
_WEIGHTS /= _WEIGHTS.sum()


def rate_at_least(
    group: Ints,
    hits: Floats,
    trials: Floats,
    a: Floats,
    b: Floats,
    low: Floats,
    high: Floats,
    gamma: float,
    scale: Floats | float = 1.0,
) -> Floats:
    """A lower limit on each group's x, from events of probability `a + b x` with b > 0.

    x is known to be from `low` to `high`. No trial may be counted in two events of one group. An event's
    tilts are multiplied by its `scale`, which is from 0 to 1 and must not depend on the counts.
    """
    size = len(low)
    needed = -math.log(gamma) + 1e-6 + 1e-14 * np.bincount(group, trials, size)  # past any rounding
    won = np.log(_WEIGHTS)[:, None] + _TILTS[:, None] * np.bincount(group, scale * hits, size) - needed
    rises = [np.expm1(tilt * scale) for tilt in _TILTS]
    for _ in range(40):
        middle = (low + high) / 2
        chance = (a + b * middle[group]).clip(0, 1)
        paid = [np.bincount(group, trials * np.log1p(chance * rise), size) for rise in rises]
        excluded = np.exp((won - paid).clip(-50, 1)).sum(axis=0) > 1
        low, high = np.where(excluded, middle, low), np.where(excluded, high, middle)
    return low
