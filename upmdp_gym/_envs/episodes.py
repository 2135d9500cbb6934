"""What is drawn at the start of an episode: the parameters and the first state."""

from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._model import UPMDP, dynamics_of, is_signed, objective_of, validator_of
from .._scenarios import Focus, Scenarios, checked_draw, focus_for, part_of

# A state's role. An episode ends in all but the first; from the last two no transition is ever taken.
OPEN, HOPELESS, AVOIDED, GOAL = range(4)

_KEPT = 1 << 23  # a set of scenarios whose tables have no more numbers than this is evaluated once
_AHEAD = 1 << 15  # numbers drawn at a time for later episodes


class Episodes:
    """Draws from fixed parameters, a fixed set of scenarios, or the model's distribution.

    A scenario is given as its parameters (P,) and its table (E,) of expression values, and its position in
    the set, or -1. Scenarios are drawn ahead, because a batch costs little more than one.
    """

    _positions: Ints | None = None  # one for each of `_rows`, if they are from a set
    focus: Focus | None = None

    def __init__(self, model: UPMDP, scenarios: Any, parameters: Any, focus: float | None = None) -> None:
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
        self.focus = focus_for(focus, scenarios, len(self.scenarios or ()))
        self._width = len(dynamics_of(model).table) + len(model.parameters)
        self.fixed_roles = self._roles(model.goal, model.goal | model.avoid)
        self._resolved: dict[bytes, Ints] = {}  # under a nested formula: the roles for recent tables
        self._starts = np.flatnonzero(model.initial)
        self._start_reach = np.cumsum(model.initial[self._starts])
        self._rng: np.random.Generator | None = None  # that the scenarios in waiting came from
        self._rows: Ints = np.arange(0)  # of `_values` and `_tables`, in the order of their use
        self._used = 0

    def one(self, rng: np.random.Generator) -> tuple[Floats, Floats, int]:
        """The next scenario."""
        position = self._reserve(rng, 1)
        row = self._rows.item(position)
        return (
            self._values[row],
            self._tables[row],
            -1 if self._positions is None else self._positions.item(position),
        )

    def many(self, rng: np.random.Generator, n: int) -> tuple[Floats, Floats, Ints | int]:
        """The next `n` scenarios: (n, P) and (n, E)."""
        position = self._reserve(rng, n)
        rows = self._rows[position : position + n]
        positions = -1 if self._positions is None else self._positions[position : position + n]
        return self._values.take(rows, axis=0), self._tables.take(rows, axis=0), positions

    def chosen(self, options: dict[str, Any] | None) -> tuple[Floats, Floats, int] | None:
        """The scenario that the options of a reset name, if they do."""
        if not options:
            return None
        if unknown := set(options) - {"parameters"}:
            raise ValueError(f"unknown reset option {unknown.pop()!r}; give parameters under 'parameters'")
        if options["parameters"] is None:
            return None
        values, tables = self._evaluated(self._single(options["parameters"]).values)
        return values[0], tables[0], -1

    def roles(self, table: Floats) -> Ints:
        """(S,): each state's role in one scenario."""
        model, nested = self._model, objective_of(self._model).nested
        if nested is None:
            return self.fixed_roles
        key = table.tobytes()
        if key not in self._resolved:
            if len(self._resolved) >= min(1024, _KEPT // (model.n_states + len(key))):
                self._resolved.clear()
            is_goal, is_avoided = (part[:, 0] for part in nested.resolve(table[:, None].copy()))
            goals, stops = model.goal.copy(), model.goal | model.avoid
            goals[nested.states], stops[nested.states] = is_goal, is_goal | is_avoided
            self._resolved[key] = self._roles(goals, stops)
        return self._resolved[key]

    def first_state(self, rng: np.random.Generator) -> int:
        return self._starts.item(0) if len(self._starts) == 1 else self.first_states(rng, 1).item()

    def first_states(self, rng: np.random.Generator, n: int) -> Ints:
        reach = self._start_reach
        return self._starts[reach.searchsorted(rng.random(n) * reach[-1], side="right")]

    def _reserve(self, rng: np.random.Generator, n: int) -> int:
        """Where in `_rows` the next `n` scenarios begin."""
        if rng is not self._rng or self.focus is not None:
            # Nothing drawn before a new seed may be used after it. Batches start small again,
            # for those who seed every episode. A focus changes with each episode, so it draws none ahead.
            self._draw(rng, n)
        elif self._used + n > len(self._rows):
            self._draw(rng, max(n, min(4 * len(self._rows), max(_AHEAD // self._width, 8 * n))))
        self._used += n
        return self._used - n

    def _draw(self, rng: np.random.Generator, n: int) -> None:
        model = self._model
        rows: Ints = np.arange(n)
        if self.scenarios is not None:
            if self.focus is None:
                picks = rng.integers(len(self.scenarios), size=n)
            else:
                picks = self.focus.draw(rng, n)
            self._positions = picks
            if len(self.scenarios) * self._width <= _KEPT:
                batch, rows = self._whole_set, picks
            else:
                batch = self._evaluated(part_of(self.scenarios, picks).values)
        elif model.distribution is not None:
            batch = self._evaluated(checked_draw(model.distribution, rng, n, len(model.parameters)))
        elif not model.parameters:
            batch = self._evaluated(np.empty((n, 0)))
        else:
            raise ValueError(
                f"{model.name} has no distribution: make the environment with scenarios= or parameters=, "
                "or reset it with options={'parameters': ...}"
            )
        self._values, self._tables = batch
        self._rng, self._rows, self._used = rng, rows, 0

    @cached_property
    def _whole_set(self) -> tuple[Floats, Floats]:
        assert self.scenarios is not None
        return self._evaluated(self.scenarios.values)

    def _evaluated(self, values: Floats) -> tuple[Floats, Floats]:
        tables = validator_of(self._model).table(values, lambda _: "a scenario drawn for an episode")
        return values, np.ascontiguousarray(tables.T)

    def _roles(self, goals: Bools, stops: Bools) -> Ints:
        model = self._model
        roles = np.full(model.n_states, OPEN, dtype=np.int8)
        # With a discount or a horizon, a reward keeps coming, and counts, where the goal is out of reach.
        if not is_signed(model):
            roles[np.isinf(dynamics_of(model).distance_to(goals, stops))] = HOPELESS
        roles[stops], roles[goals] = AVOIDED, GOAL
        return roles

    def _single(self, parameters: Any) -> Scenarios:
        scenario = self._model.scenarios(parameters)
        if len(scenario) != 1:
            raise ValueError(f"parameters must give one value for each; got {len(scenario):,} scenarios")
        return scenario
