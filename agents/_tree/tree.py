"""A binary tree of tests `variable <= bound` on whole numbers, held as arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from upmdp_gym._arrays import Bools, Ints

LEAF = -1


@dataclass(frozen=True, eq=False)
class Tree:
    """Each array is (nodes,). Node 0 is the root, and a child comes after its parent."""

    variable: Ints  # a column of the valuations, or LEAF
    bound: Ints
    low: Ints  # the child where the test holds
    high: Ints

    @property
    def leaves(self) -> Ints:
        return np.flatnonzero(self.variable == LEAF)

    @property
    def tests(self) -> Ints:
        return np.flatnonzero(self.variable != LEAF)

    def reached(self, valuations: Ints, start: int = 0) -> Ints:
        """(S,): the leaf that each row of `valuations` (S, V) comes to."""
        nodes, moving = np.full(len(valuations), start), np.arange(len(valuations))
        while len(moving := moving[self.variable[nodes[moving]] != LEAF]):
            here = nodes[moving]
            holds = valuations[moving, self.variable[here]] <= self.bound[here]
            nodes[moving] = np.where(holds, self.low[here], self.high[here])
        return nodes

    def gathered(self, valuations: Ints, rows: np.ndarray, how: np.ufunc = np.add, empty: int = 0) -> Any:
        """(nodes, A): `rows` (S, A) combined over the states that pass through each node."""
        result = np.full((len(self.variable), rows.shape[1]), empty, dtype=rows.dtype)
        how.at(result, self.reached(valuations), rows)
        for node in self.tests[::-1]:
            result[node] = how(result[self.low[node]], result[self.high[node]])
        return result

    def cut(self, ends: Bools) -> tuple["Tree", Ints]:
        """The tree in which the nodes `ends` are leaves, and the old number of each of its nodes."""
        kept = np.zeros(len(ends), dtype=bool)
        kept[0] = True
        for node in self.tests[~ends[self.tests]]:
            kept[self.low[node]] = kept[self.high[node]] = kept[node]
        number, variable = np.cumsum(kept) - 1, np.where(ends, LEAF, self.variable)[kept]
        low, high = (np.where(variable == LEAF, LEAF, number[side[kept]]) for side in (self.low, self.high))
        return Tree(variable, self.bound[kept], low, high), np.flatnonzero(kept)


def single_leaf() -> Tree:
    return Tree(*np.full((4, 1), LEAF))
