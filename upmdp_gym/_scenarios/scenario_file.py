"""Reads the parameter values in a CSV file."""

import os
import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from .._arrays import Floats, Ints
from .._files import STATISTIC, TOTAL, CsvTable, read_table, shown
from .arguments import Options

_FOOT = 12  # rows at the end that may hold statistics of the others


def read_scenarios(
    path: str | os.PathLike[str], parameters: tuple[str, ...], choices: Mapping[str, Options]
) -> tuple[Floats, Ints, tuple[str, ...]]:
    """Values (N, P), the line that each row is on, and the names of the other columns."""
    if not parameters:
        raise ValueError(f"the model has no parameters to read from {os.fspath(path)}")
    table = read_table(path, parameters)
    _check_labels(table)
    values, is_number = (
        np.empty((len(table), len(parameters))),
        np.array([n not in choices for n in parameters]),
    )
    values[:, is_number] = table.numbers(*(name for name in parameters if name not in choices))
    for name, options in choices.items():
        values[:, parameters.index(name)] = list(map(options.stored, table.text(name)))
    _check_last_row(table, values)
    used = set(table.places.values())
    return values, table.lines, tuple(name for place, name in enumerate(table.header) if place not in used)


def _check_labels(table: CsvTable) -> None:
    """A row of totals or averages would pass for one more measurement."""
    for place in sorted(set(range(len(table.header))) - set(table.places.values())):
        cells = table.cells[place]
        foot = [cell for cell in cells[-_FOOT:] if STATISTIC.fullmatch(cell.strip())]
        if not foot and not re.search("tot|sum|somme|gesamt", "\n".join(cells).lower()):
            continue
        # A word that many rows have is a category, such as a mode called "max".
        for cell, times in Counter(cells).items():
            if (cell in foot and times == 1) or (TOTAL.fullmatch(cell.strip()) and 2 * times <= len(cells)):
                problem = f"{shown(cell)} looks like a summary of other rows; remove the row, or that word"
                raise table.fault(cells.index(cell), problem, table.header[place] or str(place + 1))


def _check_last_row(table: CsvTable, values: Floats) -> None:
    rest, last = values[:-1], values[-1]
    if len(np.unique(rest[:1000], axis=0)) < 3 or (rest == last).all(axis=1).any():
        return
    # A few round numbers can add up by chance, but a summary row also lacks the others' labels.
    unlabelled = any(not cells[-1].strip() and all(map(str.strip, cells[:-1])) for cells in table.cells)
    if unlabelled or len(rest) >= 8:
        with np.errstate(over="ignore"):
            summaries = {"sum": rest.sum(axis=0), "mean": rest.mean(axis=0)}
        for word, summary in summaries.items():
            if np.allclose(last, summary, rtol=1e-3 if unlabelled and word == "sum" else 1e-9, atol=0):
                problem = f"it is the {word} of the rows above; remove it, or move it up if it is a scenario"
                raise table.fault(len(rest), problem)
