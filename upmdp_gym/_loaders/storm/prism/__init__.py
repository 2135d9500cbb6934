"""Reads a PRISM program, and rewords it so that Storm gives it PRISM's meaning."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from .declarations import declared_in, formulas_in, opened, without_comments

if TYPE_CHECKING:
    from ..parsed_model import Program, Value

__all__ = ["declared_in", "formulas_in", "opened", "prism_program", "without_comments"]


def prism_program(
    text: str, given: Mapping[str, "Value"], folder: Path, *, spares: bool = False
) -> "Program":
    """`program.prism_program`, which imports stormpy and so is only for the worker."""
    from . import program

    return program.prism_program(text, given, folder, spares=spares)
