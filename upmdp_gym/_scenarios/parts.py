"""What other folders need of a set of scenarios, beyond what is public."""

from dataclasses import replace

from .._arrays import Floats, Ints
from .arguments import Kinds
from .scenarios import Scenarios


def flaw_of(scenarios: Scenarios) -> str:
    """Why they, and so every part of them, may not be a fair sample. Empty if nothing suggests it."""
    return scenarios._flaw


def with_flaw(scenarios: Scenarios, flaw: str) -> Scenarios:
    """The same set, with this as its only flaw."""
    return replace(scenarios, _flaw=flaw)


def kinds_in(scenarios: Scenarios) -> Kinds | None:
    """The parameters of a family that are not floats. None if no family has said."""
    return scenarios._kinds


def with_kinds(scenarios: Scenarios, kinds: Kinds) -> Scenarios:
    """The same set, whose values are read as these kinds unless it has its own."""
    return replace(scenarios, _kinds=kinds) if kinds and scenarios._kinds is None else scenarios


def file_lines(scenarios: Scenarios) -> Ints | None:
    """(N,): the line that each is on, if they were read from a file."""
    return None if scenarios._lines is None else scenarios._lines[scenarios.indices]


def other_columns(scenarios: Scenarios) -> tuple[str, ...]:
    """The columns of the table that they were read from, which are not parameters."""
    return scenarios._unused


def with_values(scenarios: Scenarios, parameters: tuple[str, ...], values: Floats) -> Scenarios:
    """The same set, described by other parameters with these (N, P) values."""
    return replace(scenarios, parameters=parameters, _store=values, _drawn=None)


def with_rows(scenarios: Scenarios, indices: Ints, values: Floats) -> Scenarios:
    """Other scenarios of the same origin, at these positions there and with these (N, P) values."""
    return replace(scenarios, indices=indices, _store=values)


def estimates_of(identity: Scenarios, parameters: tuple[str, ...], values: Floats, flaw: str) -> Scenarios:
    """Estimated (N, P) values. A policy that is fitted on them remembers `identity` in their place."""
    return Scenarios(parameters, identity.origin, identity.indices, values, _flaw=flaw, _identity=identity)
