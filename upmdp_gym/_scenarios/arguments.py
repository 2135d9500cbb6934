"""Parameters that reach a factory as something other than a float. A scenario stores a number for each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from .._arrays import Floats
from .._checks import listing
from .distributions import Distribution


@dataclass(frozen=True, eq=False)
class Options(Distribution):
    """What `choice` gives. Numbers and Booleans are stored as themselves, and anything else by its place."""

    options: tuple[Any, ...]

    @cached_property
    def are_numbers(self) -> bool:
        numbers = all(isinstance(one, Real | np.bool_) and math.isfinite(one) for one in self.options)
        return numbers and len(set(self.options)) == len({(type(one), one) for one in self.options})

    @cached_property
    def _stored(self) -> list[float]:
        return list(map(float, self.options if self.are_numbers else range(len(self.options))))

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        return np.array(self._stored)[rng.integers(len(self.options), size=(n, 1))]

    def argument(self, stored: float) -> Any:
        if stored in self._stored:
            return self.options[self._stored.index(stored)]
        if self.are_numbers:
            return stored
        raise ValueError(f"{stored:g} stands for none of {self!r}")

    def stored(self, given: Any) -> Any:
        """For an option, or for its text in a file. A number that is not an option is left as it is."""
        for matches in (lambda one: one is given, lambda one: str(one) == str(given)):
            for option, number in zip(self.options, self._stored, strict=True):
                if matches(option):
                    return number
        if not self.are_numbers:
            raise ValueError(f"{given!r} is not one of {self!r}")
        return {"true": 1.0, "false": 0.0}.get(str(given).lower(), given)

    def __repr__(self) -> str:
        return f"choice({listing([repr(option) for option in self.options])})"


def choice(*options: object) -> Distribution:
    """Make the distribution that draws evenly among its arguments.

    They reach a family's factory as they are.

    Parameters
    ----------
    *options : object
        Numbers, Booleans, strings or any other objects, each as an argument of its own. A model's
        parameters take only numbers.

    Returns
    -------
    Distribution
        For one parameter: a value in the dict that is passed as `distribution=`.

    Examples
    --------
    >>> import upmdp_gym
    >>> maps = upmdp_gym.Family("FrozenLake-v1", distribution={"map_name": upmdp_gym.choice("4x4", "8x8")})
    >>> maps.sample(1, seed=0)[0]["map_name"] in ("4x4", "8x8")
    True
    """
    if not options or (len(options) == 1 and isinstance(options[0], list | range | np.ndarray)):
        raise ValueError('give each option as an argument, as in choice("small", "large") or choice(*sizes)')
    return Options(options)


class Whole:
    """Stands for a distribution over the whole numbers."""

    def argument(self, stored: float) -> Any:
        return int(stored) if stored.is_integer() else stored


Kinds = Mapping[str, Options | Whole]  # a parameter that is not listed is a float


def named(parameters: tuple[str, ...], row: list[float], kinds: Kinds | None) -> dict[str, Any]:
    """One scenario's stored numbers as the factory's arguments."""
    arguments = dict(zip(parameters, row, strict=True))
    for name, kind in (kinds or {}).items():
        arguments[name] = kind.argument(arguments[name])
    return arguments


def kinds_of(described: Any, parameters: tuple[str, ...], draws: Floats) -> Kinds:
    """From a user's description of a distribution, and a few of its `draws` (N, P)."""
    groups = described if isinstance(described, Mapping) else {parameters: described}
    given = {
        name: part for key, part in groups.items() for name in (key if isinstance(key, tuple) else [key])
    }
    kinds: dict[str, Options | Whole] = {}
    for name, column in zip(parameters, draws.T, strict=True):
        if isinstance(part := given[name], Options):
            kinds[name] = part
        elif not (column % 1).any() and not _is_written_in_floats(part):
            kinds[name] = Whole()
    return kinds


def _is_written_in_floats(part: Any) -> bool:
    return isinstance(part, Real | list | tuple | np.ndarray) and np.asarray(part).dtype.kind == "f"


def worded(kinds: Kinds | None) -> dict[str, Options]:
    """The choices whose options a table does not write as numbers."""
    choices = {name: kind for name, kind in (kinds or {}).items() if isinstance(kind, Options)}
    return {
        name: kind
        for name, kind in choices.items()
        if not kind.are_numbers or any(isinstance(option, bool | np.bool_) for option in kind.options)
    }


def as_stored(given: Any, choices: Mapping[str, Options]) -> Any:
    """Scenarios by row or by column, with a number in place of each option of the `choices`."""
    if not choices:
        return given
    if isinstance(given, list | tuple) and all(isinstance(row, Mapping) for row in given):
        return [as_stored(row, choices) for row in given]
    if not hasattr(given, "keys"):
        return given
    result = dict(given) if isinstance(given, Mapping) else given.copy()
    for name in choices.keys() & set(given.keys()):
        cells, options = given[name], choices[name]
        is_one = isinstance(cells, str) or not np.iterable(cells) or any(cells is o for o in options.options)
        result[name] = options.stored(cells) if is_one else [options.stored(cell) for cell in cells]
    return result
