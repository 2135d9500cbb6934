"""How to learn in a model: chosen from its graph, its kind of objective and how far the training has come."""

import numpy as np

from upmdp_gym import UPMDP
from upmdp_gym._arrays import Floats, pointers
from upmdp_gym._envs import GOAL, OPEN, shaping_for
from upmdp_gym._model import dynamics_of, goal_distance, is_signed, objective_of

from .steps import Rule, World

# The learner's own discount looks this many decisions ahead, or four times the way to the goal. A short view
# keeps it out of loops that are harmless on average, but last for ever in some scenario.
_VIEW = 100
# After this share of the steps the view widens, to a thousand times as far, for tasks in which patience pays.
_STEADY, _WIDENING = 0.7, 1000
# The least step size, at the start and the end. It lets the table follow a focus, and then settle.
_FIRST_STEP, _LAST_STEP = 0.05, 0.005
_TRACE = 0.5  # higher carries more of a scenario's effect along an episode, and more noise
_EXPLORATION = 0.1  # the usual share of random actions
_DECAY = 5.0  # step sizes start as 5 / (4 + visits), which forgets the first targets sooner than a mean
# An episode is cut after this many times the farthest way to the goal, since a safe run may never end.
_LONGEST, _LEAST_LIMIT = 100, 1000
_OVERTIME = 10  # times that limit: where an episode is given up that comes to no further decision
# Missing a reward's goal makes it infinite. In usual returns, these stand for a dead end and an endless loop.
_DEAD_END, _ENDLESS = 1000, 2


class Settings:
    """The `world` that the compiled loop plays in, the values that it starts from, and its `rule`."""

    def __init__(self, model: UPMDP) -> None:
        self._model = model
        dynamics, objective, distance = dynamics_of(model), objective_of(model), goal_distance(model)
        farthest = int(distance[np.isfinite(distance)].max(initial=1))
        nearest = min(float(distance[model.initial > 0].min()), farthest)
        self._view = max(_VIEW, 4 * nearest)
        limit = max(_LEAST_LIMIT, _LONGEST * farthest)
        # Each array has one type and is writeable in every model, so that the loop is compiled once.
        self.world = World(
            indptr=dynamics.indptr.astype(np.int64),
            successors=dynamics.successors.astype(np.int32),
            expressions=dynamics.expressions.astype(np.int32),
            rewards=np.array(() if objective.reward is None else objective.reward, dtype=np.int32),
            sign=1.0 if objective.seeks_more else -1.0,
            choices=pointers(model.action_mask.sum(axis=1)).astype(np.int64),
            rows=np.flatnonzero(model.action_mask),
            discount=model.discount,
            limit=limit,
            horizon=min(_OVERTIME * limit, model.horizon or _OVERTIME * limit),
        )

    def first_values(self) -> Floats:
        """(S,): the shaping potential where the goal's probability is sought, which leads the way to it."""
        model, objective = self._model, objective_of(self._model)
        is_sought = objective.reward is None and objective.seeks_more
        shaping = shaping_for(model, is_sought, 1.0)
        return np.zeros(model.n_states) if shaping is None else shaping.potential

    def rule(self, progress: float, usual: float) -> Rule:
        """After the share `progress` of the steps, where a return has had the size `usual`."""
        model, sign = self._model, self.world.sign
        view = self._view * _WIDENING ** max(0.0, (progress - _STEADY) / (1 - _STEADY))
        endings, toll = np.zeros(GOAL + 1), 0.0
        if objective_of(model).reward is None:
            endings[GOAL] = sign
        elif not is_signed(model):
            endings[OPEN + 1 : GOAL] = sign * _DEAD_END * usual
            toll = -sign * _ENDLESS * usual / view
        least_step = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** progress
        return Rule(endings, 1 - 1 / view, toll, _TRACE, _EXPLORATION, _DECAY, least_step)
