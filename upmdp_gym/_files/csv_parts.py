"""Reads a table that is too long to hold, a part at a time."""

import os
from collections.abc import Iterator
from dataclasses import replace

from .column_names import Wanted
from .csv_header import find_header
from .csv_table import CsvTable, table_of
from .text import open_text

_PART = 1 << 22  # characters


def read_parts(path: str | os.PathLike[str], wanted: Wanted, most_rows: int | None) -> Iterator[CsvTable]:
    """The rows under the header. A file with far more lines than `most_rows` is refused at once."""
    source = os.fspath(path)
    header, done, empty = None, 0, True
    for lines in _without_short_end(_lines(source, most_rows)):
        if header is None:
            header = find_header(lines, wanted, source)
            lines, done = lines[header.line :], header.line
        if (table := table_of(lines, replace(header, line=done), source)) is not None:
            yield table
            header, empty = replace(header, above=[]), False
        done += len(lines)
    if empty:
        assert header is not None
        raise ValueError(f"{source} has no rows under its header, which is row {header.line}")


def _without_short_end(parts: Iterator[list[str]]) -> Iterator[list[str]]:
    """The last two are joined, since a few rows may not show which mark is the decimal one."""
    before, last = next(parts, [""]), next(parts, [])
    for lines in parts:
        yield before
        before, last = last, lines
    yield before + last


def _lines(source: str, most_rows: int | None) -> Iterator[list[str]]:
    """Whole lines. A part does not end inside a quoted cell, unless that seems to have no end."""
    with open_text(source, most_rows) as file:
        while text := file.read(_PART):
            pieces, quotes, size = [text], text.count('"'), 0
            while (quotes % 2 or not pieces[-1].endswith("\n")) and (line := file.readline(_PART)):
                pieces.append(line)
                quotes, size = quotes + line.count('"'), size + len(line)
                if len(line) == _PART:
                    raise ValueError(f"{source} has a line of over {_PART:,} characters")
                if size > _PART:
                    break
            if "\0" in (text := "".join(pieces)):
                raise ValueError(f"{source} is not a text file: it has a zero byte")
            yield text.removesuffix("\x1a").removesuffix("\n").split("\n")
