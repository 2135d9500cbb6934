"""Among policies of equal value, the one with short runs is the one that a time limit spares."""

from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from certify import BehaviouralPolicy, DeterministicPolicy, MixedPolicy, Policy
from certify._engine import compiled, lanes, with_short_runs
from certify._policies import members, mixture
from certify._values import bracketed
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._scenarios import part_of

from .._agent import Solution

S = TypeVar("S", bound=Solution)
_EQUAL = 1e-9  # a loss, as a share of the value, beyond the numerical errors


def shortened(model: UPMDP, scenarios: Scenarios, solution: S, threads: int | None) -> S:
    """With a policy of the same kind whose runs are shorter, if one is as good in each of `scenarios`.

    It is a function of the policy and these scenarios alone, which the support of a certificate relies on.
    """
    sign, policy = 1 if model.maximise else -1, solution.policy
    ranked = np.argsort(sign * solution.values, kind="stable")
    places = np.unique(np.linspace(0, len(ranked) - 1, lanes.LANES).round().astype(int))
    with suppress(ArithmeticError, MemoryError), np.errstate(all="ignore"):
        table = compiled(model).table(model, part_of(scenarios, ranked[places]))
        quicker = [_member(model, member, table) for member in members(policy)]
        if quicker == list(members(policy)):
            return solution
        other: Policy = (
            MixedPolicy(tuple(quicker), policy.weights) if isinstance(policy, MixedPolicy) else quicker[0]
        )
        values, errors = bracketed(model, other, scenarios, threads=threads)
        margins = errors + solution.errors + _EQUAL * np.nan_to_num(np.abs(solution.values), posinf=0)
        if ((values == solution.values) | (sign * (values - solution.values) >= -margins)).all():
            return replace(solution, policy=other, values=values, errors=errors)
    return solution


def _member(
    model: UPMDP, member: DeterministicPolicy | BehaviouralPolicy, table: np.ndarray
) -> DeterministicPolicy | BehaviouralPolicy:
    if (quicker := with_short_runs(model, mixture(model, member)[0][1], table)) is None:
        return member
    if isinstance(member, DeterministicPolicy):
        return DeterministicPolicy(quicker.argmax(axis=1))
    return BehaviouralPolicy(quicker)
