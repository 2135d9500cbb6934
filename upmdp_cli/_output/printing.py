"""What a command prints: labelled lines, or one JSON object at the end."""

import json
import math
import shutil
import textwrap
from typing import Any

import click

_MARGIN = 13
VERDICT = (
    "Comparison",
    "Best",
    "Certificate",
    "No promise",
    "Average",
    "Caveat",
    "Bound",
    "Estimate",
    "To improve",
    "Evidence",
    "Confidence",
    "Assumes",
)


class Output:
    """Takes every fact both ways, and prints the one that the user asked for.

    With `verdict_first`, lines wait for the end, so that the certificate comes before how it was made.
    """

    def __init__(self, as_json: bool, *, verdict_first: bool = False) -> None:
        self._as_json, self._waits = as_json, verdict_first
        self._fields: dict[str, Any] = {}
        self._waiting: list[tuple[str, str]] = []  # each line's label, and its text
        self.rows: list[tuple[str, str]] = []  # for a report
        if verdict_first and (context := click.get_current_context(silent=True)):
            context.call_on_close(self._flush)  # after an error, it still says what was done and saved

    def line(self, text: str = "", label: str = "") -> None:
        if not self._as_json:
            self._waiting.append((label, text))
            if not self._waits:
                self._flush()

    def row(self, label: str, text: str) -> None:
        self.rows.append((label, text))
        width = min(100, max(60, shutil.get_terminal_size((100, 0)).columns))
        indents: dict[str, Any] = {"initial_indent": label.ljust(_MARGIN), "subsequent_indent": " " * _MARGIN}
        self.line(
            textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False, **indents), label
        )

    def _flush(self) -> None:
        waiting, self._waiting = self._waiting, []
        first = [text for wanted in VERDICT for label, text in waiting if label == wanted]
        rest = [text for label, text in waiting if label not in VERDICT]
        if first or rest:
            click.echo("\n".join(first + [""] * bool(first and rest) + rest).rstrip("\n"))

    def table(self, rows: list[tuple[str, ...]], alignment: str) -> None:
        """The first row is the header. `alignment` has < or > for each column."""
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            cells = zip(row, alignment, widths, strict=True)
            self.line("  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip())

    def record(self, **fields: Any) -> None:
        self._fields.update(fields)

    def take(self, key: str) -> Any:
        """Removes a recorded field, so that it can be put inside another."""
        return self._fields.pop(key)

    def finish(self) -> None:
        self._flush()
        if self._as_json:
            click.echo(json.dumps(_finite(self._fields), indent=2, allow_nan=False))


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def _finite(value: Any) -> Any:
    """JSON has no infinity, which an expected reward can be, so it is written as a string."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return json.dumps(value) if isinstance(value, float) and not math.isfinite(value) else value
