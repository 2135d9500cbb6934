"""The option `--report`: its early check, and the writing of the page."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .._inputs import ModelChoice, check_writable, out_path
from .._output import Output, Shown

if TYPE_CHECKING:
    from certify import Comparison

ARGUMENTS = "upmdp.arguments"  # the key in click's context for what was typed
_EPISODES = ("*monitor.csv", "data/*")  # Stable-Baselines3's files, and Minari's

report_option = click.option(
    "--report", "page", type=out_path, help="Write the result, with pictures, as one HTML page: out.html."
)


@dataclass(frozen=True)
class Report:
    path: Path
    seed: int
    threads: int | None
    inputs: dict[str, str]  # each file's hash, from before the run, during which it may change
    out: Path | None

    @classmethod
    def prepare(
        cls,
        path: Path | None,
        choice: ModelChoice | None,
        files: Sequence[Path | None],
        seed: int,
        threads: int | None,
        out: Path | None = None,
    ) -> Report | None:
        """Refuses a path that cannot be written, or that the command needs for something else."""
        if path is None:
            return None
        named = [
            file for name in (*(choice.files if choice else ()), *files) if name for file in _within(name)
        ]
        check_writable(path, *named, option="--report")
        if out is not None and os.path.realpath(out).casefold() == os.path.realpath(path).casefold():
            raise ValueError(f"--report and --out both name {path}")
        inputs = {str(name): _hash(name) for name in named if os.path.exists(name)}
        return cls(path, seed, threads, inputs, out)

    def write(
        self, output: Output, shown: Sequence[Shown], best: int = 0, comparison: Comparison | None = None
    ) -> None:
        """`best` is the position of the policy whose certificate is quoted."""
        from upmdp_gym._files import atomic_write

        from .page import page
        from .repeat import repeat

        arguments = click.get_current_context().meta[ARGUMENTS]
        saved = {str(self.out): _hash(self.out)} if self.out else {}
        try:
            ending = repeat(arguments, self.seed, self.inputs, saved)
            text = page(output.rows, shown, best, comparison, ending, self.seed, self.threads)
            with atomic_write(self.path) as file:
                file.write(text.encode())
        except BaseException:
            output.finish()  # the certificate must not be lost with the page
            raise
        output.row("Report", str(self.path))
        output.record(report=str(self.path))


def _within(name: str | Path) -> list[str | Path]:
    """A folder stands for the files in it that can hold episodes."""
    if not os.path.isdir(name):
        return [name]
    return sorted(file for pattern in _EPISODES for file in Path(name).glob(pattern))


def _hash(path: str | Path) -> str:
    if not os.path.isfile(path):  # reading a pipe would use it up
        return "not a regular file"
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
