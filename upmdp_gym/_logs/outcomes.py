"""What a log can tell apart, and which of its counts may be pooled."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from .._arrays import Floats, Ints, gather, pointers
from .._dynamics import Algebra, Dynamics, Table


@dataclass(frozen=True, eq=False)
class Outcomes:
    """An *outcome* is a choice with one of its successors, however many branches lead there.

    Outcomes with the same expressions are of one *kind*, choices with the same kinds are of one *pool*, and
    a pool's outcomes of one kind are a *cell*. So the counts of a pool's cells are multinomial.
    """

    table: Table
    keys: Ints  # (O,), sorted: (state * A + action) * S + successor
    indptr: Ints  # (S * A + 1,)
    kind: Ints  # (O,)
    sums: sparse.csr_array  # (K, E): each kind's probability, from the table
    cell: Ints  # (O,)
    cell_pool: Ints  # (C,), sorted
    cell_kind: Ints  # (C,)
    cell_size: Ints  # (C,): how many of one choice's outcomes it has

    @property
    def n_pools(self) -> int:
        return int(self.cell_pool[-1]) + 1

    @cached_property
    def _cells(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.diags_array(1.0 * self.cell_size) @ self.sums[self.cell_kind])

    @cached_property
    def _algebra(self) -> Algebra:
        return Algebra(self.table)

    def line(self, cells: Ints, parameter: int) -> tuple[float, float] | None:
        """The intercept and slope of the probability of any of `cells`, if that is provably a line."""
        matrix = self._cells
        places = gather(matrix.indptr, cells)[1]
        weights = zip(matrix.indices[places].tolist(), matrix.data[places].tolist(), strict=True)
        return self._algebra.line(weights, parameter)

    def are_affine(self) -> bool:
        """Whether every probability provably has the same slopes everywhere. A lone outcome's is 1."""
        shared = np.flatnonzero(np.bincount(self.cell_pool)[self.cell_pool] > 1)
        return self._algebra.are_affine(np.unique(self._cells[shared].indices).tolist())

    def chances(self, values: Floats) -> Floats:
        """(N, P) to (C, N): each cell's probability, whether or not the values are valid."""
        with np.errstate(all="ignore"):
            return np.asarray(self._cells @ self.table.evaluate(values))

    def changes(self, values: Floats, steps: Floats) -> sparse.csr_array:
        """(C, P): what each parameter's own step from `values` (P,) does to each cell's probability."""
        parts, size = [], max(1, (1 << 22) // max(len(self.cell_pool), len(self.table), len(values)))
        for start in range(0, len(values), size):
            moved = np.arange(start, min(start + size, len(values)))
            points = np.tile(values, (len(moved) + 1, 1))
            points[np.arange(len(moved)), moved] += steps[moved]
            chances = self.chances(points)
            parts.append(sparse.csr_array(chances[:, :-1] - chances[:, -1:]))
        return sparse.csr_array(sparse.hstack(parts) if parts else (len(self.cell_pool), 0))

    def pooled(self, counts: sparse.csr_array) -> tuple[Floats, Floats]:
        """(N, O) to (N, C) twice: each cell's count, and that of its whole pool."""
        hits = (counts @ _indicator(self.cell, len(self.cell_pool))).toarray().astype(np.float64)
        return hits, (hits @ _indicator(self.cell_pool, self.n_pools))[:, self.cell_pool]


_known: WeakKeyDictionary[Dynamics, Outcomes] = WeakKeyDictionary()


def outcomes_of(dynamics: Dynamics) -> Outcomes:
    if dynamics not in _known:
        _known[dynamics] = _outcomes(dynamics)
    return _known[dynamics]


def _outcomes(dynamics: Dynamics) -> Outcomes:
    size, table = dynamics.n_states, dynamics.table
    keys, outcome = np.unique(dynamics.transition_keys(), return_inverse=True)
    rows = keys // size
    examples, kind = _alike(outcome, dynamics.expressions, len(keys))
    branches = sparse.csr_array(
        (np.ones(len(outcome)), (outcome, dynamics.expressions)), (len(keys), len(table))
    )
    choices, choice = np.unique(rows, return_inverse=True)
    pool = _alike(choice, kind, len(choices))[1]
    cells, cell, members = np.unique(
        pool[choice] * len(examples) + kind, return_inverse=True, return_counts=True
    )
    cell_pool, cell_kind = np.divmod(cells, len(examples))
    indptr = pointers(np.bincount(rows, minlength=len(dynamics.indptr) - 1))
    sizes = members // np.bincount(pool)[cell_pool]
    return Outcomes(table, keys, indptr, kind, branches[examples], cell, cell_pool, cell_kind, sizes)


def _alike(owner: Ints, parts: Ints, count: int) -> tuple[Ints, Ints]:
    """An example of each distinct multiset of parts, and each owner's. Sums of random tags differ."""
    tags = np.random.default_rng(0).integers(2**64, size=int(parts.max()) + 1, dtype=np.uint64)
    marks = np.zeros(count, dtype=np.uint64)
    np.add.at(marks, owner, tags[parts])
    return np.unique(marks, return_index=True, return_inverse=True)[1:]


def _indicator(groups: Ints, count: int) -> sparse.csr_array:
    return sparse.csr_array(
        (np.ones(len(groups), np.int64), groups, np.arange(len(groups) + 1)), (len(groups), count)
    )
