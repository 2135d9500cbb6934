"""The agent that climbs the gradient of a behavioural policy."""

from dataclasses import replace

import numpy as np

from certify import Certificate, bounds
from certify._certificates import certificate_for, safe_values
from certify._engine import allowed_actions
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._checks import one_of, whole, within

from .._agent import Agent, Fit, Solution
from .._pace import warn_if_slow
from .._run import INTERRUPTED, Run
from .._search import Criterion, PolicySpace, checked_aim, shortened
from .budget import ITERATIONS, is_huge, needs_batches
from .full_batch import Softmin
from .memory import with_memory
from .minibatch import Minibatch
from .projected import ProjectedSubgradient
from .variant import Variant
from .working_set import WorkingSet

_ACTIVE = 1e-4  # distance from the worst value, as in `certify.support`
_REASON = (
    "the bound needs an exact, non-degenerate optimum, and a subgradient iterate is not one, "
    "so its count of active scenarios can be too small"
)


class Subgradient(Agent):
    """Fit a randomised policy by gradient steps on its exact values in the training scenarios.

    This is the agent to try first. It reads the model, and takes every kind of objective. Tell it the `risk`
    or the `tail` that you will certify; with neither, it improves the worst training value.

    Parameters
    ----------
    seed : int, optional
        Fixes the fit and the actions that are drawn. By default they differ from run to run.
    method : {"softmin", "projected"}, default "softmin"
        "softmin" climbs a smooth minimum, quantile or tail mean of the scenarios' values, from several
        starts. "projected" is Algorithm 1 of Rickard, Abate and Margellos (2024), which follows one
        scenario's gradient at a time, and needs many more iterations.
    iterations : int, optional
        The most policies to try. The default falls as the model and the training set grow, and never
        follows the clock.
    time_limit : float, optional
        Seconds after which no iteration starts; by default there is no limit. The first iteration and the
        final comparison always run, and a warning says at once if a long horizon will make them overrun.
    risk : float, optional
        Improve the threshold that `certify.holdout` will give at this risk, which is between 0 and 1. The
        very worst scenarios are then given up, so `value` may be worse.
    progress : bool, default True
        Show a bar, if stderr is a terminal.
    threads : int, optional
        How many threads value policies. By default, the environment variable `UPMDP_THREADS`, or else
        every core. It never changes a result.
    tail : float, optional
        Improve the mean over this worst share of the scenarios, which `certify.average` certifies. With 1
        that is the mean of them all. Not with `risk`.
    memory : {"clock", "outcomes"}, optional
        Fit a `certify.Controller`, which has a table for each value of a counter. "clock" counts the steps
        taken, needs a horizon, and pays where time runs out. "outcomes" counts how uncertain transitions
        have turned out, and pays where an episode is long enough to show which action its scenario favours.
        By default the policy is a `certify.BehaviouralPolicy`, which sees only the current state.

    Raises
    ------
    ValueError
        If both `risk` and `tail` are given. From `fit`, if "clock" has no horizon, if the states times the
        counter's values exceed the model's size limit, or if `SkipForced` hides steps from a memory.

    Notes
    -----
    The optimum is local; `certify.optimum` bounds what any policy could reach. "softmin" also tries the best
    policy for the mean scenario and that of `IntervalMDP`, so without `risk`, `tail` or a time limit its
    `value` is no worse than theirs. On a large task a step values only some of the scenarios, and `history`
    describes those. Ctrl-C keeps the best policy so far, once one iteration is done.

    With `memory`, a fit without it comes first, in up to half of `time_limit`. Then comes a trial: a few
    steps on half of the hardest scenarios, with the memory and without. Only if the memory's gain carries
    over to the other half is it fitted on all the scenarios, with `iterations` of its own, and it is kept
    only if it then does better on them. Otherwise the controller has one table, which is the first fit's
    policy. The trial is a statistical test, so it can miss a small gain or pass a small loss. It is left
    out of `history`, and is skipped with fewer than 16 scenarios, where a memory may fit their noise.

    `certificate()` counts the scenarios near the worst value, as the paper does, and is never rigorous.
    Use `certify.holdout` on fresh scenarios.

    Examples
    --------
    >>> import agents, certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> agent = agents.Subgradient(seed=0, risk=0.1).fit(model, model.sample(200, seed=0))
    >>> certificate = certify.holdout(model, agent, model.sample(1000, seed=1), risk=0.1)
    >>> print(f"{certificate.threshold:.2f}", certificate.rigorous)
    0.41 True

    On Chain, counting outcomes about halves the 126 steps that a policy without memory takes on average.

    >>> chain = upmdp_gym.load("Chain")
    >>> agent = agents.Subgradient(seed=0, tail=1.0, memory="outcomes", iterations=30)
    >>> agent = agent.fit(chain, chain.sample(40, seed=0))
    >>> print(certify.evaluate(chain, agent, chain.sample(200, seed=1)).mean() < 75)
    True
    """

    tail: float | None = None
    memory: str | None = None

    def __init__(
        self,
        *,
        seed: int | None = None,
        method: str = "softmin",
        iterations: int | None = None,
        time_limit: float | None = None,
        risk: float | None = None,
        progress: bool = True,
        threads: int | None = None,
        tail: float | None = None,
        memory: str | None = None,
    ) -> None:
        super().__init__(seed=seed, threads=threads)
        self.method = one_of("method", method, tuple(ITERATIONS))
        self.iterations = None if iterations is None else whole("iterations", iterations, 1)
        self.time_limit = None if time_limit is None else within("time_limit", time_limit, 0, ends="(]")
        self.risk, self.tail = checked_aim(risk, tail)
        self.progress = progress
        self.memory = None if memory is None else one_of("memory", memory, ("clock", "outcomes"))

    def _solve(self, model: UPMDP, scenarios: Scenarios) -> Solution:
        warn_if_slow(model, scenarios, self.time_limit, self.threads)
        if self.memory is None:
            return self._climb(model, scenarios, self.time_limit)
        return with_memory(
            self.memory, model, scenarios, self._criterion(model), self._climb, self.time_limit, self.threads
        )

    def _criterion(self, model: UPMDP) -> Criterion:
        return Criterion(model.maximise, self.risk, self.tail)

    def _climb(
        self, model: UPMDP, scenarios: Scenarios, seconds: float | None, known: Floats | None = None
    ) -> Solution:
        criterion, rng = self._criterion(model), np.random.default_rng(self.seed)
        with Run(maximise=model.maximise, time_limit=seconds, progress=self.progress) as run:
            space = PolicySpace(model, scenarios, allowed_actions(model, scenarios), self.threads)
            variant = self._variant(space, criterion)
            fit = variant(model, scenarios, space, criterion, self.iterations, self.threads, run, rng, known)
            starts = fit.starting_policies()
            fit.ascend(starts)
            fit.select(starts)
        if run.stopped == INTERRUPTED:
            fit.selection.consider(space.table(fit.weights))
        best = fit.selection.winner
        if run.stopped != INTERRUPTED:
            best = shortened(model, scenarios, best, self.threads)
        return replace(best, history=tuple(run.history), stopped=run.stopped)

    def _variant(self, space: PolicySpace, criterion: Criterion) -> type[Variant]:
        if self.method == "projected":
            return ProjectedSubgradient
        if criterion.is_worst_case:
            return WorkingSet if space.has_choice and is_huge(space.cost) else Softmin
        return Minibatch if needs_batches(space.cost, space.n_scenarios) else Softmin

    def _certificate(self, fit: Fit, beta: float) -> Certificate:
        scores = fit.solution.values if fit.model.maximise else -fit.solution.values
        count = int(np.count_nonzero(scores <= scores.min() + _ACTIVE))
        lower_risk, risk = bounds.two_sided(len(fit.scenarios), count, beta)
        safe = safe_values(fit.model, fit.solution.values, fit.solution.errors)
        return certificate_for(
            fit.model,
            fit.scenarios,
            threshold=safe.min() if fit.model.maximise else safe.max(),
            risk=risk,
            lower_risk=lower_risk,
            beta=beta,
            support=count,
            method="two_sided",
            reason=_REASON,
        )
