"""The agent that plays against the worst that the scenarios' ranges allow."""

from dataclasses import dataclass, replace

import numpy as np

import certify
from certify import Certificate
from certify._certificates import certificate_for, safe_values
from certify._engine import ranges
from certify._values import bracketed
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._checks import within

from .._agent import Agent, Fit, Solution
from .._pace import warn_if_slow
from .._run import INTERRUPTED, TIME_LIMIT, Run
from .solving import TOLERANCE, Outcome, outcomes
from .ties import with_ties_broken

_IMPRECISE = "tolerance not reached"


@dataclass(frozen=True, eq=False, kw_only=True)
class _Solved(Solution):
    outcome: Outcome
    ends: Ints  # the scenarios that end the ranges
    tolerance: float


class IntervalMDP(Agent):
    """Fits the deterministic policy that is best when each transition may be anywhere in its range.

    The range is the one that the transition spans over the scenarios. At every step, nature picks the
    probabilities within the ranges that are worst for the agent.

    - `tolerance`: for `robust_value`, and for how far the policy may fall short of the game's value.
      It is relative for a reward above 1. If it cannot be proven, `stopped` says so.
    - `time_limit`: seconds after which no linear solve starts. The policy is still evaluated.
    - `progress`: show a bar, if stderr is a terminal.

    The fit draws nothing at random. `certificate()` is rigorous, unless the clock or Ctrl-C cut it short.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        time_limit: float | None = None,
        tolerance: float = TOLERANCE,
        progress: bool = True,
        threads: int | None = None,
    ) -> None:
        super().__init__(seed=seed, threads=threads)
        self.time_limit = None if time_limit is None else within("time_limit", time_limit, 0, ends="(]")
        self.tolerance = within("tolerance", tolerance, 1e-12, 1, "[)")
        self.progress = progress

    @property
    def robust_value(self) -> float:
        """The game's value. The policy does at least as well in any scenario that is within the ranges.

        Under a horizon it is what this policy attains; one that counts the steps may attain more.
        """
        return _solved(self._fit).outcome.value

    @property
    def robust_error(self) -> float:
        """A proven bound on the error of `robust_value`."""
        return _solved(self._fit).outcome.error

    def _solve(self, model: UPMDP, scenarios: Scenarios) -> Solution:
        warn_if_slow(model, scenarios, self.time_limit, self.threads)
        failure = None
        with Run(maximise=model.maximise, time_limit=self.time_limit, progress=self.progress) as run:
            spans = ranges(model, scenarios)
            for found in outcomes(model, spans, self.tolerance, run.in_time):
                outcome = with_ties_broken(model, spans, found, self.tolerance, run.in_time)
                policy = certify.DeterministicPolicy(outcome.actions)
                try:
                    values, errors = bracketed(model, policy, scenarios, threads=self.threads)
                except certify.PrecisionError as error:  # it matters only if no better policy follows
                    failure = error
                    continue
                failure = None
                solved = _Solved(
                    policy=policy,
                    values=values,
                    errors=errors,
                    outcome=outcome,
                    ends=spans.support,
                    tolerance=self.tolerance,
                )
                stopped = run.stopped  # a clock that runs out after the last solve has changed nothing
                run.record(values)
        if failure is not None:
            raise failure
        if not solved.outcome.within(self.tolerance):
            stopped = run.stopped or _IMPRECISE
        return replace(solved, history=tuple(run.history), stopped=stopped)

    def _certificate(self, fit: Fit, beta: float) -> Certificate:
        model, solved = fit.model, _solved(fit)
        worst, threshold = _worst(model, solved.values, solved.errors)
        support: Ints = np.union1d(solved.ends, [worst])
        reason = None
        if solved.stopped in (TIME_LIMIT, INTERRUPTED):
            reason = f"the fit was cut short, {solved.stopped}, so the support may not give the same policy"
        elif len(support) < len(fit.scenarios) and not self._reproduces(fit, support, threshold):
            support = np.arange(len(fit.scenarios))
        return certificate_for(
            model,
            fit.scenarios,
            threshold=threshold,
            risk=certify.bounds.degenerate(len(fit.scenarios), len(support), beta),
            beta=beta,
            support=len(support),
            method="degenerate",
            reason=reason,
        )

    def _reproduces(self, fit: Fit, support: Ints, threshold: float) -> bool:
        """Whether the method, run on `support` alone, gives the same policy and threshold."""
        solved, (model, scenarios) = _solved(fit), fit.model._as_fitted(fit.scenarios)
        scenarios = scenarios._take(support)
        spans = ranges(model, scenarios)
        *_, again = outcomes(model, spans, solved.tolerance)
        again = with_ties_broken(model, spans, again, solved.tolerance)
        return (
            np.array_equal(again.actions, solved.outcome.actions)
            and _worst(model, *bracketed(model, solved.policy, scenarios, threads=self.threads))[1]
            == threshold
        )


def _solved(fit: Fit) -> _Solved:
    assert isinstance(fit.solution, _Solved)
    return fit.solution


def _worst(model: UPMDP, values: Floats, errors: Floats) -> tuple[int, float]:
    safe = safe_values(model, values, errors)
    place = int(safe.argmin() if model.maximise else safe.argmax())
    return place, float(safe[place])
