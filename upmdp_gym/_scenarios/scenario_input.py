"""Turns the forms in which users give parameter values into `Scenarios`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from .._checks import listing
from .._files import TableLike
from .arguments import Kinds, as_stored, worded
from .scenario_file import read_scenarios
from .scenarios import Scenarios, scenarios_from_table

ScenariosLike: TypeAlias = Scenarios | TableLike | Sequence[Mapping[str, Any]] | ArrayLike


def as_scenarios(given: Any, parameters: tuple[str, ...], kinds: Kinds | None = None) -> Scenarios:
    """`given` with its columns in the order of `parameters`. Its values are not yet validated."""
    if isinstance(given, Scenarios):
        if given.parameters == parameters:
            return given
        _check_names(given.parameters, parameters)
        order = [given.parameters.index(name) for name in parameters]
        return replace(given, parameters=parameters, _store=given.values[:, order])
    if isinstance(given, str | os.PathLike):
        values, lines, unused = read_scenarios(given, parameters, worded(kinds))
        return scenarios_from_table(parameters, values, os.path.basename(given), lines, unused)
    given, unused = as_stored(given, worded(kinds)), ()
    if hasattr(given, "columns"):
        known = set(parameters)
        unused = tuple(str(name) for name in given.columns if name not in known)
        given = {name: given[name] for name in parameters if name in given.columns}
    if isinstance(given, list | tuple) and given and all(isinstance(row, Mapping) for row in given):
        values = np.concatenate([from_columns(row, parameters) for row in given])
    elif isinstance(given, Mapping):
        values = from_columns(given, parameters)
    else:
        values = _from_array(given, parameters)
    return scenarios_from_table(parameters, values, "the given table", unused=unused)


def _check_names(names: tuple[Any, ...], parameters: tuple[str, ...]) -> None:
    known, present = set(parameters), set(names)
    faults = []
    if missing := [name for name in parameters if name not in present]:
        faults.append(f"the scenarios have no values for {listing(missing)}")
    if unknown := [str(name) for name in names if name not in known]:
        faults.append(f"the model has no parameter {listing(unknown)}")
    if faults:
        raise ValueError(f"{', and '.join(faults)}; its parameters are {listing(parameters) or 'none'}")


def real_numbers(given: Any, what: str) -> Floats:
    try:
        if np.iscomplexobj(given):
            raise TypeError("got complex ones")
        if np.ma.is_masked(given):
            raise TypeError("some are masked")
        return np.array(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{what} must be real numbers in rows of equal length: {error}") from None


def from_columns(columns: Mapping[str, Any], parameters: tuple[str, ...]) -> Floats:
    _check_names(tuple(columns), parameters)
    arrays = [real_numbers(columns[name], f"the values of {name}") for name in parameters]
    length = next((len(array) for array in arrays if array.ndim), 1)
    values = np.empty((length, len(parameters)))
    for column, (name, array) in enumerate(zip(parameters, arrays, strict=True)):
        if array.shape not in ((), (length,)):
            raise ValueError(f"{name} has shape {array.shape}; expected one number, or a list of {length}")
        values[:, column] = array
    return values


def _from_array(given: Any, parameters: tuple[str, ...]) -> Floats:
    values = real_numbers(given, "scenarios")
    if values.ndim == 1 and (len(parameters) == 1 or len(values) == len(parameters)):
        values = values[:, None] if len(parameters) == 1 else values[None]
    if values.ndim != 2 or values.shape[1] != len(parameters):
        raise ValueError(
            f"scenarios must have shape (N, {len(parameters)}), a column for each of "
            f"{listing(parameters)}; got shape {values.shape}"
        )
    return values
