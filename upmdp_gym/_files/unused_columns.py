"""What is in the columns that a reader does not use, so that none is dropped in silence."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from .._arrays import Ints
from .._checks import listing
from .columns import Columns, distinct
from .csv_header import shown

_FEW = 20  # values that are counted
_STUDIED = 50  # columns; any others are only named
_INDEX = re.compile(r"|Unnamed: 0|index")  # what pandas and R call the rows' numbers


@dataclass(eq=False)
class Profile:
    """What has been seen of one column."""

    name: str
    values: dict[str, None] = field(default_factory=dict)  # the first few that differ
    varies: bool = False  # within an environment
    is_amount: bool = True  # whether all are numbers, and none is negative
    is_whole: bool = True
    _firsts: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # a mark for each environment
    _pairs: int = 0  # of neighbouring rows
    _steps: int = 0  # those in which it rises by 1
    _kinds: int = 0  # different values, in so many of the first rows
    _sampled: int = 0

    @property
    def repeats(self) -> bool:
        """Whether it has several values, and its rows mostly share theirs with another."""
        return len(self.values) > 1 and 3 * self._kinds <= 2 * self._sampled

    @property
    def counts_up(self) -> bool:
        """Whether it numbers rows or steps. Counts seldom rise by 1 from row to row."""
        return self.is_amount and self.is_whole and self._steps >= 0.45 * self._pairs and self._steps > 2

    @property
    def is_idle(self) -> bool:
        """Whether it says nothing: it is empty, or has only the rows' numbers."""
        is_index = bool(_INDEX.fullmatch(self.name)) and self.is_amount and self.is_whole
        is_index &= self._steps == self._pairs or len(self.values) > _FEW  # rows may have been shuffled
        return is_index or list(self.values) == [""]

    def add(self, part: Columns, place: int, environments: Ints) -> None:
        """`environments` (N,) are coded in the order of first mention."""
        if len(self.values) <= _FEW:
            self.values |= dict.fromkeys(distinct(part.cells[place])[0][: _FEW + 1])
        if not self._sampled:
            self._kinds, self._sampled = len(np.unique(part.marks(place))), len(part)
        if not self.varies:
            marks, (codes, first) = part.marks(place), np.unique(environments, return_index=True)
            self._firsts = np.append(self._firsts, marks[first[codes >= len(self._firsts)]])
            self.varies = bool((marks != self._firsts[environments]).any())
        if self.is_amount:
            self._add_numbers(part, place)

    def _add_numbers(self, part: Columns, place: int) -> None:
        try:
            numbers = part.numbers_at(place)[:, 0]
        except ValueError:
            self.is_amount = False
            return
        self.is_amount = bool(numbers.min() >= 0)
        self.is_whole &= not (numbers % 1).any()
        self._pairs += len(numbers) - 1
        self._steps += int((np.diff(numbers) == 1).sum())


class Unused:
    """Give it each part of one table."""

    def __init__(self) -> None:
        self._profiles: dict[int, Profile] = {}

    def add(self, part: Columns, environments: Ints, used: Collection[str] | None = None) -> None:
        """`used` has our names for the columns that were read, if that is not all that were found."""
        taken = {place for name, place in part.places.items() if used is None or name in used}
        for index, place in enumerate(place for place in range(len(part.header)) if place not in taken):
            name = part.header[place] or (f"no. {place + 1}" if place else "")
            profile = self._profiles.setdefault(place, Profile(name))
            if index < _STUDIED:
                profile.add(part, place, environments)

    @property
    def profiles(self) -> list[Profile]:
        """Of the columns that hold something."""
        return [profile for profile in self._profiles.values() if not profile.is_idle]

    def caveats(self, source: str, pooled: str = "") -> tuple[str, ...]:
        """One that names them all. `pooled` says what it means if an environment has several values."""
        profiles = self.profiles
        if not profiles:
            return ()
        names = listing([shown(profile.name) for profile in profiles], 20)
        subject = (
            f"column {names} of {source} is" if len(profiles) == 1 else f"columns {names} of {source} are"
        )
        groups = [_values(profile) for profile in profiles if profile.varies]
        if not (pooled and groups):
            return (f"The {subject} not used.",)
        return (f"The {subject} not used. Each environment pools its rows over {listing(groups)}: {pooled}.",)


def _values(profile: Profile) -> str:
    if len(profile.values) > _FEW:
        return f"many values of {shown(profile.name)}"
    return f"{len(profile.values)} values of {shown(profile.name)}"
