"""Constants in either language: which give way to the user's settings, and the order that they need."""

import math
from collections.abc import Collection, Iterable
from graphlib import CycleError, TopologicalSorter

from ..._checks import listing

Declared = dict[str, tuple[bool, bool]]  # for each constant: whether it is real, and whether it has a value


def to_open(declared: Declared, given: Collection[str], uncertain: Iterable[str]) -> list[str]:
    """Those whose value in the file gives way."""
    for name in (uncertain := list(uncertain)):
        if name not in declared:
            real = [name for name, (is_real, _) in declared.items() if is_real]
            raise ValueError(
                f"{name} is not a constant of the model, whose real constants are {listing(real) or 'none'}"
            )
        if name in given:
            raise ValueError(f"{name} is both set as a constant and made uncertain: choose one")
        if not declared[name][0]:
            raise ValueError(
                f"the constant {name} is not real, so it cannot be uncertain. If only probabilities and "
                "rewards use it, declare it double; or else set it in `constants`"
            )
    return [name for name, (_, has_value) in declared.items() if has_value and name in (*given, *uncertain)]


def in_order(uses: list[tuple[str, set[str]]]) -> list[int]:
    """The places of constants, given with the names in their values, so that none uses a later one."""
    places = {name: place for place, (name, _) in enumerate(uses)}
    needs = {place: {places[name] for name in used if name in places} for place, (_, used) in enumerate(uses)}
    if all(other < place for place, others in needs.items() for other in others):
        return list(needs)
    try:
        # Those that need none come first, so parameters keep the order of their declaration.
        return sorted(
            TopologicalSorter(needs).static_order(), key=lambda place: math.inf if needs[place] else place
        )
    except CycleError as error:
        raise ValueError(f"the constant {uses[error.args[1][0]][0]} is defined in terms of itself") from None
