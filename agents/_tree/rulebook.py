"""A tree with a lottery over the actions at each leaf, and the table that it plays in a model."""

from dataclasses import dataclass

import numpy as np

from certify import BehaviouralPolicy, DeterministicPolicy
from upmdp_gym import UPMDP
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._model import dynamics_of

from .tree import LEAF, Tree

TICKETS = 1000  # chances are whole numbers of these, so every format states them exactly


@dataclass(frozen=True, eq=False)
class Rulebook:
    tree: Tree
    tickets: Ints  # (nodes, A): a leaf's row sums to TICKETS

    @property
    def randomises(self) -> bool:
        return bool((self.tickets[self.tree.leaves].max(axis=1) < TICKETS).any())

    def table(self, model: UPMDP) -> Floats:
        """(S, A). A disabled action's chance goes to the state's first enabled one."""
        return as_enabled(model, self.tickets[self.tree.reached(model.valuations)]) / TICKETS

    def policy(self, model: UPMDP) -> DeterministicPolicy | BehaviouralPolicy:
        table = self.table(model)
        return BehaviouralPolicy(table) if self.randomises else DeterministicPolicy(table.argmax(axis=1))


def rulebook(tree: Tree, chances: Floats) -> Rulebook:
    """From each leaf's `chances` (leaves, A), rounded. A test whose sides play alike is dropped."""
    edges = np.rint(TICKETS * chances.cumsum(axis=1) / chances.sum(axis=1, keepdims=True)).astype(np.int64)
    tickets = np.zeros((len(tree.variable), chances.shape[1]), dtype=np.int64)
    tickets[tree.leaves] = np.diff(edges, prepend=0)
    ends = tree.variable == LEAF
    for node in tree.tests[::-1]:
        low, high = tree.low[node], tree.high[node]
        if ends[low] and ends[high] and np.array_equal(tickets[low], tickets[high]):
            ends[node], tickets[node] = True, tickets[low]
    tree, old = tree.cut(ends)
    return Rulebook(tree, tickets[old])


def played(model: UPMDP) -> Ints:
    """(S, A): the action that each one acts as."""
    return np.where(model.action_mask, np.arange(model.n_actions), dynamics_of(model).first_action[:, None])


def as_enabled(model: UPMDP, amounts: np.ndarray) -> np.ndarray:
    """`amounts` (S, A), with those of disabled actions moved to the ones that they act as."""
    moved = amounts * model.action_mask
    moved[np.arange(model.n_states), dynamics_of(model).first_action] += (amounts - moved).sum(axis=1)
    return moved
