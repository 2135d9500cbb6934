"""Named columns from a CSV file, a DataFrame or a dict, read in one way and a part at a time."""

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._checks import listing
from .column_names import Wanted, plain
from .csv_header import shown, unescape
from .csv_numbers import Notation
from .csv_parts import read_parts

Cells = Sequence[str] | np.ndarray  # text, or an array of numbers
Fault = Callable[[int, str], ValueError]  # from a row's position and what is wrong with it

# As pandas, R, spreadsheets and databases write a missing value.
_MISSING = frozenset(
    {"", "nan", "NaN", "NAN", "-nan", "NA", "N/A", "n/a", "<NA>", "NaT", "None", "NULL", "null", "\\N"}
    | {"#N/A", "#VALUE!", "#REF!", "#NAME?", "#DIV/0!", "#NUM!"}
)
_ROWS = 1 << 19  # in a part


@dataclass(frozen=True, eq=False)
class Rows:
    """Where N rows are, for messages."""

    source: str
    numbers: Ints  # (N,): lines of a file, from 1; or else positions, from 0

    def fault(self, row: int, problem: str, column: str | None = None) -> ValueError:
        """An error to raise about the row at position `row`, or about one of its cells."""
        where = f", column {column}" if column else ""
        return ValueError(f"{self.source}, row {self.numbers[row]}{where}: {problem}")


@dataclass(frozen=True, eq=False)
class Columns:
    """N rows, whose columns are asked for by our names. `name in columns` tells whether one is there."""

    rows: Rows
    header: Sequence[str]  # every column's name, as the table has it
    cells: Sequence[Cells]  # for each of `header`
    places: dict[str, int]  # where in `header` our names are
    delimiter: str = ","

    def __len__(self) -> int:
        return len(self.rows.numbers)

    def __contains__(self, name: str) -> bool:
        return name in self.places

    def spelling(self, name: str) -> str:
        """What the table calls one of our columns."""
        return self.header[self.places[name]]

    def fault(self, row: int, problem: str, name: str | None = None) -> ValueError:
        return self.rows.fault(row, problem, name and self.spelling(name))

    def numbers(self, *names: str) -> Floats:
        """(N, len(names)), all finite. Ask for all at once: one column may settle another's decimal mark."""
        return self.numbers_at(*(self.places[name] for name in names))

    def numbers_at(self, *places: int) -> Floats:
        """The same, by position in `header`."""
        columns = [self.cells[place] for place in places]
        notation = Notation([() if isinstance(c, np.ndarray) else c for c in columns], self.delimiter)
        values = np.empty((len(self), len(places)))
        for index, (place, cells) in enumerate(zip(places, columns, strict=True)):
            fault = partial(self.rows.fault, column=self.header[place])
            values[:, index] = cells if isinstance(cells, np.ndarray) else notation.read(index, fault)
            if not (finite := np.isfinite(values[:, index])).all():
                row = int(finite.argmin())
                raise fault(row, f"{shown(str(cells[row]))} is not a finite number")
        return values

    def coded(self, name: str, words: Collection[str] = ()) -> tuple[list[str], Ints]:
        """A column's different texts, and (N,) which one each row has.

        A missing value is refused. `words` are names here, though they may look like one.
        """
        texts, which = distinct(self.cells[self.places[name]])
        if missing := _MISSING.intersection(texts).difference(filter(None, words)):
            row = int(np.array([text in missing for text in texts])[which].argmax())
            problem = "the cell is empty"
            if text := texts[which[row]]:
                problem = f"{shown(text)} marks an empty cell; fill it in, or if it is a name, change that"
            raise self.fault(row, problem, name)
        return texts, which

    def marks(self, place: int) -> Ints:
        """(N,): numbers that are equal where a column's cells are, in any part of the table."""
        cells = self.cells[place]
        if isinstance(cells, np.ndarray):
            return (cells + 0.0).astype(np.float64).view(np.int64)
        return np.fromiter(map(hash, map(str.strip, cells)), np.int64, len(cells))


def distinct(cells: Cells) -> tuple[list[str], Ints]:
    """The different texts, and (N,) which one each cell has."""
    if isinstance(cells, np.ndarray):
        numbers, which = np.unique(cells, return_inverse=True)
        return [str(number).removesuffix(".0") for number in numbers.tolist()], which
    places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    which = np.fromiter(map(places.__getitem__, cells), np.int64, len(cells))
    return [unescape(plain(cell)) for cell in places], which


def is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def source_name(given: Any, otherwise: str = "a table") -> str:
    """What a certificate calls a table."""
    return os.path.basename(given) if is_path(given) else otherwise


def column_parts(given: Any, wanted: Wanted, what: str, most_rows: int | None = None) -> Iterator[Columns]:
    """A table's rows, of which there is at least one. `what` names a table that is not a file."""
    count = 0
    for part in _of_file(given, wanted, most_rows) if is_path(given) else _of_frame(given, wanted, what):
        count += len(part)
        if most_rows is not None and count > most_rows:
            raise ValueError(f"{part.rows.source} is too large: the limit is {most_rows:,} rows")
        yield part


def _of_file(path: Any, wanted: Wanted, most_rows: int | None) -> Iterator[Columns]:
    for table in read_parts(path, wanted, most_rows):
        rows = Rows(table.source, table.lines)
        yield Columns(rows, table.header, table.cells, dict(table.places), table.delimiter)


def _of_frame(given: Any, wanted: Wanted, what: str) -> Iterator[Columns]:
    if not hasattr(given, "keys"):
        raise ValueError(
            f"{what} must be a CSV file, a DataFrame or a dict of columns; got {type(given).__name__}"
        )
    keys = list(given.keys())
    levels = [name for name in getattr(getattr(given, "index", None), "names", ()) if name is not None]
    levels = [name for name in levels if name not in keys]  # a DataFrame's named index is a column too
    header = list(map(str, keys + levels))
    wanted.check(header, what, f"it has {listing(header)}")
    places = {name: found[0] for name, found in wanted.find(header).items()}
    arrays = [_array(given[key]) for key in keys]
    arrays += [_array(given.index.get_level_values(name)) for name in levels]
    shapes = {arrays[place].shape for place in places.values()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        raise ValueError(f"the columns of {what} must be lists of one length, with at least one row")
    # Another entry may be of any shape, and is only named.
    arrays = [array if array.shape == shape else np.broadcast_to("...", shape) for array in arrays]
    for first in range(0, shape[0], _ROWS):
        cells = [_cells(array[first : first + _ROWS]) for array in arrays]
        yield Columns(Rows(what, first + np.arange(len(cells[0]))), header, cells, places)


def _array(column: Any) -> np.ndarray:
    if np.ma.is_masked(column):
        return np.where(column.mask, np.array(None), column.data)
    try:
        return np.asarray(column)
    except (ValueError, TypeError, RuntimeError):  # rows of unequal length, or tensors
        return np.empty(0)


def _cells(array: np.ndarray) -> Cells:
    if array.dtype.kind in "iufb":
        return array
    if array.dtype.kind in "mMS":
        array = array.astype(str)
    cells = array.tolist()
    if all(isinstance(cell, bool | np.bool_) for cell in cells):
        return array.astype(bool)
    return ["" if cell is None else str(cell) for cell in cells]
