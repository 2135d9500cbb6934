"""Sets of parameter values that know where they came from."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, overload

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._checks import whole
from .._files import write_table
from .arguments import Kinds, named
from .distributions import Distribution, checked_draw
from .duplicates import has_duplicates
from .grids import is_grid
from .order import ordered_columns
from .provenance import Origin, Provenance, describe, digest

# Keeps these streams apart from an environment's or an agent's with the same seed.
_DRAWS, _SPLITS = 0x5CE7A, 0x5B117
FAR_DRAW = 10**12  # a position in a seed's stream that no training set reaches
_CHUNK = 1 << 20  # numbers held at a time by a pass over a set
_RECORDED = 8  # parameters whose values a provenance keeps

# `to_csv` adds one of these columns to a set that is in doubt, so that the file is in doubt too.
_PICKED_COLUMN, _RESAMPLED_COLUMN = "upmdp_v2_picked", "upmdp_v2_resampled"
_PICKED = "the scenarios were picked by an index array or a mask, so they may not be a fair sample"


def block_size(n_parameters: int) -> int:
    return 1 << min(10, max(3, 14 - n_parameters.bit_length()))


def draw(distribution: Distribution, n_parameters: int, seed: int, indices: Ints) -> Floats:
    """The scenarios with these indices in a seed's stream.

    The stream is cut in blocks, each with a generator of its own, so any part can be drawn alone.
    """
    size = block_size(n_parameters)
    values = np.empty((len(indices), n_parameters))
    order = np.argsort(indices, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(indices[order] // size)) + 1):
        if len(rows):
            block = int(indices[rows[0]]) // size
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_DRAWS, block)))
            drawn, places = checked_draw(distribution, rng, size, n_parameters), indices[rows] % size
            values[rows] = drawn if np.array_equal(places, np.arange(size)) else drawn[places]
    return values


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios:
    """Parameter values, with a row for each scenario, that know where they came from.

    Get them from `sample` or `scenarios` of a model or a family. `len` counts them. `scenarios[i]` is a
    dict from the parameters' names to their values, and iterating gives such dicts. A slice, an index
    array or a mask gives a subset that keeps its provenance.

    Attributes
    ----------
    parameters : tuple of str
        The P parameters' names, in the order of the columns of `values`.
    origin : Origin
        The seed's stream, or the table, that they are from.
    indices : ndarray of int, shape (N,)
        Each scenario's position there.

    Notes
    -----
    By their provenance, a certificate refuses scenarios that the policy was fitted on. A subset that was
    picked by an index array or a mask, or sliced from a sorted table, may not be a fair sample, so a
    certificate from it is not rigorous. `split` divides a set fairly.

    Examples
    --------
    >>> import upmdp_gym
    >>> scenarios = upmdp_gym.load("Toy").sample(200, seed=0)
    >>> scenarios.values.shape, list(scenarios[0])
    ((200, 4), ['p00', 'p01', 'p10', 'p11'])
    >>> scenarios[10:20]
    <10 scenarios: draws 10 to 19 of seed 0>
    """

    parameters: tuple[str, ...]
    origin: Origin
    indices: Ints  # (N,): positions in the origin's stream
    _store: Floats | Distribution
    _picked: bool = False  # chosen in a way that may depend on their values
    _lines: Ints | None = None  # for messages: the line of a file that each row of the origin is on
    # For draws that are held in memory: what drew them, and the order of its columns.
    _drawn: tuple[Distribution, tuple[str, ...]] | None = None
    _pool: Provenance | None = None  # the scenarios that they were picked from, if known
    _flaw: str = ""  # why they, and so every part of them, may not be a fair sample
    _unused: tuple[str, ...] = ()  # the other columns of the table that they were read from
    _identity: Scenarios | None = None  # what these are estimates of, which is what a policy remembers
    _kinds: Kinds | None = None  # the parameters of a family that are not floats

    def __post_init__(self) -> None:
        if isinstance(self._store, Distribution):
            object.__setattr__(self, "origin", Origin(self.origin.seed, *self._store._resamples()))

    def __getstate__(self) -> dict[str, object]:
        # Values in memory can always be pickled, but the user's function that drew them may not be.
        return self.__dict__ | {"_drawn": None}

    @property
    def values(self) -> Floats:
        """The values as a read-only (N, P) array, whose columns follow `parameters`.

        A very large sample is drawn again each time. A `choice` among things that are not numbers is
        stored as the option's position.
        """
        if isinstance(self._store, Distribution):
            assert self.origin.seed is not None
            values = draw(self._store, len(self.parameters), self.origin.seed, self.indices)
        else:
            values = self._store.view()
        values.flags.writeable = False
        return values

    @cached_property
    def provenance(self) -> Provenance:
        """What a fitted policy remembers of these scenarios."""
        if self._identity is not None:
            own = self._identity.provenance
            return replace(own, _picked=True, _pool=self._pool) if self._picked else own
        digests, kept = [np.empty(0, np.uint64)], list[Floats]()
        columns = np.empty(0, np.int64)
        for part in chunks_of(self):
            values = part.values
            columns = columns if kept else _telling_columns(values)
            digests.append(digest(values))
            kept.append(values[:, columns])
        names = tuple(self.parameters[column] for column in columns)
        recorded = np.concatenate(kept) if names else None
        return Provenance(
            self.origin, self.indices, np.concatenate(digests), names, recorded, self._picked, self._pool
        )

    def __len__(self) -> int:
        return len(self.indices)

    @overload
    def __getitem__(self, key: int) -> dict[str, Any]: ...
    @overload
    def __getitem__(self, key: slice | Sequence[int] | Ints | Bools) -> Scenarios: ...
    def __getitem__(self, key: int | slice | Sequence[int] | Ints | Bools) -> dict[str, Any] | Scenarios:
        if isinstance(key, int | np.integer):
            return named(self.parameters, part_of(self, np.array([key])).values[0].tolist(), self._kinds)
        if not isinstance(key, slice):
            return self._pick(np.asarray(key) if len(key) else slice(0), _PICKED)
        if len(range(len(self))[key]) == len(self) or self._sorted_by is None:
            return part_of(self, key)
        return self._pick(
            key,
            f"the scenarios are a slice of a table that is sorted by {self._sorted_by}, so they are not a "
            "fair sample: divide it with split()",
        )

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for part in chunks_of(self):
            for row in part.values.tolist():
                yield named(self.parameters, row, self._kinds)

    def __repr__(self) -> str:
        return f"<{len(self):,} scenarios: {describe(self.origin, self.indices)}>"

    def split(self, n: int, seed: int = 0) -> tuple[Scenarios, Scenarios]:
        """Divide the scenarios at random, such as into those to fit on and those to certify on.

        Parameters
        ----------
        n : int
            How many go in the first part, from 0 to all.
        seed : int, default 0
            Fixes the division.

        Returns
        -------
        chosen : Scenarios
            `n` of them, in their original order.
        rest : Scenarios
            The others, likewise.

        Examples
        --------
        >>> import upmdp_gym
        >>> train, unseen = upmdp_gym.load("Toy").sample(500, seed=0).split(100)
        >>> len(train), len(unseen)
        (100, 400)
        """
        if whole("n", n) > len(self):
            raise ValueError(f"cannot split {n:,} scenarios off a set of {len(self):,}")
        rng = np.random.default_rng(np.random.SeedSequence(whole("seed", seed), spawn_key=(_SPLITS,)))
        order = rng.permutation(len(self))
        return part_of(self, np.sort(order[:n])), part_of(self, np.sort(order[n:]))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a column for each parameter, which `scenarios` of a model or a family reads back exactly.

        Parameters
        ----------
        path : str or path
            The file. It is replaced only once the new one is complete.

        Notes
        -----
        A set that may not be a fair sample gets a last column of ones, `upmdp_v2_picked` or
        `upmdp_v2_resampled`, which keeps that doubt when the file is read.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "measured.csv")
        ...     model.sample(5, seed=0).to_csv(path)
        ...     model.scenarios(path)
        <5 scenarios: rows 0 to 4 of measured.csv>
        """
        if not self.parameters:
            raise ValueError("these scenarios have no parameters to write")
        marks = [_PICKED_COLUMN if self._picked else _RESAMPLED_COLUMN] * bool(doubt_about(self))
        rows = ([*map(_cell, row.values()), *[1] * len(marks)] for row in self)
        write_table(path, [*self.parameters, *marks], rows)

    @cached_property
    def _sorted_by(self) -> str | None:
        """A parameter that rises or falls along a table's rows."""
        if self.origin.seed is not None or not (ordered := ordered_columns(self.values)).any():
            return None
        return self.parameters[int(ordered.argmax())]

    def _pick(self, key: slice | Ints, flaw: str) -> Scenarios:
        """A part that may have been chosen for its values."""
        pool = self._pool
        if pool is None and isinstance(self._store, Distribution):  # too many to draw: positions must do
            pool = Provenance(self.origin, self.indices, np.zeros(len(self), np.uint64))
        elif pool is None:
            pool = self.provenance
        return replace(part_of(self, key), _picked=True, _pool=pool, _flaw=self._flaw or flaw)


