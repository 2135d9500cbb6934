"""Tells rows that were copied from one set of scenarios to another from those that repeat by chance."""

import numpy as np
from scipy import special

from upmdp_gym._provenance import Digests

_CHANCE = 1e-4  # repeats across two sets that are less likely than this are taken for copies
_RUN = 48  # as is a run of this many rows that both have


def copied_rows(first: Digests, second: Digests) -> int:
    """How many rows of `second` repeat one of `first`, or 0 if chance explains the repeats.

    Independent draws from a discrete distribution repeat too, but as often within a set as across.
    """
    repeats = int(np.isin(second, first).sum())
    if not repeats:
        return 0
    if _same_rows(first, second) or _opens_inside(first, second) or _opens_inside(second, first):
        return repeats
    _, kind, counts = np.unique(np.concatenate([first, second]), return_inverse=True, return_counts=True)
    in_first = np.bincount(kind[: len(first)], minlength=len(counts))
    pairs = int((counts == 2).sum())
    across = int(((counts == 2) & (in_first == 1)).sum())
    if across == pairs and counts.max() == 2:
        return repeats
    total = len(first) + len(second)
    chance = 2 * len(first) * len(second) / (total * (total - 1))
    return repeats if across and special.bdtrc(across - 1, pairs, chance) < _CHANCE else 0


def _same_rows(first: Digests, second: Digests) -> bool:
    """Whether they are equal: in order, or in any order if that is too much for chance."""
    if np.array_equal(first, second):
        return len(np.unique(first)) > 1
    if not np.array_equal(np.sort(first), np.sort(second)):
        return False
    # No distribution gives these counts more often than the one with these frequencies.
    n, counts = len(first), np.unique(first, return_counts=True)[1]
    log_chance = special.gammaln(n + 1) + (counts * np.log(counts / n) - special.gammaln(counts + 1)).sum()
    return bool(log_chance < np.log(_CHANCE))


def _opens_inside(part: Digests, whole: Digests) -> bool:
    """Whether `part` opens with a run of rows that `whole` has too, and that is too varied for chance."""
    run = part[: 8 * _RUN]
    if len(run) < _RUN or np.unique(run, return_counts=True)[1].max() > len(run) - _RUN // 2:
        return False
    return run.tobytes() in whole.tobytes()
