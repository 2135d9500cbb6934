"""A lower limit on the mean of non-negative numbers, by betting (Waudby-Smith and Ramdas 2024).

For a stake s in [0, 1], the product of 1 - s + s x / m over independent numbers x has expectation at most 1
if their mean expectation is m, since a geometric mean is at most the arithmetic one. So has its average over
fixed stakes, which therefore reaches 1 / beta with probability at most beta. It falls as m grows. No upper
bound on the numbers is needed, and the limit is near their mean where they vary little.
"""

import math

import numpy as np

from upmdp_gym._arrays import Floats, Ints

_RATIO = 0.6  # between stakes; one that is this far from the best loses little


def stakes_for(n: int) -> Floats:
    """From 1 down to about the best for n numbers whose deviation is twice their mean."""
    return _RATIO ** np.arange(
        1 + math.ceil(math.log(2 * math.sqrt(n)) / -math.log(_RATIO)), dtype=np.float64
    )


def mean_at_least(numbers: Floats, beta: float) -> float:
    """A limit that is above the mean expectation of (n,) with probability `beta`, if n was fixed."""
    stakes = stakes_for(len(numbers))
    return float(
        _means(np.zeros(len(numbers), np.int64), numbers, np.full(len(stakes), 1 / len(stakes)), beta)[0]
    )


def row_means_at_least(numbers: Floats, gamma: float) -> Floats:
    """For each row of (N, n) independent numbers with one expectation, where n was fixed beforehand.

    The stake may then be chosen in hindsight, at no cost (Ming, Shen and Wang 2026). With
    a = m (1 - s) / s, the product is that of (x + a) / (m + a). So the limit is the greatest, over a >= 0,
    of gamma^(1/n) times the geometric mean of x + a, less a. That is concave in a, and any a is valid.
    """
    n, means = numbers.shape[1], numbers.mean(axis=1)
    scaled = numbers / np.where(means > 0, means, 1)[:, None]

    def limit(place: Floats) -> Floats:
        a = np.exp(place)
        level = np.log1p(scaled / a[:, None]).mean(axis=1) + math.log(gamma) / n
        return np.asarray(a * np.expm1(level) - 1e-13 * (1 + np.abs(place)))  # past any rounding

    low, high = np.full(len(numbers), -30.0), np.full(len(numbers), math.log(1e3 * n))
    for _ in range(14):  # its slope is positive where the geometric mean is far enough above the harmonic
        middle = (low + high) / 2
        ratios = 1 + scaled / np.exp(middle)[:, None]
        rises = np.log(ratios).mean(axis=1) + np.log((1 / ratios).mean(axis=1)) + math.log(gamma) / n > 0
        low, high = np.where(rises, middle, low), np.where(rises, high, middle)
    return np.asarray(means * limit(low).clip(0))


def means_at_least(group: Ints, numbers: Floats, gamma: float) -> Floats:
    """The same for each group, however its size was chosen: a stake's weight does not depend on that."""
    places = np.arange(len(stakes_for(int(np.bincount(group).max()))))
    return _means(group, numbers, 3 / ((places + 3) * (places + 4)), gamma)


def _means(group: Ints, numbers: Floats, weights: Floats, beta: float) -> Floats:
    size = int(group.max()) + 1
    needed = -math.log(beta) + 1e-9 + 1e-14 * len(numbers)  # past any rounding
    pairs, times = np.unique(group + 1j * numbers, return_counts=True)
    group, numbers, low, high = pairs.real.astype(np.int64), pairs.imag, np.zeros(size), np.zeros(size)
    np.maximum.at(high, group, numbers)
    for _ in range(44 if size == 1 else 30):
        middle = (low + high) / 2
        ratios = numbers / np.where(middle > 0, middle, 1)[group]
        stakes = _RATIO ** np.arange(len(weights))
        with np.errstate(divide="ignore"):
            wealth = [np.bincount(group, times * np.log(1 - s + s * ratios), size) for s in stakes]
        excluded = np.logaddexp.reduce(wealth + np.log(weights)[:, None], axis=0) > needed
        low, high = np.where(excluded, middle, low), np.where(excluded, high, middle)
    return low
