"""Tells a designed table, such as a grid, from a random sample: its rows are spread too evenly for chance."""

import math

import numpy as np
from scipy import special

from .._arrays import Floats

_CHANCE = 1e-5  # of taking a random sample for a grid
_EVEN = 1.5  # the widest gap between levels over the narrowest, which allows for rounding
_MOST_COLUMNS = 32


def is_grid(values: Floats) -> bool:
    """Whether the rows of (N, K), or any one column, meet each of a few regular levels equally often."""
    stepped = []
    for column in values.T[:_MOST_COLUMNS]:
        levels, counts = np.unique(column, return_counts=True)
        if len(levels) > 1 and (2 * len(levels) <= len(column) or _evenly_spaced(levels)):
            if _too_even(counts, len(levels)):
                return True
            stepped.append((column, len(levels)))
    if len(stepped) < 2:
        return False
    counts = np.unique(np.column_stack([column for column, _ in stepped]), axis=0, return_counts=True)[1]
    return _too_even(counts, math.prod(float(size) for _, size in stepped))


def _evenly_spaced(levels: Floats) -> bool:
    scales = [levels, np.log(levels)] if levels[0] > 0 else [levels]
    with np.errstate(over="ignore"):
        return any(gaps.max() <= _EVEN * gaps.min() for gaps in map(np.diff, scales))


def _too_even(counts: np.ndarray, cells: float) -> bool:
    """Whether the cells that were met were all met equally often, and even draws would hardly do that."""
    if counts.min() < counts.max():
        return False
    met, n = len(counts), int(counts.sum())
    choices = np.log(cells - np.arange(met)).sum() - special.gammaln(met + 1)
    orders = special.gammaln(n + 1) - met * special.gammaln(counts[0] + 1)
    return bool(choices + orders - n * math.log(cells) < math.log(_CHANCE))
