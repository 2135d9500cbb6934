"""Graph questions about a model that need no parameter values."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ._arrays import Bools, Floats, owners
from ._model import UPMDP


def possible_goals(model: UPMDP) -> Bools:
    """(S,): the states that are goals in some scenario."""
    goals = model.goal.copy()
    if model._objective.nested is not None:
        goals[model._objective.nested.states] = True
    return goals


def goal_distance(model: UPMDP) -> Floats:
    """(S,): the fewest steps to a goal under any policy and any parameters; infinite if there is no path."""
    dynamics = model._dynamics
    sources = owners(dynamics.indptr[:: model.n_actions])
    open_ = ~(model.goal | model.avoid)[sources]
    backward = sparse.csr_array(
        (np.ones(open_.sum()), (dynamics.successors[open_], sources[open_].astype(np.int32))),
        shape=(model.n_states, model.n_states),
    )
    goals = np.flatnonzero(possible_goals(model))
    if not len(goals):
        return np.full(model.n_states, np.inf)
    distance: Floats = csgraph.dijkstra(backward, indices=goals, unweighted=True, min_only=True)
    return distance
