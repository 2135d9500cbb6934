"""The ways into the engine. Each picks the methods for a model with a horizon, or for one without."""

from typing import Any, Protocol

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Bools, Floats, Ints
from upmdp_gym._model import objective_of
from upmdp_gym._scenarios import as_scenarios

from .evaluation import Evaluation
from .gradients import FiniteSensitivity, Sensitivity, UnboundedSensitivity
from .graphs import System, compiled, reached_by
from .horizon import FiniteHorizon, RobustInduction
from .optimum import Optimum


class Solvable(Protocol):
    @property
    def size(self) -> int:
        """How many terms are left to solve."""

    def solve(self, table: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """(N,) values and error bounds, of the model's system."""


def policy_problem(model: UPMDP, played: np.ndarray, horizon: int | None = None) -> Solvable:
    """For actions (S,), or the probabilities of enabled ones (S, A). `horizon` replaces the model's."""
    recipe = compiled(model)
    horizon, system = horizon or recipe.horizon, recipe.system
    if played.ndim == 2:
        weights = recipe.weights(played)
    else:
        system = reached_by(recipe, played)
        weights = np.ones(system.n)
    if horizon is None:
        return Evaluation(system, weights)
    final = recipe.final
    if final is not None and played.ndim == 1:
        final = final[recipe.system.state_of[system.source]]
    return FiniteHorizon(system, horizon, final, weights)


def optimum_problem(model: UPMDP, allowed: Bools | None = None) -> Solvable:
    """For the best policy among the `allowed` (S, A) actions."""
    recipe, more, system = compiled(model), objective_of(model).seeks_more, _with_actions(model, allowed)
    if recipe.horizon is None:
        return Optimum(system, more)
    return FiniteHorizon(system, recipe.horizon, recipe.final, None, 1.0 if more else -1.0)


def sensitivity_of(
    model: UPMDP, scenarios: Scenarios | Floats, allowed: Bools | None = None, threads: int | None = None
) -> Sensitivity:
    kind = UnboundedSensitivity if model.horizon is None else FiniteSensitivity
    return kind(model, scenarios, allowed, threads)


def optimal_actions(
    model: UPMDP, scenario: Any, tolerance: float = 1e-9, allowed: Bools | None = None
) -> Ints:
    """(S,): a best deterministic policy for one scenario, from the start and on average from all states.

    Under a horizon the best policy depends on the steps left. This is then the best of its rules.
    """
    (column,) = compiled(model).table(model, as_scenarios(scenario, model.parameters)).T
    return best_actions(model, column, tolerance, allowed)


def best_actions(model: UPMDP, column: Floats, tolerance: float = 1e-9, allowed: Bools | None = None) -> Ints:
    """`optimal_actions`, for a column of the engine's table."""
    recipe, more, system = compiled(model), objective_of(model).seeks_more, _with_actions(model, allowed)
    with np.errstate(all="ignore"):
        if recipe.horizon is None:
            return actions_of(
                model, system, Optimum(system, more, column > 0, True).choices(column, tolerance), allowed
            )
        direction = 1.0 if more else -1.0
        induction = RobustInduction(system, column, column, direction, recipe.horizon, recipe.final, 1e-9)
        rules = [actions_of(model, system, picks[picks >= 0], allowed) for picks in induction.rules()]
        scores = [
            direction * policy_problem(model, rule).solve(column[:, None], 1e-9)[0][0] for rule in rules
        ]
    return rules[int(np.argmax(np.array(scores) >= max(scores) - 1e-12 * abs(max(scores))))]


def actions_of(model: UPMDP, system: System, choices: Ints, allowed: Bools | None = None) -> Ints:
    """(S,): the policy that takes these of the system's choices, and elsewhere the first action."""
    actions = (model.action_mask if allowed is None else allowed).argmax(axis=1)
    states, chosen = np.divmod(system.source[choices], model.n_actions)
    actions[states] = chosen
    return actions


def _with_actions(model: UPMDP, allowed: Bools | None) -> System:
    system = compiled(model).system
    return system if allowed is None else system.restricted(np.flatnonzero(allowed.ravel()[system.source]))
