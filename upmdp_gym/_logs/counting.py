"""Whether a log's rows are single transitions or tallies, where no column is called `count`.

A tally that is read as single transitions makes all outcomes equally likely, and a step's number that is
read as a count invents data. So a name alone decides nothing: the rows must agree with it.
"""

from .._files import Profile, bare, choosing, is_synonym, shown

# Numbers that logs often have beside each transition.
_NO_COUNTS = {"reward", "r", "cost", "return", "done", "terminated", "truncated", "time", "timestamp", "seed"}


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


def _remedy(column: Profile) -> str:
    return f"if it does, pass {choosing('count', column.name)}; if not, {choosing('count', None)}"
