"""Checks of users' arguments. Each returns the value as a plain Python number or raises ValueError."""

import math
from numbers import Integral, Real

ROUNDING = 1e-9
"""How far a probability may be outside [0, 1], or a row's sum from 1, and still count as rounding."""


def whole(name: str, value: object, least: int = 0) -> int:
    """An integer that is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, at least {least}; got {value!r}")
    return int(value)


def within(name: str, value: object, low: float, high: float = math.inf, ends: str = "()") -> float:
    """A number between `low` and `high`. `ends` is "()", "[)", "(]" or "[]", as in interval notation."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (low < number < high or (number == low and ends[0] == "[") or (number == high and ends[1] == "]")):
        raise ValueError(f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}; got {value!r}")
    return number


def one_of(name: str, value: object, options: tuple[str, ...]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}")
    return value


def listing(names: tuple[str, ...] | list[str], most: int = 8) -> str:
    """Names for a message, cut short where there are many."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
