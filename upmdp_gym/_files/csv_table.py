"""Reads and writes tables as spreadsheets and loggers save them.

Columns are found by name. Only empty rows and a title above the header are passed over: any other
row is returned or refused. A row's number in a message is its line in the file.
"""

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._arrays import Floats, Ints
from .atomic import atomic_write
from .column_names import Wanted
from .csv_header import Header, escape, find_header, records, shown, unescape
from .csv_numbers import Notation, is_number
from .text import read_text

MOST_BYTES = 1 << 29
_MOST_CELLS = 100_000_000


@dataclass(frozen=True, eq=False, repr=False)
class CsvTable:
    """The N rows under a header. `name in table` tells whether an optional column is there."""

    source: str  # the file, for messages
    header: tuple[str, ...]  # every column's name, as the file has it
    places: Mapping[str, int]  # where in `header` the columns that were asked for are
    cells: Sequence[Sequence[str]]  # for each of `header`, its N cells as they are in the file
    lines: Ints  # (N,): the line that each row begins on, from 1
    delimiter: str

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self.places

    def text(self, name: str) -> list[str]:
        """A column's cells, with no spaces round them and no escape against formulas."""
        return [unescape(cell.strip()) for cell in self.cells[self.places[name]]]

    def numbers(self, *names: str) -> Floats:
        """(N, len(names)), all finite. Ask for all at once: one column may settle another's decimal mark."""
        notation = Notation([self.cells[self.places[name]] for name in names], self.delimiter)
        values = np.empty((len(self), len(names)))
        for index, name in enumerate(names):
            values[:, index] = notation.read(index, partial(self.fault, column=name))
        return values

    def fault(self, row: int, problem: str, column: str | None = None) -> ValueError:
        """An error to raise about the row at position `row`, or about one of its cells."""
        where = "" if column is None else f", column {column}"
        return ValueError(f"{self.source}, row {self.lines[row]}{where}: {problem}")


def read_table(
    path: str | os.PathLike[str], columns: Sequence[str], *, optional: Sequence[str] = ()
) -> CsvTable:
    """The table whose header names all of `columns`, in any order and among any others. It has a row."""
    lines = read_text(path, most_bytes=MOST_BYTES).split("\n")
    source = os.fspath(path)
    header = find_header(lines, Wanted(columns, optional, exact=[*columns, *optional]), source)
    if (table := table_of(lines[header.line :], header, source)) is None:
        raise ValueError(f"{source} has no rows under its header, which is row {header.line}")
    return table


def table_of(lines: list[str], header: Header, source: str) -> CsvTable | None:
    """For the lines that follow `header.line`; None if they are all empty."""
    if len(lines) * len(header.names) > _MOST_CELLS:
        raise ValueError(f"{source} is too large: the limit is {_MOST_CELLS:,} cells")
    width, (flat, starts, lengths) = len(header.names), _rows(lines, header, source)
    if not starts:
        return None
    places = {name: found[0] for name, found in header.found.items()}
    cells = [flat[place::width] for place in range(width)]
    table = CsvTable(source, header.names, places, cells, np.array(starts), header.delimiter)
    _check_short_rows(table, lengths)
    _check_unnamed(table)
    _check_above(table, header)
    return table


def write_table(
    path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[str | int | float]]
) -> None:
    """Write UTF-8 CSV, fully or not at all. Text is escaped against formulas, and numbers are exact."""
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        try:
            for row_group in ([header], rows):
                for row in row_group:
                    text.write(",".join([_cell(cell) for cell in row]) + "\n")
        finally:
            text.detach()


def _cell(cell: str | int | float) -> str:
    if not isinstance(cell, str):
        return str(cell)
    cell = escape(cell)
    # Quoted for any delimiter, or a spreadsheet in another locale would start a cell inside this one.
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[",;\t|\r\n]', cell) else cell


def _rows(lines: list[str], header: Header, source: str) -> tuple[list[str], list[int], dict[int, int]]:
    """All cells row by row, each row's line, and for each length of a short row the first such row."""
    width = len(header.names)
    flat: list[str] = []
    starts: list[int] = []
    lengths: dict[int, int] = {}
    done = 0
    try:
        for end, row in records(lines, header.delimiter):
            line, spans, done = header.line + done + 1, end > done + 1, end
            if spans:
                _check_quotes(row, header, f"{source}, row {line}")
            # In a single column, "" is how a missing value is told from an empty row.
            if not "".join(row).strip() and not (
                width == 1 and lines[line - header.line - 1].strip() == '""'
            ):
                continue
            if len(row) > width:
                if "".join(row[width:]).strip():
                    hint = "; a decimal comma needs quotes, or semicolons between cells"
                    raise ValueError(
                        f"{source}, row {line}: it has {len(row)} cells, but the header has {width}"
                        f"{hint if header.delimiter == ',' else ''}"
                    )
                del row[width:]
            elif len(row) < width:
                lengths.setdefault(len(row), len(starts))
                row += [""] * (width - len(row))
            flat += row
            starts.append(line)
    except csv.Error:
        raise ValueError(
            f"{source}, row {header.line + done + 1}: a cell is too long; is a quotation mark left open?"
        ) from None
    return flat, starts, lengths


def _check_quotes(row: list[str], header: Header, where: str) -> None:
    """A stray quotation mark makes one cell of the rows that follow it."""
    for cell in row:
        if "\n" in cell.strip() and cell.count(header.delimiter) >= len(header.names) - 1:
            pieces = cell.replace("\n", header.delimiter).split(header.delimiter)
            if any(map(is_number, pieces)):
                raise ValueError(f"{where}: a quotation mark is left open, and hides the rows below it")


def _check_short_rows(table: CsvTable, lengths: dict[int, int]) -> None:
    """A row may leave out a note at its end. If a number is left out, it could be any of them."""
    wanted = {place: name for name, place in table.places.items()}
    for length, row in lengths.items():
        for place in range(length, len(table.header)):
            if any(map(is_number, set(table.cells[place]))):
                problem = f"the row has only {length} of the header's {len(table.header)} cells"
                if length == 1:
                    problem += f" ({shown(table.cells[0][row])}); if it is a note, remove it"
                raise table.fault(row, problem, wanted.get(place, table.header[place] or str(place + 1)))


def _check_unnamed(table: CsvTable) -> None:
    """Digits past the last named column are what unquoted decimal commas leave."""
    for place in reversed(range(len(table.header))):
        if table.header[place] or table.delimiter != ",":
            return
        for row, cell in enumerate(table.cells[place]):
            if cell.isdigit():
                problem = f"{shown(cell)} is under no name; name the column, or quote any decimal commas"
                raise table.fault(row, problem, str(place + 1))


def _check_above(table: CsvTable, header: Header) -> None:
    """Sorting a sheet can move its header down among the rows."""
    numeric = [place for place in table.places.values() if is_number(table.cells[place][0])]
    first = [column[0] for column in table.cells]
    for line, row in header.above:
        row = [",".join(row)] if len(first) == 1 else row
        if (
            numeric
            and len(row) > max(numeric)
            and all(is_number(row[place]) for place in numeric)
            and all(is_number(a) == is_number(b) for a, b in zip(row, first, strict=False) if a and b)
        ):
            raise ValueError(
                f"{table.source}, row {line}: it looks like data, but is above the header, "
                f"which is row {header.line}; move or remove it"
            )
