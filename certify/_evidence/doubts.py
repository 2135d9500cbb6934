"""Signs in a user's episodes that they are not what a certificate needs."""

import numpy as np
from scipy import special

from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._files import are_telling, copies_doubt, fingerprints
from upmdp_gym._scenarios import correlated, has_duplicates

_OWN_VALUES = 6  # so many returns that no other environment has are not shared by chance
_CHANCE = 1e-6  # of finding an order where there is none


def is_sorted(starts: Ints, returns: Floats) -> bool:
    """Whether every environment's returns fall, or all rise, beyond chance."""
    steps = np.delete(np.diff(returns), starts[1:-1] - 1)
    if not ((steps >= 0).all() or (steps <= 0).all()):
        return False
    runs = np.diff(np.union1d(starts, np.flatnonzero(np.diff(returns)) + 1))
    orders = special.gammaln(np.diff(starts) + 1).sum() - special.gammaln(runs + 1).sum()
    return bool(orders > -np.log(_CHANCE))


def drifts(returns: Floats) -> bool:
    """Whether they rise or fall with time, as in training."""
    return bool(correlated(returns[:, None], np.arange(len(returns), dtype=np.float64))[0])


def repeat_exactly(returns: Floats) -> bool:
    """Whether returns with many digits recur, as when episodes share a seed."""
    return len(returns) > 3 and has_duplicates(returns[:, None], returns)


def copies(environments: Ints, returns: Floats, names: list[str], source: str) -> str | None:
    count = len(names)
    marks = fingerprints(environments, (returns + 0.0).view(np.int64), np.ones(1, np.int64), count)
    _, first, kind, sizes = np.unique(marks, return_index=True, return_inverse=True, return_counts=True)
    if sizes.max() == 1:
        return None
    # One environment of each kind stands for the others.
    kept = (first[kind] == np.arange(count))[environments]
    values, which = np.unique(returns[kept], return_inverse=True)
    pairs, times = np.unique(environments[kept].astype(np.int64) * len(values) + which, return_counts=True)
    owners, which = np.divmod(pairs, len(values))
    is_own = np.bincount(which)[which] == 1
    repeated = (sizes[kind] > 1)[owners]
    telling = are_telling(owners[repeated], owners[repeated], times[repeated], count)
    telling |= np.bincount(owners[is_own], minlength=count) >= _OWN_VALUES
    return copies_doubt(marks, telling[first[kind]], names, source)
