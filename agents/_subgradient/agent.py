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
    """Fits a behavioural policy, by gradient steps, to do well in the worst training scenario.

    - `method`: "softmin" weighs all scenarios, the worse ones more, and also tries the best policies of
      single scenarios and that of `IntervalMDP`. "projected" is Algorithm 1 of Rickard, Abate and
      Margellos (2024).
    - `risk`: improve instead the threshold that `certify.holdout` will give at this risk. The very
      worst scenarios are then given up. With many scenarios, each step takes a small batch of them.
    - `tail`: improve instead the mean of this worst share of the scenarios, which `certify.average`
      certifies. With 1 that is the mean of them all.
    - `memory`: fit a `certify.Controller`. With "clock" it may act on the steps left, which needs a horizon.
      With "outcomes" it may act on how uncertain transitions have turned out. A fit without memory comes
      first, and is kept unless the memory passes a trial. Each has `iterations`, and they share `time_limit`.
    - `iterations`: the most policies to try. The default follows the model's size, never the clock.
    - `time_limit`: seconds after which no iteration starts. The final comparison still follows.
    - `progress`: show a bar, if stderr is a terminal.

    The optimum is local. `certificate()` is not rigorous: use `certify.holdout` on fresh scenarios.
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
