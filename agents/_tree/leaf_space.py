"""The policies that one tree can play, as a space that the gradient search moves in."""

import numpy as np
from scipy import sparse

from certify._engine import Gradient
from upmdp_gym._arrays import Floats

from .._search import Iterate, PolicySpace
from .rulebook import played
from .tree import Tree


class LeafSpace(PolicySpace):
    """Each leaf stands for one state, in which every action is a choice. `whole` has all enabled actions."""

    def __init__(self, whole: PolicySpace, tree: Tree) -> None:
        model, count = whole.model, len(tree.leaves)
        vars(self).update(vars(whole))
        self._whole, self._allowed = whole, np.ones((count, model.n_actions), dtype=bool)
        self.rows = np.arange(self._allowed.size)
        self.starts, self.state = self.rows[:: model.n_actions], self.rows // model.n_actions
        states, actions = np.divmod(whole.rows, model.n_actions)
        leaves = tree.leaves.searchsorted(tree.reached(model.valuations[states]))
        choices, named = np.nonzero(played(model)[states] == actions[:, None])
        self._spread = sparse.csr_array(  # from the leaves' chances to the states'
            (np.ones(len(choices)), (choices, leaves[choices] * model.n_actions + named)),
            shape=(len(states), len(self.rows)),
        )
        self._leaf = leaves[whole.starts]
        self._chooses = np.bincount(whole.state) > 1

    def at(self, weights: Floats, accuracy: float = 1e-6) -> Iterate:
        return Iterate(weights, self._whole.at(self._spread @ weights, accuracy).values)

    def gradient(self, weights: Floats, shares: Floats, accuracy: float = 1e-6) -> Gradient:
        sums = self._whole.gradient(self._spread @ weights, shares, accuracy)
        value, visits = (
            np.bincount(self._leaf, part * self._chooses, len(self.starts)).astype(float)
            for part in (sums.value, sums.visits)
        )
        return Gradient(self._spread.T @ sums.advantage, value, visits)
