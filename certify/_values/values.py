"""A policy's value in each scenario, and the best possible value."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._checks import within
from upmdp_gym._envs import ModelLike, model_of
from upmdp_gym._model import is_signed, objective_of, widest_range
from upmdp_gym._scenarios import ScenariosLike, as_scenarios, draws_for_one, in_memory, part_of, scenario_name

from .._arguments import DaskClient, PolicyLike
from .._engine import (
    ROUNDOFF,
    PrecisionError,
    Solvable,
    batches,
    compiled,
    missed,
    optimum_problem,
    policy_problem,
)
from .._policies import (
    BehaviouralPolicy,
    DeterministicPolicy,
    as_played,
    as_policy,
    unfolded,
    weighted_members,
)
from . import cluster
from .returns import LEAST_SIGNED_ERROR, check_total, unshifted
from .worker import Solve

Member = DeterministicPolicy | BehaviouralPolicy
Weighted = list[tuple[float, Solvable]]
Pose = Callable[[UPMDP], Weighted]  # unlike a problem, this can be sent to a worker

TOLERANCE = 1e-8
_FINEST = 1e-14
# A mixed policy's members share one pass over the scenarios: this many, with this many terms in all.
_TOGETHER, _TERMS = 16, 1 << 22
_TERMS_A_NUMBER = 32  # so that a large model's batch is short, although its table is small
_BLOCKS = 16  # of draws, in one part of the work


def evaluate(
    model: ModelLike,
    policy: PolicyLike,
    scenarios: ScenariosLike,
    tolerance: float = TOLERANCE,
    *,
    threads: int | None = None,
    client: DaskClient | None = None,
) -> Floats:
    """Compute a policy's value in each scenario, with a proven error.

    The value is that of the model's property, a probability or an expected reward, with the model's horizon,
    discount and spread.

    Parameters
    ----------
    model : UPMDP or gymnasium.Env
        A model, such as `upmdp_gym.load` gives, or one of its environments. An environment's time limit
        becomes the horizon if it is shorter than the model's own, and a wrapper that may change what is
        played is refused.
    policy : Policy, agent, array_like or dict
        A policy object, a fitted agent, an action for each state (S,), the actions' probabilities (S, A), or
        a dict from states to actions, which may be names.
    scenarios : Scenarios, path, DataFrame, dict or array_like
        The parameters of N environments: from `model.sample`, or a CSV file, a DataFrame, dicts by column or
        by row, or an array (N, P).
    tolerance : float, default 1e-8
        The numerical error allowed in each value, from 1e-14 to below 1. For a reward above 1 in size it is
        relative.
    threads : int, optional
        How many threads to use: by default the variable `UPMDP_THREADS`, or else every core. No result
        depends on it.
    client : dask.distributed.Client, optional
        A cluster to do the work, with the same results. `threads` then has no effect.

    Returns
    -------
    numpy.ndarray
        (N,), in the order of the scenarios. An expected reward may be infinite.

    Raises
    ------
    PrecisionError
        If a value cannot be proven to within `tolerance`.

    Notes
    -----
    Each value is proven to be within `tolerance` of the truth, rounding included. The truth is that of the
    MDP whose probabilities are the model's expressions, computed in double precision. A value does not depend
    on the other scenarios. It says nothing of new environments: for those, make a certificate.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> scenarios = {"p00": [0.6, 0.8], "p01": 0.5, "p10": 0.7, "p11": 0.6}
    >>> certify.evaluate(model, [0, 0, 0, 0], scenarios).round(6).tolist()
    [0.42, 0.56]
    """
    model = model_of(model)
    return bracketed(model, policy, scenarios, tolerance, threads=threads, client=client)[0]


def optimum(
    model: ModelLike,
    scenarios: ScenariosLike,
    tolerance: float = TOLERANCE,
    *,
    threads: int | None = None,
    client: DaskClient | None = None,
) -> Floats:
    """Compute each scenario's value under its own best policy, with a proven error.

    That policy knows the parameters, and under a horizon the steps left. So no policy can do better, and no
    single one need do as well in all scenarios.

    Parameters
    ----------
    model : UPMDP or gymnasium.Env
        A model, such as `upmdp_gym.load` gives, or one of its environments. An environment's time limit
        becomes the horizon if it is shorter than the model's own, and a wrapper that may change what is
        played is refused.
    scenarios : Scenarios, path, DataFrame, dict or array_like
        The parameters of N environments: from `model.sample`, or a CSV file, a DataFrame, dicts by column or
        by row, or an array (N, P).
    tolerance : float, default 1e-8
        The numerical error allowed in each value, from 1e-14 to below 1. For a reward above 1 in size it is
        relative.
    threads : int, optional
        How many threads to use: by default the variable `UPMDP_THREADS`, or else every core. No result
        depends on it.
    client : dask.distributed.Client, optional
        A cluster to do the work, with the same results. `threads` then has no effect.

    Returns
    -------
    numpy.ndarray
        (N,), in the order of the scenarios. An expected reward may be infinite.

    Raises
    ------
    PrecisionError
        If a value cannot be proven to within `tolerance`.

    Notes
    -----
    Each is proven to be within `tolerance` of the true optimum, rounding included. The truth is that of the
    MDP whose probabilities are the model's expressions, computed in double precision.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> certify.optimum(model, {"p00": [0.6, 0.8], "p01": 0.5, "p10": 0.7, "p11": 0.6}).round(6).tolist()
    [0.5, 0.56]
    """
    model = model_of(model)
    return bracketed_optimum(model, scenarios, tolerance, threads=threads, client=client)[0]


def bracketed(
    model: UPMDP,
    policy: Any,
    scenarios: Any,
    tolerance: float = TOLERANCE,
    *,
    threads: int | None = None,
    client: Any = None,
) -> tuple[Floats, Floats]:
    """`evaluate`, and a bound on each value's error."""
    model, policy = unfolded(model, as_policy(model, policy))
    recipe = compiled(model)
    scenarios, members = as_scenarios(scenarios, model.parameters), weighted_members(policy)
    tolerance = asked = within("tolerance", tolerance, _FINEST, 1, "[)")
    if len(members) > 1:
        # A member's reward can be above 1 where the mean is below, so its error counts twice. With signs the
        # members may cancel, so they get far less.
        tolerance = 0.4 * asked
        if is_signed(model):
            tolerance = max(asked / 1000, min(tolerance, 1e-12))
    together = min(_TOGETHER, max(1, _TERMS // max(1, len(recipe.system.target))))
    for first in range(0, len(members), together):
        group = members[first : first + together]
        rounding = (2 * len(members) + 2) * ROUNDOFF * (len(members) > 1)
        found = _anywhere(
            model, partial(_evaluations, group), scenarios, tolerance, rounding, threads, client
        )
        if first == 0:
            values, errors = found
        else:
            values += found[0]
            errors += found[1]
    if is_signed(model):
        _check_precision(scenarios, values, errors, asked)
    return _clipped(model, values), errors


def bracketed_optimum(
    model: UPMDP,
    scenarios: Any,
    tolerance: float = TOLERANCE,
    *,
    threads: int | None = None,
    client: Any = None,
) -> tuple[Floats, Floats]:
    """`optimum`, and a bound on each value's error."""
    compiled(model)
    tolerance = within("tolerance", tolerance, _FINEST, 1, "[)")
    return _anywhere(model, _best, as_scenarios(scenarios, model.parameters), tolerance, 0.0, threads, client)


def _evaluations(members: list[tuple[float, Member]], model: UPMDP) -> Weighted:
    return [(weight, member_problem(model, member)) for weight, member in members]


def member_problem(model: UPMDP, member: Member, horizon: int | None = None) -> Solvable:
    played = member.actions if isinstance(member, DeterministicPolicy) else as_played(model, member)
    return policy_problem(model, played, horizon)


def _best(model: UPMDP) -> Weighted:
    return [(1.0, optimum_problem(model))]


def _anywhere(
    model: UPMDP,
    pose: Pose,
    scenarios: Scenarios,
    tolerance: float,
    rounding: float,
    threads: int | None,
    client: Any,
) -> tuple[Floats, Floats]:
    """`rounding` is the relative error that weighing and adding gives each term."""
    problems = pose(model)
    if client is None:
        return _weighted_sum(model, problems, tolerance, rounding, threads, scenarios)
    batches.thread_count(threads)
    step = _least_part(model, problems)
    return cluster.run(client, model, scenarios, partial(_on_worker, pose, tolerance, rounding), step)


def _on_worker(pose: Pose, tolerance: float, rounding: float, model: UPMDP) -> Solve:
    return partial(_weighted_sum, model, pose(model), tolerance, rounding, 1)


def solve_problem(
    model: UPMDP, problem: Solvable, scenarios: Scenarios, tolerance: float, threads: int | None
) -> tuple[Floats, Floats]:
    return _weighted_sum(model, [(1.0, problem)], tolerance, 0.0, threads, scenarios)


def _weighted_sum(
    model: UPMDP,
    problems: Weighted,
    tolerance: float,
    rounding: float,
    threads: int | None,
    scenarios: Scenarios,
) -> tuple[Floats, Floats]:
    recipe = compiled(model)
    width = max(recipe.system.n_entries, len(model.parameters), _size(problems) // _TERMS_A_NUMBER)
    values, errors = np.zeros(len(scenarios)), np.zeros(len(scenarios))

    def work(part: slice) -> None:
        drawn = in_memory(part_of(scenarios, part))
        for batch in batches.in_slices(len(drawn), width):
            some = part_of(drawn, batch)
            table = recipe.table(model, some)
            for weight, problem in problems:
                value, error = _proven(model, problem, some, table, tolerance)
                values[part][batch] += weight * value
                if rounding:
                    error = error + rounding * np.where(np.isinf(value), 0, np.abs(value))
                errors[part][batch] += weight * error

    # A block that two parts share is drawn by both, so a part spans several, if that leaves enough parts.
    threads, least = batches.thread_count(threads), _least_part(model, problems)
    span = max(_BLOCKS * draws_for_one(scenarios), batches.batch_size(width))
    if threads > 1:
        span = min(span, len(scenarios) // (4 * threads))
    for _ in batches.run(work, len(scenarios), least * max(1, span // least), threads):
        pass
    return values, errors


def _proven(
    model: UPMDP, problem: Solvable, scenarios: Scenarios, table: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    recipe, objective = compiled(model), objective_of(model)
    if objective.total and not is_signed(model):
        check_total(model, scenarios, table)
    values, errors = problem.solve(table, tolerance - 2 * ROUNDOFF)
    if recipe.shift is not None:
        values, errors = unshifted(recipe, problem, table, tolerance, values, errors)
    if is_signed(model):
        errors = np.maximum(errors, LEAST_SIGNED_ERROR * recipe.negative(table))
    _check_precision(scenarios, values, errors, tolerance)
    if objective.complement:
        values, errors = 1 - values, errors + ROUNDOFF
    return _clipped(model, values), errors


def _check_precision(scenarios: Scenarios, values: Floats, errors: Floats, tolerance: float) -> None:
    if (failed := missed(values, errors, tolerance)).any():
        position = int(failed.argmax())
        best = f"; the best bound is {errors[position]:.2g}" if np.isfinite(errors[position]) else ""
        raise PrecisionError(
            f"the value of {scenario_name(scenarios, position)} cannot be proven to within "
            f"{tolerance:.3g}{best}. Try a larger tolerance, or a discount below 1"
        )


def _size(problems: Weighted) -> int:
    return max(problem.size for _, problem in problems)


def _least_part(model: UPMDP, problems: Weighted) -> int:
    """Enough scenarios to fill wide lanes and to be worth handing to a thread, yet few enough to hold."""
    return 2 * batches.batch_size(max(_size(problems), len(model.parameters)))


def _clipped(model: UPMDP, values: Floats) -> Floats:
    return np.clip(values, *widest_range(model), out=values)
