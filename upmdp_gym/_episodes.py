"""What is drawn at the start of an episode: the parameters and the first state."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Bools, Floats
from ._distributions import checked_draw
from ._graph import distance_to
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
        self._fixed = self._sets(model.goal, model.goal | model.avoid)
        self._resolved = (b"", self._fixed)  # under a nested formula: the last table, and its sets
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
        nested = model._objective.nested
        if nested is not None and self._resolved[0] != table.tobytes():
            is_goal, is_avoided = (part[:, 0] for part in nested.resolve(table))
            goals, stops = (part.copy() for part in self._fixed[:2])
            goals[nested.states], stops[nested.states] = is_goal, is_goal | is_avoided
            self._resolved = table.tobytes(), self._sets(goals, stops)
        return Episode(values[0], table[:, 0], *self._resolved[1])

    def _sets(self, goals: Bools, stops: Bools) -> tuple[Bools, Bools, Bools]:
        """An episode's goals, stops and ends."""
        model = self._model
        # A discounted reward keeps coming, and counts, where the goal is out of reach.
        if model._objective.reward is not None and model.discount < 1:
            return goals, stops, stops
        return goals, stops, stops | np.isinf(distance_to(model, goals, stops))

    def first_state(self, uniform: float) -> int:
        return int(
            self._starts[self._start_reach.searchsorted(uniform * self._start_reach[-1], side="right")]
        )

    def _single(self, parameters: Any) -> Scenarios:
        scenario = self._model.scenarios(parameters)
        if len(scenario) != 1:
            raise ValueError(f"parameters must give one value for each; got {len(scenario):,} scenarios")
        return scenario
