"""The Markov chain that a policy induces, with the start, the mixture and the discount made explicit."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from upmdp_gym import UPMDP
from upmdp_gym._arrays import Bools, Floats, Ints, gather
from upmdp_gym._model import dynamics_of, objective_of

from .policy import mixture

ONE = -1  # in place of an entry of the model's table: the number 1
START, STOPPED, UNREACHED = -1, -2, -3  # in place of a state of the model
_ROWS_AT_A_TIME = 1 << 16


@dataclass(frozen=True, eq=False)
class Terms:
    """Each is a weight times an entry of the model's table. Those with equal ends add up."""

    sources: Ints
    targets: Ints
    weights: Floats
    entries: Ints

    def rows(self) -> Iterator[tuple[int, int, float, int]]:
        """Ordered by source, and then by target."""
        order = np.lexsort((self.targets, self.sources))
        for start in range(0, len(order), _ROWS_AT_A_TIME):
            part = order[start : start + _ROWS_AT_A_TIME]
            columns = self.sources, self.targets, self.weights, self.entries
            yield from zip(*(column[part].tolist() for column in columns), strict=True)


@dataclass(frozen=True, eq=False)
class Chain:
    """Node 0 draws the member and the first state. Then come each member's reachable states.

    With a discount, one node follows for the runs that it stops. The last node is never reached.
    """

    states: Ints  # (nodes,): the model's state, or START, STOPPED or UNREACHED
    steps: Terms
    rewards: Terms  # their targets mean nothing

    def of(self, states: Bools, *, stopped: bool = False) -> Bools:
        """(nodes,): the nodes that stand for one of `states`, (S,)."""
        return np.where(self.states >= 0, states[self.states.clip(0)], stopped & (self.states == STOPPED))


def induced_chain(model: UPMDP, policy: Any, ends: Bools, values: Floats | None) -> Chain:
    """`ends` (S,) become absorbing. Given the table's `values` (E,), impossible steps are left out."""
    dynamics, reward, members = dynamics_of(model), objective_of(model).reward, mixture(model, policy)
    states = np.concatenate([[START], *[np.arange(model.n_states)] * len(members), [STOPPED, UNREACHED]])
    stopped, size = len(states) - 2, len(states)
    steps: list[tuple[Any, ...]] = [([stopped, size - 1], [stopped, size - 1], 1.0, ONE)]
    rewards: list[tuple[Any, ...]] = [(np.arange(0), 0, 0.0, ONE)]
    for member, (weight, table) in enumerate(members):
        nodes = 1 + member * model.n_states + np.arange(model.n_states)
        rows = np.flatnonzero(table * ~ends[:, None])
        owners, chances = nodes[rows // model.n_actions], table.ravel()[rows]
        _, picked = gather(dynamics.indptr, rows)
        counts = dynamics.indptr[rows + 1] - dynamics.indptr[rows]
        successors, survived = nodes[dynamics.successors[picked]], model.discount * chances.repeat(counts)
        steps += [
            (0, nodes, weight * model.initial, ONE),
            (owners.repeat(counts), successors, survived, dynamics.expressions[picked]),
            (nodes[~ends], stopped, 1 - model.discount, ONE),
            (nodes[ends], nodes[ends], 1.0, ONE),
        ]
        if reward is not None:
            rewards.append((owners, 0, chances, reward[rows]))

    sources, targets, weights, entries = _joined(steps)
    kept = weights > 0
    if values is not None:
        kept &= (entries == ONE) | (values[entries] > 0)
    graph = sparse.csr_array((np.ones(kept.sum()), (sources[kept], targets[kept])), shape=(size, size))
    reached = np.arange(size) == size - 1
    reached[csgraph.breadth_first_order(graph, 0, return_predecessors=False)] = True
    number = np.cumsum(reached) - 1
    kept &= reached[sources]
    moves = Terms(number[sources[kept]], number[targets[kept]], weights[kept], entries[kept])
    sources, targets, weights, entries = _joined(rewards)
    kept = reached[sources]
    return Chain(
        states[reached], moves, Terms(number[sources[kept]], targets[kept], weights[kept], entries[kept])
    )


def _joined(groups: list[tuple[Any, ...]]) -> list[np.ndarray]:
    return [np.concatenate(column) for column in zip(*(np.broadcast_arrays(*g) for g in groups), strict=True)]
