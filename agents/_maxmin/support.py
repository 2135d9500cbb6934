"""Finds a few scenarios that give the solution by themselves.

`bounds.degenerate` is a union bound over subsets. It holds for a policy and a threshold that a fixed rule
computes from one subset alone, if no other scenario misses that threshold, however the subset was chosen.
So the policy that is returned is the very one computed from the subset, and never one that is close to it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from certify import Policy
from upmdp_gym import Scenarios
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._scenarios import part_of

from .pool import Pool, at_least


@dataclass(frozen=True, eq=False)
class Reproduced:
    policy: Policy
    values: Floats  # (N,)
    errors: Floats  # (N,)
    support: Ints
    threshold: float  # a score, computed from the support alone


def ordered(scenarios: Scenarios, subset: Ints) -> Ints:
    """`subset` in the order of its scenarios' values, so that their positions cannot affect a result."""
    values = part_of(scenarios, subset).values
    return subset[np.lexsort(values.T)] if values.shape[1] else subset


def rehearsed(scenarios: Scenarios, subset: Ints, scores_from: Callable[[Ints], Floats]) -> Ints:
    """`subset`, grown until the scores (N,) of the solution on it are worst in it. This proves nothing."""
    while True:
        subset = ordered(scenarios, subset)
        scores = scores_from(subset)
        if scores.min() >= scores[subset].min():
            return subset
        subset = np.append(subset, scores.argmin())


def reproduced(
    pool: Pool, subset: Ints, rule: Callable[[Scenarios], Policy | None], rounds: int
) -> Reproduced | None:
    """Solves on `subset` alone, and adds the worst scenario while any misses the threshold.

    None if `rounds` are not enough, or if `rule` gives up.
    """
    for _ in range(rounds):
        subset = ordered(pool.scenarios, subset)
        if (policy := rule(part_of(pool.scenarios, subset))) is None:
            return None
        threshold = float(at_least(pool.model, *pool.value(policy, subset)).min())
        values, errors = pool.value(policy)
        others = at_least(pool.model, values, errors)
        others[subset] = np.inf
        if others.min() >= threshold:
            return Reproduced(policy, values, errors, np.sort(subset), threshold)
        subset = np.append(subset, others.argmin())
    return None
