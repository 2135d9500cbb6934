"""The agent that climbs the gradient of a behavioural policy."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

import certify
from certify._certificate import Certificate, certificate_for
from certify._engine.quotient import allowed_actions
from certify._order_statistics import safe_values
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._checks import one_of, whole, within

from ._agent import Agent, Fit, Solution
from ._aim import Aim
from ._candidates import best_for, central, pruned
from ._contest import Contest
from ._landscape import Landscape
from ._projected import projected
from ._restarts import climbs
from ._run import INTERRUPTED, Run

_WORK = 16_000_000_000  # for a whole fit, in the units of `Landscape.cost`
_ITERATIONS = {"softmin": (40, 6000), "projected": (150, 3000)}  # the default's range
_REASON = (
    "the bound needs an exact, non-degenerate optimum, and a subgradient iterate is not one, "
    "so its count of active scenarios can be too small"
)


class Subgradient(Agent):
    """Fits a behavioural policy, by gradient steps, to do well in the worst training scenario.

    - `method`: "softmin" weighs all scenarios, the worse ones more, and also tries the best policies of
      single scenarios. "projected" is Algorithm 1 of Rickard, Abate and Margellos (2024).
    - `risk`: improve instead the threshold that `certify.holdout` will give at this risk. The very
      worst scenarios are then given up.
    - `iterations`: the most policies to try. The default follows the model's size, never the clock.
    - `time_limit`: seconds after which no iteration starts. The final comparison still follows.
    - `progress`: show a bar, if stderr is a terminal.

    The optimum is local. `certificate()` is not rigorous: use `certify.holdout` on fresh scenarios.
    """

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
    ) -> None:
        super().__init__(seed=seed, threads=threads)
        self.method = one_of("method", method, tuple(_ITERATIONS))
        self.iterations = None if iterations is None else whole("iterations", iterations, 1)
        self.time_limit = None if time_limit is None else within("time_limit", time_limit, 0, ends="(]")
        self.risk = None if risk is None else within("risk", risk, 0, 1)
        self.progress = progress

    def _solve(self, model: UPMDP, scenarios: Scenarios) -> Solution:
        aim, rng = Aim(model.maximise, self.risk), np.random.default_rng(self.seed)
        contest = Contest(model, scenarios, aim, self.threads)
        with Run(maximise=model.maximise, time_limit=self.time_limit, progress=self.progress) as run:
            landscape = Landscape(model, scenarios, allowed_actions(model, scenarios), self.threads)
            least, most = _ITERATIONS[self.method]
            iterations = self.iterations or min(most, max(least, _WORK // (landscape.cost + 1)))
            run.allow(iterations)
            guesses = list(self._guesses(model, scenarios))
            search = (
                climbs(landscape, aim, guesses, iterations, rng)
                if self.method == "softmin"
                else projected(landscape, aim, rng)
            )
            best = next(search)
            for point in chain([best], search):
                best = max(best, point, key=lambda tried: aim.merit(tried.values))
                if not run.record(point.values):
                    break
            table = landscape.table(best.weights)
            contest.enter(table)
            for rival in chain(guesses, pruned(table), self._specialists(model, scenarios, aim, best.values)):
                contest.enter(rival)
        if run.stopped == INTERRUPTED:
            contest.enter(landscape.table(best.weights))
        return replace(contest.winner, history=tuple(run.history), stopped=run.stopped)

    def _guesses(self, model: UPMDP, scenarios: Scenarios) -> Iterator[Floats]:
        """Other methods' policies (S, A). A climb starts near each, and the fit is no worse than any."""
        if self.method == "softmin":
            yield from best_for(model, central(model, scenarios))

    def _specialists(self, model: UPMDP, scenarios: Scenarios, aim: Aim, values: Floats) -> Iterator[Floats]:
        """The deciding scenario's best policy: the answer, if that scenario is the hardest for all."""
        if self.method == "softmin":
            yield from best_for(model, scenarios._take(aim.deciding(values)[:1]))

    def _certificate(self, fit: Fit, beta: float) -> Certificate:
        count = len(certify.support(fit.model, fit.policy, fit.scenarios))
        lower_risk, risk = certify.bounds.two_sided(len(fit.scenarios), count, beta)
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
