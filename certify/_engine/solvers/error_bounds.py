"""Values with error bounds, and the escalation from fast methods to sure ones that yields them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from threading import Lock
from typing import ClassVar, Self

import numpy as np

from upmdp_gym._arrays import Bools, Floats, Ints

from ..graphs import System
from ..vectors import batches, by_graph
from .solver import Solver

Attempt = Callable[[Floats, float], tuple[Floats, Floats]]
"""A table (E, n) and a tolerance to at least n values and error bounds. A failure's bound is NaN or inf."""

_KEPT_GRAPHS = 8


@dataclass(frozen=True)
class Method:
    """A row of `methods.py`. `applies` takes the chain's solver, and 1 to maximise or -1 to minimise."""

    name: str
    applies: Callable[[Solver, float], bool]
    own_graph: bool = False  # whether it is slow, and so tried only on a scenario's own graph


class PrecisionError(ArithmeticError):
    """No method could prove a value to be within the tolerance. It is an `ArithmeticError`.

    It is raised in place of a value that might be wrong. The message names the scenario, and the best error
    bound if there was one. Try a larger `tolerance`, or a discount below 1.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Chain", horizon=1000)
    >>> try:
    ...     certify.evaluate(model, [0] * model.n_states, model.sample(1, seed=0), tolerance=1e-14)
    ... except certify.PrecisionError as error:
    ...     print(str(error).partition(";")[0])
    the value of scenario 0 of seed 0 cannot be proven to within 1e-14
    """


def allowed(tolerance: float, values: Floats) -> Floats:
    """The error that a value may have: absolute up to 1, and relative for larger rewards."""
    return tolerance * np.maximum(1.0, np.abs(values))


def missed(values: Floats, errors: Floats, tolerance: float) -> Bools:
    return ~((errors <= allowed(tolerance, values)) & np.isfinite(errors))


def has_zeros(table: Floats, entries: Ints) -> Bools:
    """(N,): the scenarios in which one of `entries` is zero."""
    return np.asarray((table[entries] == 0).any(axis=0))


def in_batches(method: Attempt, width: int) -> Attempt:
    """For a method that holds `width` numbers for every scenario that it is given."""

    def solve(table: Floats, tolerance: float) -> tuple[Floats, Floats]:
        found = [method(table[:, part], tolerance) for part in batches.in_slices(table.shape[1], width)]
        values, errors = zip(*found, strict=True)
        return np.concatenate(values), np.concatenate(errors)

    return solve


def infinite(table: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """The method for a reward whose goal may be missed."""
    return np.full(table.shape[1], np.inf), np.zeros(table.shape[1])


class Problem(ABC):
    """Something to compute for each scenario of a system.

    With `present` None, the graph work takes every term for possible. That serves most scenarios with
    zeros too. The rest are solved again, by a problem whose `present` is exactly their non-zero entries.
    """

    _METHODS: ClassVar[tuple[Method, ...]]
    _solver: Solver
    _direction = 1.0

    def __init__(self, system: System, present: Bools | None) -> None:
        self.system, self.present = system, present
        self._graphs: dict[bytes, Self] = {}
        self._applies: dict[str, bool] = {}
        self._lock = Lock()

    @property
    @abstractmethod
    def size(self) -> int:
        """How many terms are left to solve."""

    @abstractmethod
    def _on_graph(self, present: Bools) -> Self: ...

    @abstractmethod
    def _trusted(self, table: Floats) -> Bools:
        """(N,): the scenarios for which, despite their zeros, the methods are right or else fail."""

    @abstractmethod
    def _attempts(self, method: str) -> Iterable[Attempt]:
        """The method of this name: one attempt, or several of rising cost."""

    def _in_turn(self, *, own_graph: bool) -> Iterator[Attempt]:
        for method in self._METHODS:
            if method.own_graph == own_graph:
                if method.name not in self._applies:
                    self._applies[method.name] = method.applies(self._solver, self._direction)
                if self._applies[method.name]:
                    yield from self._attempts(method.name)

    @cached_property
    def _entries(self) -> Ints:
        used = np.zeros(self.system.n_entries, dtype=bool)
        used[self.system.entry] = True
        if self.system.reward is not None:
            used[self.system.reward] = True
        return np.flatnonzero(used)

    def solve(self, table: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """(N,) values and error bounds. Where every method fails, the bound exceeds the tolerance."""
        values, errors = np.zeros(table.shape[1]), np.full(table.shape[1], np.inf)

        def attempt(methods: Iterator[Attempt], columns: Ints) -> None:
            while len(columns) and (method := next(methods, None)):
                found = method(table if len(columns) == len(values) else table[:, columns], tolerance)
                value, error = (part.ravel()[: len(columns)] for part in found)
                better = error < errors[columns]
                values[columns[better]], errors[columns[better]] = value[better], error[better]
                columns = columns[missed(value, error, tolerance)]

        exact = self.present is not None
        trusted = np.arange(len(values)) if exact else np.flatnonzero(self._trusted(table))
        attempt(self._in_turn(own_graph=False), trusted)
        if len(left := np.flatnonzero(missed(values, errors, tolerance))):
            own = exact | ~has_zeros(table[:, left], self._entries)
            attempt(self._in_turn(own_graph=True), left[own])
            for present, columns in by_graph(table, left[~own], self._entries):
                values[columns], errors[columns] = self._for_graph(present).solve(
                    table[:, columns], tolerance
                )
        return values, errors

    def _for_graph(self, present: Bools) -> Self:
        key = present.tobytes()
        with self._lock:
            if key not in self._graphs:
                if len(self._graphs) == _KEPT_GRAPHS:
                    del self._graphs[next(iter(self._graphs))]
                self._graphs[key] = self._on_graph(present)
            return self._graphs[key]
