"""Reads a JANI document and its properties, and rewrites it so that Storm gives it JANI's meaning."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from .declarations import declared_in, remove_values
from .document import EXIT, STEPS, parse
from .properties import Writer, property_names
from .weighted_rewards import with_reward

if TYPE_CHECKING:
    from ..parsed_model import Program, Value

__all__ = [
    "EXIT",
    "STEPS",
    "Writer",
    "declared_in",
    "jani_program",
    "parse",
    "property_names",
    "remove_values",
    "with_reward",
]


def jani_program(text: str, given: Mapping[str, "Value"]) -> "Program":
    """`program.jani_program`, which imports stormpy and so is only for the worker."""
    from . import program

    return program.jani_program(text, given)
