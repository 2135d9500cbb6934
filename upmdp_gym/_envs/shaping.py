"""Potential-based shaping (Ng, Harada and Russell, 1999), from the distance to the goal in the graph.

A step from s to t earns `gamma * potential[t] - potential[s]` on top of its reward, where the potential
after termination is 0. Discounted by gamma, these terms add up to `-potential[start]` whatever the
policy does, so policies keep their order. Truncation keeps the potential, since a learner bootstraps there.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from .._checks import within
from .._model import UPMDP, goal_distance, objective_of


@dataclass(frozen=True, eq=False)
class Shaping:
    potential: Floats  # (S,)
    gamma: float


def shaping_for(model: UPMDP, shaping: bool | float, gamma: float) -> Shaping | None:
    """The potential falls evenly from `shaping` at the goal to 0 just past the farthest state.

    It is negated where the objective gains by staying away from the goal.
    """
    scale = within("shaping", float(shaping) if isinstance(shaping, bool) else shaping, 0, ends="[)")
    gamma = within("shaping_gamma", gamma, 0, 1, "(]")
    if not scale:
        return None
    distance, objective = goal_distance(model), objective_of(model)
    beyond = distance[np.isfinite(distance)].max(initial=0) + 1
    closeness = 1 - np.minimum(distance, beyond) / beyond
    attracts = objective.seeks_more == (objective.reward is None)
    return Shaping(closeness * (scale if attracts else -scale), gamma)
