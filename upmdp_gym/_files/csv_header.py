"""Finds a table's header, and with it the delimiter, from the names of the columns that are wanted."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from .._checks import listing
from .column_names import Wanted

SINGLE = "\x1f"  # stands for the delimiter of a table with one column
MOST_ABOVE = 200  # rows above the header
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
_SEP = re.compile(r'\s*?"?sep=([^\w"])"?[,;\s]*', re.IGNORECASE)


def escape(text: str) -> str:
    """Text that no spreadsheet takes for a formula. `unescape` gives it back."""
    return "'" + text if text.lstrip(" ").startswith(_FORMULA) else text


def unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].lstrip(" ").startswith(_FORMULA) else cell


def shown(cell: str) -> str:
    """A cell for a message."""
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")


@dataclass(frozen=True)
class Header:
    delimiter: str
    line: int  # the last line of the file that it is on, from 1
    names: tuple[str, ...]  # as the file has them
    found: dict[str, list[int]]  # for each wanted name that is there, the columns that have it
    above: list[tuple[int, list[str]]]  # the rows above it, with their lines


def records(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells, after the number of its last line."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    elif delimiter == SINGLE:
        lines = (line.rstrip(",;\t ") for line in lines)
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, row


def find_header(lines: list[str], wanted: Wanted, source: str) -> Header:
    """The first row that names all of the needed columns, each once."""
    declared = _SEP.fullmatch(lines[0][:1000])
    columns = wanted.needed
    best: Header | None = None

    def rank(header: Header) -> tuple[int, int, int]:
        present = sum(name in header.found for name in columns or wanted.optional)
        return present, -header.line if present else len(header.names) > 1, len(header.names)

    # Spaces come last, because a title such as "values of p" would pass for a header.
    for delimiters in [declared[1]] if declared else [",;\t|", " "]:
        for delimiter in delimiters:
            for header in _candidates(lines, delimiter, wanted, bool(declared)):
                complete = all(name in header.found for name in columns) and bool(header.found)
                if (complete or delimiter != " " or declared) and (best is None or rank(header) > rank(best)):
                    best = header
                if complete:
                    break
        if best is not None and best.found and all(name in best.found for name in columns):
            break
    if best is None:
        raise ValueError(f"{source} has no table; it needs a header that names {listing(list(columns))}")
    seen = f"the row most like a header, row {best.line}, has {listing([shown(name) for name in best.names])}"
    is_complete = all(name in best.found for name in columns)
    wanted.check(best.names, f"{source}, row {best.line}" if is_complete else source, seen)
    return best


def _candidates(lines: list[str], delimiter: str, wanted: Wanted, declared: bool) -> Iterator[Header]:
    above: list[tuple[int, list[str]]] = []
    try:
        for line, row in islice(records(lines, delimiter), int(declared), MOST_ABOVE + 1):
            if "".join(row).strip():
                # NumPy writes its header as a comment.
                if row[0].strip() == "#" and delimiter == " ":
                    row = row[1:]
                cells = tuple(unescape(cell.strip()) for cell in row)
                yield Header(delimiter if len(row) > 1 else SINGLE, line, cells, wanted.find(cells), above[:])
                above.append((line, row))
    except csv.Error:
        return  # an endless cell: this is not the delimiter
