"""Reads a table of logged transitions, a part at a time."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Floats, Ints, owners
from .._files import (
    Chosen,
    Columns,
    Labels,
    Profile,
    Unused,
    Wanted,
    are_telling,
    bare,
    column_parts,
    copies_doubt,
    fingerprints,
    source_name,
)
from .._scenarios import with_flaw
from .counting import counts_doubt, is_tally, lost_counts_doubt
from .logs import IN_DOUBT, Logs, Model
from .outcomes import outcomes_of
from .rows import RowReader, refuse
from .steadiness import change_doubt, in_order, sameness_caveats

MOST_COUNT = 10**12  # in one row
MOST_DISTINCT = 20_000_000  # pairs of an environment and a transition
_TESTED = 2_000_000  # rows whose order is kept
_TIMES = ("episode", "step")
_POOLED = "its parameters must be the same in all of them"


class _NoCounts(Exception):
    """The column that has a synonym of `count` for its name does not behave as counts do."""


def read_logs(model: Model, given: Any, columns: Chosen | None = None) -> Logs:
    """A file, a DataFrame or a dict of columns."""
    dynamics, chosen = model._dynamics, {} if columns is None else columns
    numbered = np.array_equal(dynamics.valuations[:, 0], np.arange(dynamics.n_states))
    if dynamics.variables != ("state",) or numbered:
        return _read(model, given, chosen, True)
    # The column may then hold a state's number, or its variable.
    readings = []
    with suppress(ValueError):
        readings.append(_read(model, given, chosen, False))
    try:
        readings.append(_read(model, given, chosen, True))
    except ValueError:
        if not readings:
            raise
    if (readings[0]._counts != readings[-1]._counts).nnz:
        raise ValueError(
            "the column state fits both the states' numbers and the variable state: rename the variable"
        )
    return readings[0]


def _read(model: Model, given: Any, chosen: Chosen, by_variables: bool) -> Logs:
    rows = RowReader(model, by_variables)
    with suppress(_NoCounts):
        return _Reader(model, rows, chosen, may_guess=True).read(given)
    return _Reader(model, rows, chosen, may_guess=False).read(given)


class _Reader:
    """For one reading of one table. With `may_guess`, a synonym of `count` is taken for it."""

    def __init__(self, model: Model, rows: RowReader, chosen: Chosen, *, may_guess: bool) -> None:
        self._model, self._rows, self._chosen, self._may_guess = model, rows, chosen, may_guess
        self._outcomes = outcomes_of(model._dynamics)
        self._labels, self._unused = Labels("environment"), Unused()
        self._total = sparse.csr_array((0, len(self._outcomes.keys)), dtype=np.int64)
        self._sizes = np.zeros(0, np.int64)  # each environment's rows
        self._entries = 0  # rows that went into `_total`
        self._guessed: Profile | None = None  # the synonym
        self._has_counts = False
        self._steps: list[tuple[Ints, Ints, Floats]] = []  # the first rows: environments, outcomes and times

    def read(self, given: Any) -> Logs:
        own = ["state", "next_state", "count", *_TIMES, IN_DOUBT]
        variables = [name for name in self._rows.variables if name not in own]
        wanted = Wanted(["environment", "action"], own + variables, self._chosen, variables)
        for part in column_parts(given, wanted, "the table of logs"):
            self._add(part)
        self._labels.refuse_strays(self._sizes)
        source, rows_repeat = source_name(given), self._entries > self._total.nnz
        guessed = self._guessed
        if guessed is not None and list(guessed.values) != ["1"] and not is_tally(guessed, rows_repeat):
            raise _NoCounts
        doubt = f"{source} is marked as written from logs that were in doubt" if IN_DOUBT in part else None
        if not self._has_counts and "count" not in self._chosen:
            doubt = counts_doubt(self._unused.profiles, rows_repeat, source) or doubt
            doubt = doubt or lost_counts_doubt(self._outcomes, self._total, source)
        doubt = doubt or self._change_doubt(source)

        # Sorted, so that a split does not depend on the order of the rows.
        names = self._labels.names
        order = sorted(range(len(names)), key=lambda code: (len(names[code]), names[code]))
        logs = Logs._from_counts(self._model, [names[code] for code in order], self._total[order], source)
        caveats = self._unused.caveats(source, _POOLED) + sameness_caveats(
            self._outcomes, logs._counts, source
        )
        identity = with_flaw(logs._identity, self._copies_doubt(logs, source) or "")
        return replace(logs, _identity=identity, _doubt=doubt, _caveats=caveats)

    def _add(self, part: Columns) -> None:
        environments = self._labels.read(part, "environment")[:, 0]
        self._sizes = np.pad(self._sizes, (0, len(self._labels) - len(self._sizes)))
        self._sizes += np.bincount(environments, minlength=len(self._labels))
        states = self._rows.state_columns(part)
        counts = self._counts(part, environments) if "count" not in states else None
        self._has_counts = counts is not None
        used = ["environment", "action", *states, *_TIMES, IN_DOUBT, *["count"] * self._has_counts]
        self._unused.add(part, environments, used)
        if counts is None:
            counts = np.ones(len(part), dtype=np.int64)
        seen, kept = self._rows.outcomes(part, counts > 0)
        if self._entries < _TESTED and counts.max() == 1:
            self._steps.append((environments[kept], seen[kept], _times(part, states)[kept]))
        self._entries += int(kept.sum())
        shape = len(self._labels), len(self._outcomes.keys)
        self._total.resize(shape)
        self._total = self._total + sparse.csr_array((counts[kept], (environments[kept], seen[kept])), shape)
        if self._total.nnz > MOST_DISTINCT or self._total.data.max(initial=0) > 1000 * MOST_COUNT:
            raise ValueError(
                f"{part.rows.source} is too large: the limit is {MOST_DISTINCT:,} distinct rows, each with "
                f"a total count of {1000 * MOST_COUNT:.0e}"
            )

    def _counts(self, part: Columns, environments: Ints) -> Ints | None:
        if "count" not in part:
            return None
        if "count" not in self._chosen and bare(part.spelling("count")).lstrip("#") != "count":
            if not self._may_guess:
                return None
            self._guessed = self._guessed or Profile(part.spelling("count"))
            self._guessed.add(part, part.places["count"], environments)
            if not (self._guessed.is_amount and self._guessed.is_whole):
                raise _NoCounts
        numbers = part.numbers("count")[:, 0]
        wrong = (numbers < 0) | (numbers % 1 != 0) | (numbers > MOST_COUNT)
        refuse(part, wrong, lambda row: f"a count is a whole number from 0 to {MOST_COUNT:.0e}", "count")
        return numbers.astype(np.int64)

    def _change_doubt(self, source: str) -> str | None:
        """From the rows in their own order, and in that of their episodes and steps."""
        if not self._steps:
            return None
        environments, seen, times = map(np.concatenate, zip(*self._steps, strict=True))
        orders = [[environments], [*times.T[::-1], environments]] if times.any() else [[environments]]
        for order in map(np.lexsort, orders):
            rows = environments[order], seen[order]
            is_in_order = in_order(self._outcomes, self._model.initial > 0, *rows)
            if is_in_order and (doubt := change_doubt(self._outcomes, *rows, source)):
                return doubt
        return None

    def _copies_doubt(self, logs: Logs, source: str) -> str | None:
        counts, owner = logs._counts, owners(logs._counts.indptr)
        marks = fingerprints(owner, counts.indices, counts.data, len(logs))
        if len(np.unique(marks)) == len(logs):
            return None
        choices = self._outcomes.keys[counts.indices] // self._model._dynamics.n_states
        draws = np.cumsum((np.diff(choices, prepend=-1) != 0) | (np.diff(owner, prepend=-1) != 0)) - 1
        telling = are_telling(draws, owner, counts.data, len(logs))
        return copies_doubt(marks, telling, logs.environments, source)


def _times(part: Columns, states: list[str]) -> Floats:
    """(N, 2): each row's episode and step, or 0 where the table does not number them."""
    times = np.zeros((len(part), len(_TIMES)))
    for place, name in enumerate(_TIMES):
        if name in part and name not in states:
            with suppress(ValueError):  # a label that is no number gives no order
                times[:, place] = part.numbers(name)[:, 0]
    return times