def scenarios_from_table(
    parameters: tuple[str, ...],
    values: Floats,
    source: str,
    lines: Ints | None = None,
    unused: tuple[str, ...] = (),
) -> Scenarios:
    """A table's rows, in doubt if they are marked so, repeat, or form a grid."""
    digests, picked, flaw = digest(values), _PICKED_COLUMN in unused, ""
    if picked or _RESAMPLED_COLUMN in unused:
        how = "picked from a larger set" if picked else "resampled from a table"
        flaw = f"{source} is marked as {how}, so its rows may not be a fair sample"
    elif (
        len(values) > 3
        and values.size
        and np.isfinite(values).all()
        and has_duplicates(values[:, _telling_columns(values[:1000])], digests)
    ):
        flaw = (
            f"{source} repeats rows more often than their rounding explains, so they may be copies "
            "and not separate measurements"
        )
    elif np.isfinite(values).all() and is_grid(values):
        flaw = f"{source} is a regular grid, which is no random sample: draw the scenarios independently"
    origin = Origin(None, source, hashlib.sha256(digests.tobytes()).hexdigest())
    return Scenarios(
        parameters, origin, np.arange(len(values)), values, picked, lines, _flaw=flaw, _unused=unused
    )


def part_of(scenarios: Scenarios, key: slice | Ints) -> Scenarios:
    """Those at these positions. Unlike indexing, this puts no doubt on them, so the caller must be fair."""
    store = scenarios._store if isinstance(scenarios._store, Distribution) else scenarios._store[key]
    identity = None if scenarios._identity is None else part_of(scenarios._identity, key)
    return replace(scenarios, indices=scenarios.indices[key], _store=store, _identity=identity)


