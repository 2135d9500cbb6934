"""Finds environments that are in a table under several names, unless coarse data explain their likeness."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from .._arrays import Bools, Floats, Ints
from .csv_header import shown

_CHANCE = 1e-4  # coincidences that are less likely than this are taken for copies
_EACH = 0.01  # for each of three counts that must all be wrong for a false alarm


def fingerprints(owners: Ints, items: Ints, times: Ints, count: int) -> np.ndarray:
    """(count,): equal for owners that have the same `items`, each the same number of `times`."""
    bits = items.astype(np.uint64) + np.uint64(1)
    for factor in 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB:
        bits *= np.uint64(factor)
        bits ^= bits >> np.uint64(31)
    marks = np.zeros(count, np.uint64)
    np.add.at(marks, owners, bits * times.astype(np.uint64))
    return marks


def are_telling(draws: Ints, owners: Ints, times: Ints, count: int) -> Bools:
    """(count,): the owners whose data no distribution is likely to give to another.

    Each entry is how many `times` one outcome came up. `draws` numbers the multinomials that they belong to.
    """
    totals, own = np.bincount(draws, times), np.zeros(int(draws.max(initial=-1)) + 1, np.int64)
    own[draws] = owners
    # No distribution gives these counts more often than the one with their own frequencies.
    cells, wholes = np.bincount(owners, _stirling(times), count), np.bincount(own, _stirling(totals), count)
    return np.subtract(cells, wholes, dtype=float) < math.log(_CHANCE / count**2)


def _stirling(n: np.ndarray) -> Floats:
    """log(n^n / (e^n n!)), without the cancellation of large terms."""
    large = -0.5 * np.log(2 * np.pi * n.clip(1))
    return np.where(n > 1e5, large, special.xlogy(n, n) - n - special.gammaln(n + 1))


def copies_doubt(marks: np.ndarray, telling: Bools, names: Sequence[str], source: str) -> str | None:
    """Why the environments may not be separate ones, or None. Equal data have equal `marks` (N,)."""
    _, kind, sizes = np.unique(marks, return_inverse=True, return_counts=True)
    copied = (sizes[kind] > 1) & (telling | _are_too_common(sizes)[sizes[kind]])
    if not copied.any():
        return None
    first, second = (shown(names[place]) for place in np.flatnonzero(marks == marks[copied.argmax()])[:2])
    return (
        f"{copied.sum():,} environments of {source} have the same data as another, such as {first} and "
        f"{second}, which is too often for chance: they may be copies under other names"
    )


def _are_too_common(sizes: Ints) -> Bools:
    """For each m from 0: whether too many kinds of data are there exactly m times.

    Independent draws, however coarse, give a mixture of binomial counts. So the expected numbers f of kinds
    that are seen m times have f(m)^2 <= f(m - 1) f(m + 1) (m + 1) (N - m + 1) / (m (N - m)), by the
    Cauchy-Schwarz inequality. Copying gives many pairs, and neither the singles nor the triples for them.
    """
    seen, result = np.append(np.bincount(sizes), 0), np.zeros(sizes.max() + 1, bool)
    m = np.flatnonzero(seen[2:] > 1) + 2
    least = special.gammaincinv(seen[m], _EACH)
    below, above = (special.gammainccinv(seen[m + side] + 1, _EACH) for side in (-1, 1))
    result[m] = least**2 > below * above * (m + 1) / m * (1 + 1 / (sizes.sum() - m))
    return result
