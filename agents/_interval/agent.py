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
from upmdp_gym._model import as_fitted
from upmdp_gym._scenarios import part_of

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
    """Fit the deterministic policy that is best when each transition may be anywhere in its range.

    Each probability and reward is widened to an interval, from its least to its greatest value in the
    training scenarios. At every step, nature picks the values within them that are worst for the agent. So
    the policy also suits parameters that change during an episode. It takes every kind of objective.

    Parameters
    ----------
    seed : int, optional
        Every agent takes one. It changes nothing here, since neither the fit nor the policy draws at random.
    time_limit : float, optional
        Seconds after which no linear solve starts; by default there is no limit. The first sweeps and the
        policy's evaluation always run.
    tolerance : float, default 1e-6
        The error allowed in `robust_value`, and how far the policy may fall short of the game's value. It is
        relative for a reward above 1, and at least 1e-12. If it cannot be proven, `stopped` is "tolerance
        not reached", and `robust_error` says what was proven.
    progress : bool, default True
        Show a bar, if stderr is a terminal.
    threads : int, optional
        How many threads evaluate the policy. By default, the environment variable `UPMDP_THREADS`, or else
        every core. It never changes a result.

    Notes
    -----
    `value`, the worst over the scenarios themselves, is never worse than the game's. Among the policies that
    solve the game, the agent takes the best for the middle of the ranges. With a horizon or signed rewards
    the game is solved by backward induction. The policy cannot see the steps left, so it is the best of the
    induction's rules.

    `certificate()` is for `value`. Its support is a scenario for each end of each range that varies, and
    the policy's worst scenario. It solves again on those alone, and applies `certify.bounds.degenerate`;
    unless the same policy and threshold come back, every scenario counts. It is rigorous for independent
    scenarios, unless the clock or Ctrl-C cut the fit short. The method suits few parameters: with
    thousands, the support is the whole training set, and the risk is 1.

    Examples
    --------
    >>> import agents, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> agent = agents.IntervalMDP().fit(model, model.sample(200, seed=0))
    >>> print(f"{agent.robust_value:.2f} {agent.value:.2f}")
    0.30 0.30
    >>> certificate = agent.certificate()
    >>> print(f"{certificate.risk:.2f}", certificate.rigorous)
    0.22 True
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
        solved, (model, scenarios) = _solved(fit), as_fitted(fit.model, fit.scenarios)
        scenarios = part_of(scenarios, support)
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
