"""Tells rows that were copied from one set of scenarios to another from those that repeat by chance."""

import numpy as np
from scipy import special

from upmdp_gym import Provenance, Scenarios
from upmdp_gym._arrays import Bools, Floats
from upmdp_gym._scenarios import (
    CHANCE,
    Digests,
    chunks_of,
    copies,
    has_duplicates,
    part_of,
    recorded_names,
    recorded_values,
)

_RUN = 48  # a run of this many rows that two sets have is taken for a copy
_VARIED = 12  # as are this many different rows, if each is close to the row in its place


def copied_rows(seen: Provenance, scenarios: Scenarios) -> tuple[Bools, Bools]:
    """Which of `seen` are among `scenarios`, and which of those among `seen`. None, if chance explains it."""
    ours, theirs, recorded = seen.digests, scenarios.provenance.digests, recorded_values(seen)
    first, second = np.isin(ours, theirs), np.isin(theirs, ours)
    # A resampled set repeats its own rows, and so would pass for draws from a finite distribution.
    if not (first.any() and (seen.origin.resampled or _cross_too_often(ours, theirs, recorded is None))):
        first, second = np.zeros_like(first), np.zeros_like(second)
    values = recorded_columns(seen, scenarios)
    if values is None or recorded is None:
        return first, second
    for origin, table, digests in (seen.origin, recorded, ours), (scenarios.origin, values, theirs):
        if origin.seed is not None and not origin.resampled and has_duplicates(table, digests):
            return first, second  # the distribution itself has few values
    rounded = copies(recorded, values)
    return first | rounded[0], second | rounded[1]


def rows_in_place(seen: Provenance, table: Scenarios) -> bool:
    """Whether a whole table has the rows of `seen` at their own positions, however they were rounded."""
    rows = seen.indices
    if not (len(rows) and rows.min() >= 0 and rows.max() < len(table)):
        return False
    if np.array_equal(table.provenance.digests[rows], seen.digests):
        return True
    values, recorded = recorded_columns(seen, part_of(table, rows)), recorded_values(seen)
    if values is None or recorded is None or len(np.unique(seen.digests)) < _VARIED:
        return False
    # Rows that have nothing to do with each other differ by about their spread.
    allowed = np.ptp(recorded, axis=0) / 8 + 1e-6 * np.abs(recorded)
    return bool((np.abs(values - recorded) <= allowed).all())


def recorded_columns(seen: Provenance, scenarios: Scenarios) -> Floats | None:
    """(N, K): the scenarios' values of the parameters that `seen` has recorded, if any."""
    names = recorded_names(seen)
    if not (names and len(seen) and len(scenarios) and {*names} <= {*scenarios.parameters}):
        return None
    columns = [scenarios.parameters.index(name) for name in names]
    return np.concatenate([part.values[:, columns] for part in chunks_of(scenarios)])


def _cross_too_often(first: Digests, second: Digests, wary: bool) -> bool:
    """Independent draws from a discrete distribution repeat too, but as often within a set as across.

    With `wary`, a single repeat across is too many if there is none within.
    """
    if _same_rows(first, second) or _opens_inside(first, second) or _opens_inside(second, first):
        return True
    _, kind, counts = np.unique(np.concatenate([first, second]), return_inverse=True, return_counts=True)
    in_first = np.bincount(kind[: len(first)], minlength=len(counts))
    pairs = int((counts == 2).sum())
    across = int(((counts == 2) & (in_first == 1)).sum())
    if wary and across == pairs and counts.max() == 2:
        return True
    total = len(first) + len(second)
    chance = 2 * len(first) * len(second) / (total * (total - 1))
    return bool(across and special.bdtrc(across - 1, pairs, chance) < CHANCE)


def _same_rows(first: Digests, second: Digests) -> bool:
    """Whether they are equal: in order, or in any order if that is too much for chance."""
    if np.array_equal(first, second):
        return len(np.unique(first)) > 1
    if not np.array_equal(np.sort(first), np.sort(second)):
        return False
    # No distribution gives these counts more often than the one with these frequencies.
    n, counts = len(first), np.unique(first, return_counts=True)[1]
    log_chance = special.gammaln(n + 1) + (counts * np.log(counts / n) - special.gammaln(counts + 1)).sum()
    return bool(log_chance < np.log(CHANCE))


def _opens_inside(part: Digests, whole: Digests) -> bool:
    """Whether `part` opens with a run of rows that `whole` has too, and that is too varied for chance."""
    run = part[: 8 * _RUN]
    if len(run) < _RUN or np.unique(run, return_counts=True)[1].max() > len(run) - _RUN // 2:
        return False
    return run.tobytes() in whole.tobytes()
