"""Picks the linear solvers for a chain from its structure."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from .chain import Chain, nearest_first
from .elimination import Elimination, Prepare
from .krylov import Krylov
from .ordering import plan

_CHEAP = 100  # multiply-adds a term up to which elimination beats an iterative solve
_SMALL = 200_000  # and so few that it always does
_MOST_OPERATIONS = 20_000_000_000
_MOST_FILL = 20_000_000  # 1.3 GB a thread


class Solver:
    """`krylov` is None where `elimination` is cheap. Otherwise elimination only mends its failures."""

    def __init__(self, chain: Chain, floor: float = 0.0) -> None:
        self._floor = floor
        self._plan = None if chain.acyclic else plan(chain, _SMALL + _CHEAP * len(chain.target), _MOST_FILL)
        direct = chain.acyclic or self._plan is not None
        self.chain = chain if direct else nearest_first(chain)
        self.krylov = None if direct else Krylov(self.chain)

    @cached_property
    def elimination(self) -> Elimination | None:
        """None if it would take too long or too much memory."""
        if self.krylov is None:
            return Elimination(self.chain, self._plan, self._floor)
        thorough = plan(self.chain, _MOST_OPERATIONS, _MOST_FILL)
        return None if thorough is None else Elimination(self.chain, thorough, self._floor)

    def preparations(self, quick: bool = True, thorough: bool = True) -> Iterator[Prepare]:
        """The approximate solvers, fastest first. The thorough one is planned only when it is asked for."""
        if quick and self.krylov is not None:
            yield self.krylov.prepare
            yield partial(self.krylov.prepare, dtype=np.float64)
        if (quick if self.krylov is None else thorough) and self.elimination is not None:
            yield self.elimination.prepare

    @property
    def width(self) -> int:
        """About how many numbers a scenario needs."""
        return self.chain.n + self.chain.n_entries + (0 if self.krylov is None else self.krylov.size)
