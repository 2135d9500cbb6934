"""Tests that each environment of a log kept its parameters, as one that is drawn anew at a reset does not."""

import numpy as np
from scipy import sparse

from .._arrays import Bools, Ints, owners
from .outcomes import Outcomes

_CONDITION = "each name must be one environment, whose parameters no reset draws anew"
_LAGS = 4  # how far apart the outcomes that are compared may be
_LEAST = 10  # outcomes in a sequence that is tested
_END_EFFECT = 0.5  # matches at each lag that the way in which a log ends may add to a sequence
_DEVIATIONS = 5.0
_PLENTY = 50  # of a pool's outcomes in an environment, with which differences should show


def in_order(outcomes: Outcomes, starts: Bools, environments: Ints, seen: Ints) -> bool:
    """Whether rows follow each other as steps do. They are grouped by environment; `seen` are outcomes."""
    choices, successors = np.divmod(outcomes.keys[seen], len(starts))
    states = choices // ((len(outcomes.indptr) - 1) // len(starts))
    together = environments[1:] == environments[:-1]
    follows = (states[1:] == successors[:-1]) | starts[states[1:]]
    # Sorted rows may seem to follow each other too, but never come back to a transition.
    runs = 1 + np.count_nonzero((seen[1:] != seen[:-1]) | ~together)
    different = len(np.unique(environments.astype(np.int64) * len(outcomes.keys) + seen))
    return bool(runs > different and follows[together].mean() > 0.95)


def change_doubt(outcomes: Outcomes, environments: Ints, seen: Ints, source: str) -> str | None:
    """For rows in order: why the parameters seem to change within an environment, or None.

    With fixed parameters, the successive outcomes of a pool are independent under any policy. Parameters that
    hold for only a while make neighbours alike. So this is a runs test, summed over environments and pools.
    """
    cells = outcomes.cell[seen]
    keys = environments.astype(np.int64) * outcomes.n_pools + outcomes.cell_pool[cells]
    order = np.argsort(keys, kind="stable")
    # A sequence's last outcome is left out, since it may be why the sequence ended.
    order = order[:-1][keys[order[1:]] == keys[order[:-1]]]
    if not len(order):
        return None
    cells, sequence = cells[order], np.unique(keys[order], return_inverse=True)[1]
    pairs, times = np.unique(sequence * len(outcomes.cell_pool) + cells, return_counts=True)
    owner, n = pairs // len(outcomes.cell_pool), np.bincount(sequence) * 1.0
    squares, cubes = (np.bincount(owner, (times / n[owner]) ** power) for power in (2, 3))
    matches = np.zeros(len(n))
    for lag in range(1, _LAGS + 1):
        alike = (cells[lag:] == cells[:-lag]) & (sequence[lag:] == sequence[:-lag])
        matches += np.bincount(sequence[lag:], alike, len(n))
    tested = (n >= _LEAST) & (np.bincount(owner) > 1)
    n, squares, cubes, matches = n[tested], squares[tested], cubes[tested], matches[tested]
    compared = _LAGS * n - _LAGS * (_LAGS + 1) / 2
    excess = matches - compared * (n * squares - 1) / (n - 1) - _END_EFFECT * _LAGS
    # Matches of rare outcomes are far from normal, which the constant allows for.
    deviation = np.sqrt(compared @ (squares - 2 * cubes + squares**2)) + _LAGS
    if excess.sum() <= _DEVIATIONS * deviation:
        return None
    return f"in {source}, outcomes that are close in time are too alike for fixed parameters: {_CONDITION}"


def sameness_caveats(outcomes: Outcomes, counts: sparse.csr_array, source: str) -> tuple[str, ...]:
    """A caveat if plenty of data show no difference between environments, as if each were a mean of many.

    This is Pearson's test of homogeneity, on the pools that most environments have plenty of.
    """
    count = counts.shape[0]
    entries = counts.data * 1.0, (owners(counts.indptr), outcomes.cell[counts.indices])
    hits = sparse.coo_array(sparse.csr_array(entries, (count, len(outcomes.cell_pool))))
    pools = outcomes.cell_pool[hits.col]
    keys, draw = np.unique(hits.row.astype(np.int64) * outcomes.n_pools + pools, return_inverse=True)
    trials, drawn = np.bincount(draw, hits.data), keys % outcomes.n_pools
    of_cell = np.bincount(hits.col, hits.data, len(outcomes.cell_pool))
    of_pool = np.bincount(outcomes.cell_pool, of_cell)
    ratios = hits.data**2 / (trials[draw] * of_cell[hits.col] / of_pool[pools])
    statistic = np.bincount(pools, ratios, outcomes.n_pools) - of_pool
    present = np.bincount(drawn, minlength=outcomes.n_pools)
    freedom = (present - 1) * (np.bincount(outcomes.cell_pool, of_cell > 0) - 1)
    tested = (np.bincount(drawn, trials >= _PLENTY, outcomes.n_pools) > count / 2) & (freedom >= _LEAST)
    if not tested.any():
        return ()
    if (statistic[tested] > freedom[tested] + _DEVIATIONS * np.sqrt(2 * freedom[tested])).any():
        return ()
    return (f"The environments of {source} differ no more than by chance. For this to hold, {_CONDITION}.",)
