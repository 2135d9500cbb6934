"""Which of a table's columns is which: our names, their synonyms, and the user's `columns=`."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from .._checks import listing

Chosen = Mapping[str, str | None]  # from our name to theirs, or to None if the table has no such column

_ENVIRONMENT = "environment env scenario task environment_id env_id scenario_id task_id mdp idoutcome"
_SYNONYMS = {
    "environment": _ENVIRONMENT,
    "scenario": _ENVIRONMENT,
    "episode": "episode_id episode_index episode_number ep",
    "step": "t timestep",
    "state": "s from from_state idstate idstatefrom",
    "action": "a idaction",
    "next_state": "s' to to_state state_next new_state successor idstateto",
    "count": "n counts freq frequency size num visits occurrences",
    "probability": "p prob proportion",
    "reward": "r rewards",
    "return": "r returns reward episode_return episodic_return episode_reward total_reward",
}


def plain(name: str) -> str:
    """Without the differences that no reader could see."""
    if name.isascii():
        return name.strip()
    return unicodedata.normalize("NFC", name).replace("\u200b", "").replace("\ufeff", "").strip()


def bare(name: str) -> str:
    """The same for "next_state", "Next state" and "nextState"."""
    return re.sub(r"[\s_.-]", "", plain(name).casefold())


def is_synonym(theirs: str, ours: str) -> bool:
    return bare(theirs) in map(bare, (ours, *_SYNONYMS.get(ours, "").split()))


@dataclass(frozen=True)
class Wanted:
    """The columns that a reader looks for. Those in `exact` are a model's own names, and have no synonyms."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    chosen: Chosen | None = None  # None if the user has no way to choose
    exact: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.chosen, Mapping | None):
            raise ValueError(f"columns must be a dict from our names to yours; got {self.chosen!r}")
        for ours, theirs in self._chosen.items():
            if ours not in self._names:
                raise ValueError(
                    f"columns= and --column lead from our name to yours, and {ours!r} is none of ours: "
                    f"{listing(self._names, 12)}"
                )
            if theirs is None and ours in self.required:
                raise ValueError(f"the column {ours} is needed: give its name")
        for theirs, times in Counter(self._given.values()).items():
            if times > 1:
                raise ValueError(f"the column {theirs} cannot stand for {times} of ours")

    @property
    def needed(self) -> list[str]:
        """Our names for the columns that must be there."""
        return list(dict.fromkeys([*self.required, *self._given]))

    def find(self, header: Sequence[str]) -> dict[str, list[int]]:
        """For each of our names, the columns that fit it best. Each column goes to one name."""
        fits: dict[str, dict[int, list[int]]] = {}
        for place, cell in enumerate(map(plain, header)):
            match = self._match(cell)
            if match is None and place == 0:  # NumPy writes its header as a comment
                match = self._match(cell.removeprefix("#").strip())
            if match is not None:
                fits.setdefault(match[1], {}).setdefault(match[0], []).append(place)
        best = {name: ranks[min(ranks)] for name, ranks in fits.items()}
        # Of several synonyms for a column that may be absent, none need be it.
        return {
            name: places
            for name, places in best.items()
            if len(places) == 1 or name in self.needed or bare(header[places[0]]) == bare(name)
        }

    def check(self, header: Sequence[str], where: str, seen: str) -> None:
        """Each needed column must be there, and none twice. `seen` ends a message on a missing one."""
        found = self.find(header)
        if missing := [name for name in self.needed if name not in found]:
            names = [self._given.get(name, name) for name in missing]
            raise ValueError(f"{where} has no column {listing(names)}: {seen}{self.remedy(missing[0])}")
        for name, places in found.items():
            if len(places) > 1:
                first, second = (header[place] for place in places[:2])
                problem = f"{where}: columns {places[0] + 1} and {places[1] + 1}"
                if bare(first) == bare(second):
                    raise ValueError(f"{problem} are both called {name}; remove or rename one")
                raise ValueError(f"{problem}, {first} and {second}, could both be {name}{self.remedy(name)}")

    def remedy(self, name: str) -> str:
        """The end of a message about a column that was not recognised."""
        return "" if self.chosen is None else f"; say which it is with {choosing(name, 'NAME')}"

    @property
    def _names(self) -> list[str]:
        return [*self.required, *self.optional]

    @property
    def _chosen(self) -> Chosen:
        return self.chosen or {}

    @cached_property
    def _given(self) -> dict[str, str]:
        return {ours: str(theirs) for ours, theirs in self._chosen.items() if theirs is not None}

    def _match(self, cell: str) -> tuple[int, str] | None:
        """How good the best fit is, from 0, and our name."""
        forms = cell, cell.casefold(), bare(cell)
        for rank, (form, names) in enumerate(self._spellings):
            if forms[form] in names:
                return rank, names[forms[form]]
        return None

    @cached_property
    def _spellings(self) -> list[tuple[int, dict[str, str]]]:
        """From the best fit to the worst: a form of a cell in `_match`, and what it then stands for."""
        free, exact = [name for name in self._names if name not in self._chosen], set(self.exact)
        loose = [name for name in free if name not in exact]
        alike = Counter(plain(name).casefold() for name in free)
        return [
            (0, {plain(theirs): ours for ours, theirs in self._given.items()}),
            (0, {plain(name): name for name in free}),
            (2, {bare(theirs): ours for ours, theirs in self._given.items()}),
            (1, {key: name for name in free if alike[key := plain(name).casefold()] == 1}),
            (2, {bare(name): name for name in loose}),
            (2, {bare(word): name for name in loose for word in _SYNONYMS.get(name, "").split()}),
        ]


def choosing(ours: str, theirs: str | None) -> str:
    """How to make one choice, in Python and on the command line."""
    return f"columns={{{ours!r}: {theirs!r}}} or --column {ours}={theirs or ''}"
