"""A policy's value in each scenario, the best possible value, and the gradient."""

from typing import Any

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._checks import within
from upmdp_gym._scenario_input import as_scenarios

from ._engine import batches
from ._engine.bracket import PrecisionError, Problem, missed
from ._engine.evaluation import Evaluation
from ._engine.lanes import ROUNDOFF
from ._engine.optimum import Optimum
from ._engine.sensitivity import ENDLESS, Sensitivity
from ._engine.system import compiled
from ._policy import MixedPolicy, as_policy, mixture

TOLERANCE = 1e-8
_FINEST = 1e-14


def evaluate(
    model: UPMDP, policy: Any, scenarios: Any, tolerance: float = TOLERANCE, *, threads: int | None = None
) -> Floats:
    """(N,): the policy's value in each scenario.

    Each is proven to be within `tolerance` of the truth (a reward above 1: within that share of it),
    or `PrecisionError` is raised. A policy is an int array (S,), a float array (S, A), a `Policy` or a
    fitted agent. `threads` never changes a result; it defaults to the variable UPMDP_THREADS, or all cores.
    """
    return bracketed(model, policy, scenarios, tolerance, threads=threads)[0]


def optimum(
    model: UPMDP, scenarios: Any, tolerance: float = TOLERANCE, *, threads: int | None = None
) -> Floats:
    """(N,): each scenario's value under its own best policy, with the guarantee of `evaluate`."""
    return bracketed_optimum(model, scenarios, tolerance, threads=threads)[0]


def gradient(
    model: UPMDP, policy: Any, scenarios: Any, *, weights: Any = None, threads: int | None = None
) -> Floats:
    """The gradient of the policy's mean value over the scenarios, or of the sum with these `weights` (N,).

    It is (S, A): by the probability of each action, which is the expected visits to the state times
    the action's value. A disabled action has the entry of the one that it acts as. For a mixed policy it
    is (members,): by each member's weight. Where the policy stays for ever among states that it could
    leave, the value jumps, and the entry is infinite. Gradients are accurate but carry no error bound.
    """
    compiled(model)
    scenarios, policy = as_scenarios(scenarios, model.parameters), as_policy(model, policy)
    shares = np.ones(len(scenarios)) / len(scenarios) if weights is None else np.asarray(weights, dtype=float)
    if shares.shape != (len(scenarios),) or not np.isfinite(shares).all():
        raise ValueError(f"weights must be {len(scenarios):,} finite numbers, one for each scenario")
    if isinstance(policy, MixedPolicy):
        kept = np.flatnonzero(shares)
        values = [
            evaluate(model, member, scenarios._take(kept), threads=threads) for member in policy.members
        ]
        return np.array(values) @ shares[kept]
    sensitivity = Sensitivity(model, scenarios, threads=threads)
    sums = sensitivity.gradient(mixture(model, policy)[0][1].ravel()[sensitivity.rows], shares, 1e-12)
    slopes = sums.advantage + np.repeat(sums.value, np.diff(sensitivity.choice_ptr))
    result = np.zeros(model.action_mask.shape)
    result.flat[sensitivity.rows] = np.where(
        np.abs(slopes) > ENDLESS**0.8, np.copysign(np.inf, slopes), slopes
    )
    first = result[np.arange(model.n_states), model._dynamics.first_action]
    result = np.where(model.action_mask, result, first[:, None])
    return -result if model._objective.complement else result


def bracketed(
    model: UPMDP, policy: Any, scenarios: Any, tolerance: float = TOLERANCE, *, threads: int | None = None
) -> tuple[Floats, Floats]:
    """`evaluate`, and a bound on each value's error."""
    system = compiled(model).system
    scenarios, members = as_scenarios(scenarios, model.parameters), mixture(model, policy)
    tolerance = within("tolerance", tolerance, _FINEST, 1, "[)")
    # A member's reward can be above 1 where the mean is below, so its error can count twice.
    share = 1 if len(members) == 1 else 0.4
    values, errors = np.zeros(len(scenarios)), np.zeros(len(scenarios))
    for weight, probabilities in members:
        problem = Evaluation(system, probabilities.ravel()[system.source])
        value, error = _solve(model, problem, scenarios, share * tolerance, threads)
        values += weight * value
        errors += weight * error
    if len(members) > 1:
        errors += (2 * len(members) + 2) * ROUNDOFF * np.where(np.isinf(values), 0, values)
    return _clipped(model, values), errors


def bracketed_optimum(
    model: UPMDP, scenarios: Any, tolerance: float = TOLERANCE, *, threads: int | None = None
) -> tuple[Floats, Floats]:
    """`optimum`, and a bound on each value's error."""
    problem = Optimum(compiled(model).system, model._objective.seeks_more)
    tolerance = within("tolerance", tolerance, _FINEST, 1, "[)")
    return _solve(model, problem, as_scenarios(scenarios, model.parameters), tolerance, threads)


def _solve(
    model: UPMDP, problem: Problem, scenarios: Scenarios, tolerance: float, threads: int | None
) -> tuple[Floats, Floats]:
    recipe = compiled(model)
    values, errors = np.empty(len(scenarios)), np.empty(len(scenarios))

    def work(part: slice) -> None:
        table = recipe.table(model, scenarios._take(part))
        values[part], errors[part] = problem.solve(table, tolerance - 2 * ROUNDOFF)
        if (failed := missed(values[part], errors[part], tolerance)).any():
            position = part.start + int(failed.argmax())
            best = f"; the best bound is {errors[position]:.2g}" if np.isfinite(errors[position]) else ""
            raise PrecisionError(
                f"the value of {scenarios._name(position)} cannot be proven to within {tolerance:.3g}{best}. "
                "Try a larger tolerance, or a discount below 1"
            )

    for _ in batches.run(work, len(scenarios), problem.width, threads):
        pass
    if model._objective.complement:
        values, errors = 1 - values, errors + ROUNDOFF
    return _clipped(model, values), errors


def _clipped(model: UPMDP, values: Floats) -> Floats:
    return np.clip(values, 0, 1 if model._objective.reward is None else np.inf)
