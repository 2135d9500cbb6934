"""The files that a command writes."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from certify import Policy
    from upmdp_gym import UPMDP

out_path = click.Path(dir_okay=False, readable=False, writable=True, path_type=Path)


class _Rehearsed(Exception):
    """Abandons a write, which leaves its file as it was."""


def check_writable(path: Path, *inputs: str | Path | None, option: str = "--out") -> None:
    """Refuses a path that cannot be written, or that is one of the command's `inputs`."""
    from upmdp_gym._files import atomic_write

    for given in inputs:
        if given and os.path.isfile(given) and os.path.isfile(path) and os.path.samefile(given, path):
            raise ValueError(f"{option} {path} would replace a file that this command reads")
    # Opening and closing a pipe would tell its reader that all has been sent.
    if not (os.path.exists(path) and path.is_fifo()):
        with contextlib.suppress(_Rehearsed), atomic_write(path):
            raise _Rehearsed


def check_outputs(
    outputs: Sequence[tuple[str, Path]], inputs: Sequence[str | Path | None], others: Sequence[Path | None]
) -> None:
    """`outputs` has each path after its option, and `others` the further files that are written."""
    taken = [os.path.realpath(path).casefold() for path in others if path is not None]
    for option, path in outputs:
        check_writable(path, *inputs, option=option)
        if (place := os.path.realpath(path).casefold()) in taken:
            raise ValueError(f"{option} and another option both name {path}: give each its own file")
        taken.append(place)


def is_chain(path: Path) -> bool:
    return path.suffix.lower() == ".drn"


def save(path: Path, model: UPMDP, policy: Policy) -> None:
    import certify

    write = certify.export_policy if path.suffix.lower() in (".csv", ".json") else certify.save_policy
    write(path, model, policy)
