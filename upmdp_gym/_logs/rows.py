"""Finds the transition of a model that each row of a log names."""

from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import Bools, Ints
from .._checks import listing
from .._dynamics import Dynamics, is_zero
from .._files import Columns, choosing, distinct, plain, shown, whole_numbers
from .logs import Model
from .outcomes import outcomes_of


class RowReader:
    """With `by_variables`, a state is given by its variables if the table has them all."""

    def __init__(self, model: Model, by_variables: bool) -> None:
        self._dynamics, self._outcomes = model._dynamics, outcomes_of(model._dynamics)
        self._ended = model._objective.goal | model._objective.avoid
        variables = self._dynamics.variables
        usable = by_variables and not {"environment", "action"}.intersection(variables)
        self.variables = [*variables, *(f"next_{name}" for name in variables)] if usable else []
        self._possible = (self._outcomes.sums @ ~is_zero(self._dynamics.table) > 0)[self._outcomes.kind]
        self._index = _StateIndex(self._dynamics)

    def state_columns(self, part: Columns) -> list[str]:
        """The columns that give the states."""
        if self.variables and all(name in part for name in self.variables):
            return self.variables
        if missing := [name for name in ("state", "next_state") if name not in part]:
            has_other = bool(self.variables) and self.variables != ["state", "next_state"]
            raise ValueError(
                f"{part.rows.source} needs the columns state and next_state"
                f"{f', or else {listing(self.variables)}' * has_other}; it has {listing(list(part.header))}. "
                f"Say which is which, as with {choosing(missing[0], 'NAME')}"
            )
        return ["state", "next_state"]

    def outcomes(self, part: Columns, counted: Bools) -> tuple[Ints, Bools]:
        """(N,) twice: each row's outcome, and whether it matters. Only `counted` rows need be possible."""
        dynamics, keys = self._dynamics, self._outcomes.keys
        by_variables = self.state_columns(part) is self.variables
        states, successors = (self._states(part, prefix, by_variables) for prefix in ("", "next_"))
        # A run has ended in such a state, and the property may have replaced its transitions.
        running = ~self._ended[states] & counted
        rows = states * dynamics.n_actions + self._actions(part, states, running)
        wanted = rows * dynamics.n_states + successors
        places = keys.searchsorted(wanted).clip(max=len(keys) - 1)
        refuse(
            part,
            running & ~((keys[places] == wanted) & self._possible[places]),
            lambda row: (
                f"the model forbids {dynamics.describe_row(rows[row])} to lead to "
                f"{dynamics.describe_state(successors[row])}{self._numbering(part)}"
            ),
        )
        return places, running

    def _numbering(self, part: Columns) -> str:
        """The end of a message, if the table seems to count from 1."""
        groups = {"actions": ["action"]}
        if self.state_columns(part) is not self.variables or self.variables == ["state", "next_state"]:
            groups = {"states": ["state", "next_state"], **groups}
        for what, columns in groups.items():
            numbers = {
                n for column in columns for n in whole_numbers(distinct(part.cells[part.places[column]])[0])
            }
            if 1 in numbers and 0 not in numbers and None not in numbers:
                return f"; the model numbers its {what} from 0, and these start at 1"
        return ""

    def _states(self, part: Columns, prefix: str, by_variables: bool) -> Ints:
        dynamics = self._dynamics
        if not by_variables:
            states, count = _numbers(part, f"{prefix}state", ()), dynamics.n_states
            wrong = (states < 0) | (states >= count)
            refuse(
                part,
                wrong,
                lambda row: f"the states are 0 to {count - 1:,}; got {states[row]}{self._numbering(part)}",
                f"{prefix}state",
            )
            return states
        names = dynamics.variables
        values = [_numbers(part, prefix + name, dynamics.value_names.get(name, ())) for name in names]
        states = self._index.find(np.column_stack(values))
        refuse(
            part,
            states < 0,
            lambda row: (
                "the model has no state with "
                + ", ".join(
                    f"{prefix}{name}={column[row]}" for name, column in zip(names, values, strict=True)
                )
                + self._numbering(part)
            ),
        )
        return states

    def _actions(self, part: Columns, states: Ints, running: Bools) -> Ints:
        dynamics = self._dynamics
        names, index = dynamics.choice_names
        cells, which = part.coded("action", names)
        known, width = {plain(name): place for place, name in enumerate(names)}, dynamics.n_actions
        by_name = np.array([known.get(cell, -1) for cell in cells])
        numbers = np.array([n if n is not None and 0 <= n < width else -1 for n in whole_numbers(cells)])
        pairs, which_pair = np.unique(states * len(cells) + which, return_inverse=True)
        where, what = np.divmod(pairs, len(cells))
        enabled = dynamics.action_mask[where]
        named = (index[where] == by_name[what, None]) & enabled
        numbered = np.where(enabled[np.arange(len(pairs)), numbers[what]], numbers[what], -1)
        chosen = np.where(named.any(axis=1), named.argmax(axis=1), numbered)
        unclear = ((numbered >= 0) & (chosen != numbered))[which_pair] & running
        refuse(
            part, unclear, lambda row: "this is one action's name and another's number: rename them", "action"
        )
        actions = chosen[which_pair]
        refuse(
            part,
            running & (actions < 0),
            lambda row: (
                f"{dynamics.describe_state(states[row])} has no enabled action {shown(cells[which[row]])}"
                f"{self._numbering(part)}"
            ),
            "action",
        )
        return actions.clip(0)


class _StateIndex:
    def __init__(self, dynamics: Dynamics) -> None:
        self._valuations = dynamics.valuations
        self._tags = np.random.default_rng(0).integers(2**63, size=self._valuations.shape[1]) | 1
        marks = self._valuations @ self._tags
        self._order = np.argsort(marks)
        self._marks = marks[self._order]

    def find(self, values: Ints) -> Ints:
        """(N, V) to (N,); -1 where there is no such state."""
        states = self._order[self._marks.searchsorted(values @ self._tags).clip(max=len(self._marks) - 1)]
        return np.where((self._valuations[states] == values).all(axis=1), states, -1)


def _numbers(part: Columns, column: str, words: Sequence[str]) -> Ints:
    """Whole numbers, or `words` that stand for 0, 1 and so on."""
    cells, which = part.coded(column, words)
    words = list(map(plain, words))
    known = {word.casefold(): place for place, word in enumerate(words)} | {w: i for i, w in enumerate(words)}
    pairs = zip(cells, whole_numbers(cells), strict=True)
    numbers = [known.get(cell, known.get(cell.casefold(), number)) for cell, number in pairs]
    wrong = np.array([number is None for number in numbers])[which]
    expected = f"one of {listing(list(words))}" if words else "a whole number"
    refuse(part, wrong, lambda row: f"{shown(cells[which[row]])} is not {expected}", column)
    return np.array(numbers, dtype=np.int64)[which]


def refuse(part: Columns, wrong: Bools, problem: Callable[[int], str], column: str | None = None) -> None:
    if wrong.any():
        raise part.fault(row := int(wrong.argmax()), problem(row), column)