def chunks_of(scenarios: Scenarios, width: int = 0) -> Iterator[Scenarios]:
    """Consecutive parts, small enough for an array with `width` numbers a scenario."""
    step = max(8, _CHUNK // max(1, width, len(scenarios.parameters)) // 8 * 8)
    return (part_of(scenarios, slice(start, start + step)) for start in range(0, len(scenarios), step))


def in_memory(scenarios: Scenarios) -> Scenarios:
    """The same set with its values in memory."""
    if not isinstance(scenarios._store, Distribution):
        return scenarios
    return replace(scenarios, _store=scenarios.values, _drawn=(scenarios._store, scenarios.parameters))


def undrawn(scenarios: Scenarios) -> Scenarios | None:
    """The same set without its values, if they can be drawn again."""
    if isinstance(scenarios._store, Distribution):
        return scenarios
    if scenarios._drawn is None or scenarios._drawn[1] != scenarios.parameters:
        return None
    return replace(scenarios, _store=scenarios._drawn[0], _drawn=None)


def draws_for_one(scenarios: Scenarios) -> int:
    """How many scenarios it costs to get any one of them."""
    return block_size(len(scenarios.parameters)) if isinstance(scenarios._store, Distribution) else 1


def scenario_name(scenarios: Scenarios, position: int) -> str:
    """What a message calls the one at this position."""
    index = int(scenarios.indices[position])
    if scenarios.origin.seed is not None:
        return f"scenario {index} of seed {scenarios.origin.seed}"
    if scenarios._lines is not None:
        return f"scenario {index} (row {scenarios._lines[index]} of {scenarios.origin.source})"
    return f"scenario {index}"


def doubt_about(scenarios: Scenarios) -> str | None:
    """Why they may not be independent draws from the distribution that a policy will meet."""
    if scenarios.origin.resampled:
        return (
            f"the scenarios are resampled from {scenarios.origin.source}, so this is about that table "
            "only, and not about new measurements"
        )
    return scenarios._flaw or (_PICKED if scenarios._picked else None)


def _cell(argument: Any) -> str | float:
    return argument if isinstance(argument, float | int) else str(argument)


def _telling_columns(values: Floats) -> Ints:
    """The few that best tell rows apart. Any that the rows are sorted by come first."""
    if values.shape[1] <= _RECORDED:
        return np.arange(values.shape[1])
    variety = np.count_nonzero(np.diff(np.sort(values.clip(-1e9, 1e9).round(9), axis=0), axis=0), axis=0)
    return np.sort(np.lexsort((-variety, ~ordered_columns(values)))[:_RECORDED])
