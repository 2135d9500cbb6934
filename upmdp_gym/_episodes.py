"""What is drawn at the start of an episode: the parameters and the first state."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Bools, Floats
from ._distributions import checked_draw
from ._graph import goal_distance
from ._model import UPMDP
from ._scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class Episode:
    """The MDP that one episode plays in."""

    values: Floats  # (P,)
    table: Floats  # (E,)
    goals: Bools  # (S,)
    stops: Bools  # (S,): goals and avoided states, whose transitions are never taken
    ends: Bools  # (S,): those, and the states from which the goal is out of reach


class Episodes:
    """Draws from fixed parameters, a fixed set of scenarios, or the model's distribution."""

    def __init__(self, model: UPMDP, scenarios: Any, parameters: Any) -> None:
        if scenarios is not None and parameters is not None:
            raise ValueError("give either scenarios or parameters, not both")
        self._model = model
        self.scenarios: Scenarios | None = None
        if parameters is not None:
            self.scenarios = self._single(parameters)
        elif scenarios is not None:
            self.scenarios = model.scenarios(scenarios)
            if not len(self.scenarios):
                raise ValueError("the set of scenarios is empty")
        self._stops = self._ends = model.goal | model.avoid
        # A discounted reward keeps coming, and counts, where the goal is out of reach.
        if model._objective.reward is None or model.discount == 1:
            self._ends = self._ends | np.isinf(goal_distance(model))
        self._starts = np.flatnonzero(model.initial)
        self._start_reach = np.cumsum(model.initial[self._starts])

    def begin(self, rng: np.random.Generator, parameters: Any = None) -> Episode:
        model = self._model
        if parameters is not None:
            values = self._single(parameters).values
        elif self.scenarios is not None:
            index = int(rng.integers(len(self.scenarios)))
            values = self.scenarios[index : index + 1].values
        elif model.distribution is not None:
            values = checked_draw(model.distribution, rng, 1, len(model.parameters))
        elif not model.parameters:
            values = np.empty((1, 0))
        else:
            raise ValueError(
                f"{model.name} has no distribution: make the environment with scenarios= or parameters=, "
                "or reset it with options={'parameters': ...}"
            )
        table = model._validator.table(values, lambda _: "the scenario drawn for this episode")
        goals, stops, ends = model.goal, self._stops, self._ends
        if (nested := model._objective.nested) is not None:
            is_goal, is_avoided = nested.resolve(table)
            goals, stops, ends = goals.copy(), stops.copy(), ends.copy()
            goals[nested.states] = is_goal[:, 0]
            stops[nested.states] = ends[nested.states] = is_goal[:, 0] | is_avoided[:, 0]
        return Episode(values[0], table[:, 0], goals, stops, ends)

    def first_state(self, uniform: float) -> int:
        return int(
            self._starts[self._start_reach.searchsorted(uniform * self._start_reach[-1], side="right")]
        )

    def _single(self, parameters: Any) -> Scenarios:
        scenario = self._model.scenarios(parameters)
        if len(scenario) != 1:
            raise ValueError(f"parameters must give one value for each; got {len(scenario):,} scenarios")
        return scenario
