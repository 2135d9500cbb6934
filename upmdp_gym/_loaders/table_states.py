"""The states and actions of sampled MDPs: their numbers, where runs start, and where they end."""

import os
from collections.abc import Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._checks import listing
from .._dynamics import Dynamics
from .._files import Labels, Unused, Wanted, column_parts, is_path, shown, source_name, whole_numbers
from .._scenarios import real_numbers
from .transition_lists import MOST_ROWS

SUM = 1e-5  # how far from 1 probabilities may sum: six decimals pass, a missing transition does not
_NAMED = 8  # states in a message


class Numbering:
    """Whole numbers stay as they are. Names are numbered in the order of their first mention.

    `least` is how many the arrays have, if any source is a pair of arrays.
    """

    def __init__(self, labels: Labels, least: int) -> None:
        is_named = None in labels.numbers
        self.names: tuple[str, ...] = tuple(labels.names) if is_named else ()
        self.numbers: Ints = np.array(range(len(labels)) if is_named else labels.numbers, np.int64)  # by code
        self.count = len(labels) if is_named else max(int(self.numbers.max(initial=-1)) + 1, least)

    def name(self, number: int) -> str:
        return self.names[number] if self.names else str(number)

    def listed(self, chosen: Bools) -> str:
        """Some of them, for a message."""
        places = np.flatnonzero(chosen)
        names = [shown(self.names[place]) if self.names else str(place) for place in places[:_NAMED]]
        return listing(names) + (f" and {len(places) - _NAMED:,} more" if len(places) > _NAMED else "")


def read_start(given: Any, labels: Labels, states: Numbering) -> tuple[Floats, tuple[str, ...]]:
    """(S,), and caveats. `given` is `from_tables`'s `initial`."""
    caveats: tuple[str, ...] = ()
    if isinstance(given, str) and _numbers([given], labels, states)[0] < 0 and os.path.exists(given):
        start, caveats = _from_table(given, labels, states)
    elif isinstance(given, str | Real):
        start = _from_pairs([(given, 1.0)], labels, states, " is no file, and" * isinstance(given, str))
    elif is_path(given) or hasattr(given, "columns") or _has_columns(given):
        start, caveats = _from_table(given, labels, states)
    elif hasattr(given, "items") and not _is_unlabelled(given, labels, states):  # a dict, or a Series
        start = _from_pairs(list(given.items()), labels, states)
    else:
        start = real_numbers(given, "initial")
    if start.shape != (states.count,) or not start.min() >= 0:
        raise ValueError(f"initial must be a state, or a probability for each of the {states.count:,} states")
    if not abs(start.sum() - 1) <= SUM:
        raise ValueError(f"the initial probabilities sum to {start.sum():.9g}, not 1: divide them by that")
    return start / float(start.sum()), caveats


def _has_columns(given: Any) -> bool:
    return isinstance(given, Mapping) and any(np.ndim(value) for value in given.values())


def _is_unlabelled(given: Any, labels: Labels, states: Numbering) -> bool:
    """Whether it is a Series whose index only counts, where the states have names that are no numbers."""
    if isinstance(given, Mapping) or not states.names or set(labels.numbers) != {None}:
        return False
    return list(given.keys()) == list(range(states.count))


def _from_pairs(pairs: list[tuple[Any, Any]], labels: Labels, states: Numbering, besides: str = "") -> Floats:
    texts = [str(state) for state, _ in pairs]
    numbers, chances = _numbers(texts, labels, states), real_numbers([p for _, p in pairs], "initial")
    if (numbers < 0).any():
        text = texts[numbers.argmin()]
        raise ValueError(f"initial {shown(text)}{besides} {_unknown(text, labels, states)}")
    if not (chances >= 0).all():
        raise ValueError(
            f"the initial probability of {shown(texts[(chances >= 0).argmin()])} is not in [0, 1]"
        )
    return np.bincount(numbers, chances, states.count).astype(np.float64)


def _from_table(given: Any, labels: Labels, states: Numbering) -> tuple[Floats, tuple[str, ...]]:
    start, unused = np.zeros(states.count), Unused()
    for part in column_parts(given, Wanted(["state", "probability"]), "initial", MOST_ROWS):
        unused.add(part, np.zeros(len(part), np.int64))
        (texts, which), chances = part.coded("state"), part.numbers("probability")[:, 0]
        numbers = _numbers(texts, labels, states)[which]
        if numbers[row := int(numbers.argmin())] < 0:
            raise part.fault(row, f"{shown(texts[which[row]])} {_unknown(texts[which[row]], labels, states)}")
        if chances[row := int(chances.argmin())] < 0:
            raise part.fault(row, "it is negative", "probability")
        start += np.bincount(numbers, chances, states.count)
    return start, unused.caveats(source_name(given, "initial"))


def _numbers(texts: list[str], labels: Labels, states: Numbering) -> Ints:
    """-1 for what is not a state."""
    if states.names:
        return labels.find(texts)
    return np.array([n if n is not None and 0 <= n < states.count else -1 for n in whole_numbers(texts)], int)


def _unknown(text: str, labels: Labels, states: Numbering) -> str:
    """The end of a message about what is no state."""
    if not states.names:
        return f"is not a state: the tables number theirs from {states.numbers.min()} to {states.count - 1:,}"
    near = labels.twin_of(text) or next(iter(get_close_matches(text, states.names[:10_000], 1)), None)
    problem = f"is not a state: the tables have {listing(list(map(shown, states.names)))}"
    return problem if near is None else f"is not a state: did you mean {shown(near)}?"


def check_start(start: Floats, states: Numbering) -> None:
    """For rows, where a number that none of them has is no state."""
    absent = start > 0
    absent[states.numbers] = False
    if absent.any():
        raise ValueError(
            f"runs would start in state {states.listed(absent)}, which is in no row: the tables number their "
            f"states from {states.numbers.min()} to {states.count - 1:,}"
        )


def state_caveats(dynamics: Dynamics, start: Floats, states: Numbering, *, has_rows: bool) -> tuple[str, ...]:
    """Names the states that end a run, and for rows those never reached: a misspelling makes both."""
    from scipy import sparse
    from scipy.sparse import csgraph

    ends, size = dynamics.labels["end"], states.count
    # One more state leads to every start.
    targets = np.append(dynamics.successors, np.flatnonzero(start))
    indptr = np.append(dynamics.indptr[:: dynamics.n_actions], len(targets))
    graph = sparse.csr_array((np.ones(len(targets)), targets, indptr), (size + 1, size + 1))
    reached = np.zeros(size, bool)
    reached[csgraph.breadth_first_order(graph, size, return_predecessors=False)[1:]] = True
    caveats = []
    if (ends & reached).any():
        caveats.append(
            f"No transition leaves state {states.listed(ends & reached)}, so a run ends there and earns no "
            "more. If that is meant, a transition to itself with reward 0 says so."
        )
    if has_rows and (~ends & ~reached).any():
        caveats.append(f"No run reaches state {states.listed(~ends & ~reached)}, whose rows do not count.")
    return tuple(caveats)
