"""Several scenarios' MDPs side by side as one, and its graph analysis.

A transition with probability 0 is left out, so each scenario has the graph that is its own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._arrays import Bools, Floats, Ints, gather, owners, pointers
from .._dynamics import Dynamics


@dataclass(frozen=True, eq=False)
class Stack:
    """Every state has a choice. State s of scenario i is `i * S + s`."""

    choice_ptr: Ints  # (n + 1,)
    matrix: sparse.csr_array  # (C, n): each choice's distribution

    @property
    def n(self) -> int:
        return len(self.choice_ptr) - 1

    @cached_property
    def state_of(self) -> Ints:
        return owners(self.choice_ptr)

    @cached_property
    def _into(self) -> sparse.csc_array:
        return self.matrix.tocsc()

    def best(self, values: Floats, maximise: bool) -> Floats:
        """(C,) to each state's extreme, (n,)."""
        return (np.maximum if maximise else np.minimum).reduceat(values, self.choice_ptr[:-1])

    def can_reach(self, targets: Bools, through: Bools) -> Bools:
        """Where some policy has a chance of reaching `targets`, passing only states in `through`."""
        sources = self.state_of[self._into.indices]
        sources = np.append(np.where(through[sources], sources, self.n), np.flatnonzero(targets))
        indptr = np.append(self._into.indptr, len(sources)).astype(np.int32)
        graph = sparse.csr_array((np.ones(len(sources)), sources.astype(np.int32), indptr), (self.n + 1,) * 2)
        found = np.zeros(self.n + 1, dtype=bool)
        found[csgraph.breadth_first_order(graph, self.n, return_predecessors=False)] = True
        return found[:-1]

    def must_risk(self, targets: Bools, choices: Bools) -> tuple[Bools, Bools]:
        """Where every policy that keeps to `choices` has a chance of reaching `targets`.

        Also returns the choices that have no successor in that set.
        """
        found, safe = targets.copy(), choices.copy()
        remaining = np.bincount(self.state_of[safe], minlength=self.n)
        frontier = np.flatnonzero(found)
        while len(frontier):
            hit = self._into.indices[gather(self._into.indptr, frontier)[1]]
            hit = np.unique(hit[safe[hit]])
            safe[hit] = False
            states, counts = np.unique(self.state_of[hit], return_counts=True)
            remaining[states] -= counts
            frontier = states[(remaining[states] == 0) & ~found[states]]
            found[frontier] = True
        return found, safe

    def without_end_components(self, among: Bools) -> tuple["Stack", Ints]:
        """Each maximal end component within `among` as one state; and what each state has become.

        Every such component must have a way out.
        """
        choice_of, targets = owners(self.matrix.indptr), self.matrix.indices
        sources, inner = self.state_of[choice_of], among[self.state_of]
        while True:
            _, inner = self.must_risk(np.bincount(self.state_of[inner], minlength=self.n) == 0, inner)
            edges = inner[choice_of]
            if not edges.any():
                return self, np.arange(self.n)
            graph = sparse.csr_array((np.ones(edges.sum()), (sources[edges], targets[edges])), (self.n,) * 2)
            count, node = csgraph.connected_components(graph, connection="strong")
            leaving = choice_of[edges & (node[sources] != node[targets])]
            if not len(leaving):
                break
            inner[leaving] = False
        kept = np.flatnonzero(~inner)
        kept = kept[np.argsort(node[self.state_of[kept]], kind="stable")]
        rows = self.matrix[kept]
        matrix = sparse.csr_array((rows.data, node[rows.indices], rows.indptr), (len(kept), count))
        return Stack(pointers(np.bincount(node[self.state_of[kept]], minlength=count)), matrix), node


def stacked(dynamics: Dynamics, table: Floats) -> Stack:
    """The MDPs of a table's scenarios (E, N). Rows are scaled to sum to 1, as they do up to rounding."""
    count, n = table.shape[1], dynamics.n_states
    lengths = np.tile(np.diff(dynamics.indptr)[dynamics.action_mask.ravel()], count)
    indptr, chances = pointers(lengths), table.T[:, dynamics.expressions].ravel()
    chances /= np.repeat(np.add.reduceat(chances, indptr[:-1]), lengths)
    targets = (dynamics.successors + n * np.arange(count)[:, None]).ravel()
    matrix = sparse.csr_array((chances, targets, indptr), shape=(len(lengths), count * n))
    matrix.eliminate_zeros()
    return Stack(pointers(np.tile(dynamics.action_mask.sum(axis=1), count)), matrix)
