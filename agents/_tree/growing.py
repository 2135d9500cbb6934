"""Grows trees with scikit-learn, and trims them to the least loss.

`losses` (S, A) is what playing each action in each state costs. A leaf pays for its cheapest action.
"""

from importlib.util import find_spec
from typing import Any

import numpy as np

from upmdp_gym._arrays import Floats, Ints

from .tree import LEAF, Tree

MAX_DEPTH = 60  # Python allows 100 levels of indentation, and C promises 127
_SWEEPS = 4
_GAIN = 1e-9  # share of a loss, below which a change is rounding


def require_library() -> None:
    if find_spec("sklearn") is None:
        raise ValueError("a decision tree needs scikit-learn: pip install 'upmdp-gym[trees]'")


def regression_tree(valuations: Ints, targets: Floats, weights: Floats, leaves: int, **settings: Any) -> Tree:
    """Its leaves group the states whose `targets` (S, A) are alike."""
    from sklearn.tree import DecisionTreeRegressor

    learner = DecisionTreeRegressor(max_leaf_nodes=max(leaves, 2), max_depth=MAX_DEPTH, **settings)
    return _fitted(learner, valuations, targets, weights)


def exact_tree(valuations: Ints, classes: Ints) -> Tree:
    """No leaf has states of two `classes`."""
    from sklearn.tree import DecisionTreeClassifier

    # Twice, or scikit-learn warns that so many classes in so few states may be a mistake.
    twice = np.tile(np.arange(len(classes)), 2)
    return _fitted(DecisionTreeClassifier(random_state=0), valuations[twice], classes[twice], None)


def _fitted(learner: Any, valuations: Ints, targets: np.ndarray, weights: Floats | None) -> Tree:
    """The library works in single precision, so it is shown each value's rank."""
    levels, ranks = zip(*(np.unique(column, return_inverse=True) for column in valuations.T), strict=True)
    found = learner.fit(np.column_stack(ranks), targets, sample_weight=weights).tree_
    variable = np.where(found.children_left < 0, LEAF, found.feature)
    bound = np.zeros(len(variable), dtype=np.int64)
    for column, values in enumerate(levels):
        bound[variable == column] = values[found.threshold[variable == column].astype(int)]
    return Tree(variable, bound, found.children_left.copy(), found.children_right.copy())


def loss_of(tree: Tree, valuations: Ints, losses: Floats) -> float:
    return float(tree.gathered(valuations, losses)[tree.leaves].min(axis=1).sum())


def trimmed(tree: Tree, valuations: Ints, losses: Floats, leaves: int) -> Tree:
    """The top of the tree that loses least with at most so many leaves (Bohanec and Bratko 1994)."""
    alone = tree.gathered(valuations, losses).min(axis=1)
    least = [np.array([loss]) for loss in alone]  # for each node: with 1, 2, ... leaves below it
    to_low: dict[int, Ints] = {}  # and how many of those go to its low child
    for node in tree.tests[::-1]:
        low, high = least[tree.low[node]], least[tree.high[node]]
        best = np.full(min(len(low) + len(high), leaves), np.inf)
        best[0], to_low[node] = alone[node], np.zeros(len(best), dtype=int)
        for count, loss in enumerate(low[: len(best) - 1], 1):
            offers = loss + high[: len(best) - count]
            better = np.flatnonzero(offers < best[count : count + len(offers)])
            best[count + better], to_low[node][count + better] = offers[better], count
        least[node] = best
    quota = np.ones(len(alone), dtype=int)
    quota[0] = 1 + np.argmax(least[0] <= least[0].min() * (1 + _GAIN))
    for node in tree.tests:
        if quota[node] > 1:
            quota[tree.low[node]] = to_low[node][quota[node] - 1]
            quota[tree.high[node]] = quota[node] - quota[tree.low[node]]
    return tree.cut(quota == 1)[0]


def retested(tree: Tree, valuations: Ints, losses: Floats) -> Tree:
    """Each test in turn becomes the best for the subtrees below it (Carreira-Perpiñán and Tavallali 2018)."""
    tree = Tree(tree.variable.copy(), tree.bound.copy(), tree.low, tree.high)
    for _ in range(_SWEEPS):
        actions = tree.gathered(valuations, losses).argmin(axis=1)
        passing, changed = {0: np.arange(len(valuations))}, False
        for node in tree.tests:
            states = passing.pop(node)
            rows = valuations[states]
            low, high = (
                losses[states, actions[tree.reached(rows, side[node])]] for side in (tree.low, tree.high)
            )
            changed |= _improve_test(tree, node, rows, low - high)
            holds = rows[:, tree.variable[node]] <= tree.bound[node]
            passing[tree.low[node]], passing[tree.high[node]] = states[holds], states[~holds]
        if not changed:
            break
    return tree


def _improve_test(tree: Tree, node: int, valuations: Ints, extra: Floats) -> bool:
    """Whether a better test was put in place. `extra` is what each state loses by going low, not high."""
    valuations, extra = valuations[extra != 0], extra[extra != 0]
    if not len(extra):
        return False
    now = extra[valuations[:, tree.variable[node]] <= tree.bound[node]].sum()
    best = to_beat = now - _GAIN * np.abs(extra).sum()
    for variable, column in enumerate(valuations.T):
        values, ranks = np.unique(column, return_inverse=True)
        totals = np.bincount(ranks, extra).cumsum()
        if totals.min() < best:
            best, tree.variable[node], tree.bound[node] = totals.min(), variable, values[totals.argmin()]
    return bool(best < to_beat)
