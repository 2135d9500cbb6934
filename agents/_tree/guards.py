"""What exported code plays where a leaf's action is disabled. It has no model, so it needs a second tree."""

import numpy as np

from upmdp_gym import UPMDP
from upmdp_gym._arrays import Bools

from .growing import exact_tree
from .rulebook import played
from .tree import LEAF


def guards(model: UPMDP, drawn: Bools) -> tuple[list[list[int]], list[list[int]]]:
    """Nodes, and rows that give the action played for each one asked. `drawn` (S, A) can be asked.

    A node is [variable, bound, low, high], or [LEAF, row, 0, 0]. Both lists are empty if nothing is disabled.
    """
    if not (drawn & ~model.action_mask).any():
        return [], []
    actual, asked = played(model), np.arange(model.n_actions)
    classes = np.unique(actual[:, drawn.any(axis=0)], axis=0, return_inverse=True)[1].ravel()
    tree = exact_tree(model.valuations, classes)
    most = tree.gathered(model.valuations, np.where(drawn, actual, -1), np.maximum, -1)
    least = tree.gathered(model.valuations, np.where(drawn, actual, len(asked)), np.minimum, len(asked))
    agreed = (most <= least).all(axis=1)
    if not agreed[tree.leaves].all():
        raise ValueError(
            f"states of {model.name} that have the same variables enable different actions, so code cannot "
            "tell them apart: keep the table with certify.save_policy instead"
        )
    tree, old = tree.cut(agreed)
    rows, row = np.unique(np.where(most < 0, asked, most)[old[tree.leaves]], axis=0, return_inverse=True)
    nodes = np.column_stack([tree.variable, tree.bound, tree.low, tree.high])
    nodes[tree.leaves] = LEAF, 0, 0, 0
    nodes[tree.leaves, 1] = row.ravel()
    return nodes.tolist(), rows.tolist()
