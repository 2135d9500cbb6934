"""Whether a log's rows are single transitions or tallies, where no column is called `count`.

A tally that is read as single transitions makes all outcomes equally likely, and a step's number that is
read as a count invents data. So a name alone decides nothing: the rows must agree with it.
"""

import numpy as np
from scipy import sparse

from .._arrays import owners
from .._files import Profile, bare, choosing, is_synonym, shown
from .outcomes import Outcomes

# Numbers that logs often have beside each transition.
_NO_COUNTS = {"reward", "r", "cost", "return", "done", "terminated", "truncated", "time", "timestamp", "seed"}
_SPLIT = 14  # choices with several outcomes; that none has a repeat then has a chance of about 1e-4


def is_tally(column: Profile, rows_repeat: bool) -> bool:
    """Whether a column behaves as counts do."""
    return not rows_repeat and column.is_amount and column.varies and not column.counts_up


def counts_doubt(unused: list[Profile], rows_repeat: bool, source: str) -> str | None:
    """For rows that were each counted once: why that may be wrong. Raises ValueError if it probably is."""
    suspects = [
        column
        for column in unused
        if is_synonym(column.name, "count")
        or (is_tally(column, rows_repeat) and bare(column.name) not in _NO_COUNTS)
    ]
    for column in suspects:
        if is_tally(column, rows_repeat) and column.is_whole:
            raise ValueError(
                f"no transition of {source} is there twice, so its column {shown(column.name)} looks like "
                f"counts: {_remedy(column)}"
            )
    if not suspects:
        return None
    return (
        f"each row of {source} was counted once, but its column {shown(suspects[0].name)} may hold counts: "
        f"{_remedy(suspects[0])}"
    )


def lost_counts_doubt(outcomes: Outcomes, counts: sparse.csr_array, source: str) -> str | None:
    """A choice that is tried twice repeats an outcome at times. If none does, the counts are lost."""
    if counts.data.max(initial=0) != 1:
        return None
    choices = outcomes.indptr.searchsorted(counts.indices, side="right") - 1
    keys = owners(counts.indptr) * len(outcomes.indptr) + choices
    seen = np.unique(keys[np.diff(outcomes.indptr)[choices] > 1], return_counts=True)[1]
    # Single episodes can give a choice two outcomes and no repeat, but at most a quarter of the time.
    if (seen > 1).sum() < max(_SPLIT, 0.3 * len(seen)):
        return None
    return (
        f"no transition of {source} is there twice, as if counts or repeated rows had been dropped: "
        f"restore them, or pass {choosing('count', None)}"
    )


def _remedy(column: Profile) -> str:
    return f"if it does, pass {choosing('count', column.name)}; if not, {choosing('count', None)}"
