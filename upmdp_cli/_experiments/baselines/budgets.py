"""How many steps a learner gets, from the model's structure alone."""

import numpy as np

from upmdp_gym import UPMDP
from upmdp_gym._arrays import Ints
from upmdp_gym._model import goal_distance


def table_steps(model: UPMDP) -> int:
    """A table learns each of its entries apart, so it needs steps for each action that can be chosen."""
    return _rounded(1500 * _choices(model).sum(), 3_000_000, 30_000_000)


def network_steps(model: UPMDP) -> int:
    """A network generalises over states, so its steps grow with the actions on offer on the way to the goal.

    A near goal may still need a subtle policy, so all but the tiniest models get at least 200,000.
    """
    choices = _choices(model)
    distance = goal_distance(model)[model.initial > 0].min()
    on_the_way = distance * choices.mean()
    least = min(1000 * choices.sum(), 200_000)
    return _rounded(max(120 * on_the_way**2, least), 50_000, 2_000_000)


def _choices(model: UPMDP) -> Ints:
    """The number of actions in each state that has several."""
    actions: Ints = model.action_mask.sum(axis=1)
    return actions[actions > 1]


def _rounded(steps: float, least: int, most: int) -> int:
    """Within the limits, and to two digits."""
    return int(float(f"{np.clip(steps, least, most):.2g}"))
