"""What an environment's time limit would take from a value that was computed with none, or with a longer one.

A few of the scenarios are valued again with that limit as their horizon. That can take long, so episodes are
played first, and if none of them comes near the limit there is nothing to say.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._envs import time_limit
from upmdp_gym._model import (
    MAX_HORIZON,
    dynamics_of,
    has_negative_rewards,
    objective_of,
    outside_time_limit,
    step_bound,
)
from upmdp_gym._scenarios import draws_for_one, in_memory, part_of

from .._engine import FiniteHorizon, PrecisionError, compiled, outlasts
from .._policies import Policy, unfolded, weighted_members
from .._rounding import format_threshold
from .._values import bracketed, bracketed_optimum, member_problem
from .certificate import Certificate

_PROBES = 16  # scenarios that are spread evenly over the ranks, and as many that are nearer the worst
_NEARBY = 2048  # of a set that is drawn as it is used, only so many are drawn again
_EPISODES = 32  # in each
_TOLERANCE = 1e-6
_NOTICEABLE, _OF_SHORTFALL = 1e-3, 1e-2  # a loss, as a share of the value; and of it or what it lacks of 1
_MOST_FOR_OPTIMUM = 200_000_000  # transitions times steps, since no episodes can screen it


@dataclass(frozen=True, eq=False)
class Probe:
    """A few scenarios' values without the time limit and with it, and the share that each stands for."""

    limit: int
    sign: int  # 1 when maximising
    plain: Floats
    limited: Floats
    shares: Floats
    horizon: int | None = None  # of `plain`

    def caveats(self, what: str, figure: float, first: float, last: float) -> tuple[str, ...]:
        """For a `figure` that is the mean of the values between these shares, counted from the worst."""
        loss = self._between(self.plain, first, last) - self._between(self.limited, first, last)
        size = min(abs(figure), abs(1 - figure))
        if not loss > max(_NOTICEABLE * abs(figure), _OF_SHORTFALL * size, 4 * _TOLERANCE):
            return ()
        lowered = figure - self.sign * loss
        lowered = max(lowered, 0.0) if self.limited.min() >= 0 else lowered
        counted = "has no time limit" if self.horizon is None else f"counts {self.horizon:,} steps"
        return (
            f"The value {counted}, but the environment truncates an episode after {self.limit:,} "
            f"steps. With that time limit the {what} would be about "
            f"{format_threshold(float(f'{lowered:.3g}'), True)}, judging by {len(self.shares)} of the "
            f"scenarios. To certify what is played, give the model horizon={self.limit}.",
        )

    def _between(self, values: Floats, first: float, last: float) -> float:
        order = np.argsort(self.sign * values)
        weights = np.diff(np.append(0, self.shares[order].cumsum()).clip(first, last))
        return float(self.sign * values[order] @ weights / weights.sum())


def truncation_probe(
    model: UPMDP, policy: Policy | None, scenarios: Scenarios, values: Floats, threads: int | None
) -> Probe | None:
    """None if truncation does not seem to matter. With no policy, each scenario plays its own best one."""
    limit, sign = _played_limit(model), 1 if model.maximise else -1
    first = part_of(scenarios, slice(_PROBES))
    can_lose = objective_of(model).seeks_more or has_negative_rewards(model, first)
    if not can_lose or model.discount**limit < 1e-12 or (step_bound(model) or np.inf) <= limit:
        return None
    finite = np.flatnonzero(np.isfinite(values[: _NEARBY if draws_for_one(scenarios) > 1 else None]))
    if not len(finite) or limit > MAX_HORIZON or _always_ends(model, limit):
        return None
    ranked, n = finite[np.argsort(sign * values[finite], kind="stable")], len(finite)
    ranks = np.union1d(
        np.linspace(0, n - 1, _PROBES).round(), np.geomspace(1, n, _PROBES).round() - 1
    ).astype(int)
    edges = np.concatenate([[0], (ranks[1:] + ranks[:-1] + 1) / 2, [n]])
    probed, limited = in_memory(part_of(scenarios, ranked[ranks])), model.replace(horizon=limit)
    tolerance = float(np.clip(_NOTICEABLE / 10 * np.abs(values[finite]).min(), _TOLERANCE, _NOTICEABLE / 10))
    with suppress(PrecisionError):
        if policy is None:
            if limit * len(dynamics_of(model).successors) > _MOST_FOR_OPTIMUM:
                return None
            found = bracketed_optimum(limited, probed, tolerance, threads=threads)[0]
        elif _has_long_runs(*unfolded(model, policy), probed, limit):
            found = bracketed(limited, policy, probed, tolerance, threads=threads)[0]
        else:
            return None
        return Probe(limit, sign, values[ranked[ranks]], found, np.diff(edges) / n, model.horizon)
    return None


def with_truncation(certificate: Certificate, probe: Probe | None) -> Certificate:
    """With the caveat, if the time limit would noticeably worsen its threshold."""
    if probe is None or not np.isfinite(certificate.threshold):
        return certificate
    first = min(certificate.discarded, certificate.n - 1) / certificate.n
    caveats = probe.caveats("threshold", certificate.threshold, first, first + 1 / certificate.n)
    return replace(certificate, caveats=certificate.caveats + caveats)


def _played_limit(model: UPMDP) -> int:
    """Our environments last for a model's horizon, but one that the model was read from keeps its limit."""
    return min(time_limit(model), outside_time_limit(model) or time_limit(model))


def _always_ends(model: UPMDP, limit: int) -> bool:
    """Whether a small model's graph shows that no run lasts so long."""
    system = compiled(model).system
    if system.n > min(limit, 64):
        return False
    sources, running = system.state_of[system.choice_of], system.initial > 0
    moves = (sources != system.target) | (np.diff(system.row_ptr) > 1)[sources]  # else nothing ever changes
    moves |= system.reward is not None
    for _ in range(system.n + 1):
        running = np.bincount(system.target[running[sources] & moves], minlength=system.n + 2) > 0
    return not running.any()


def _has_long_runs(model: UPMDP, policy: Policy, scenarios: Scenarios, limit: int) -> bool:
    """Half of the limit is the test, so that a tail which few episodes show is noticed too."""
    table = compiled(model).table(model, scenarios)
    for _, member in weighted_members(policy):
        problem = member_problem(model, member, limit)
        assert isinstance(problem, FiniteHorizon) and problem.weights is not None
        if outlasts(problem.moves, problem.weights, table, (limit + 1) // 2, _EPISODES):
            return True
    return False
