"""The agent that climbs the gradient of a behavioural policy."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

import certify
from certify._certificate import Certificate, certificate_for
from certify._engine.quotient import allowed_actions
from certify._order_statistics import safe_values
from certify._policy import mixture
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._checks import one_of, whole, within

from ._agent import Agent, Fit, Solution
from ._aim import Aim
from ._candidates import best_for, central, promising, pruned, robust
from ._ceiling import Ceiling, negligible
from ._contest import Contest
from ._landscape import Landscape, Point
from ._projected import projected
from ._restarts import climbs
from ._run import INTERRUPTED, Run

_WORK = 16_000_000_000  # for a whole fit, in the units of `Landscape.cost`
_ITERATIONS = {"softmin": (40, 6000), "projected": (150, 3000)}  # the default's range
_SMALL = 50_000_000  # a cost up to which every scenario's optimum is worth finding
_CHECKS = (1, 16, 64, 256, 1024)  # iterations after which more of them are
_TRACE = 1e-200  # of the uniform policy, for states where a guess takes an action that is ruled out
_DAWDLING = 100  # times the uniform policy's steps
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
            guesses = list(self._guesses(model, scenarios, run.in_time))
            leading = promising(model, scenarios, aim, guesses, self.threads)
            starts, known = [table for table, _ in leading], [values for _, values in leading]
            search = (
                climbs(landscape, aim, starts, iterations, rng)
                if self.method == "softmin"
                else projected(landscape, aim, rng)
            )
            batch = len(scenarios) if landscape.cost < _SMALL else 8
            ceiling, unbeatable = Ceiling(model, scenarios, batch, self.threads), False
            best = first = next(search)
            for point in chain([best], search):
                best = max(best, point, key=lambda tried: aim.merit(tried.values))
                if not run.record(point.values):
                    break
                if self.method != "softmin" or self.risk is not None or not landscape.has_choice:
                    continue
                if len(run.history) in _CHECKS:
                    ceiling.lower(max([best.values, *known], key=aim.merit))
                if best is point and ceiling.met_by(best.values):  # an iterate's values are unverified
                    contest.enter(landscape.table(best.weights))
                verified = known if contest.best is None else [*known, contest.best.values]
                if unbeatable := any(map(ceiling.met_by, verified)):
                    break
            table = landscape.table(best.weights)
            specialists = () if unbeatable else self._specialists(model, scenarios, aim, best.values)
            for rival in chain([table], guesses, pruned(table), specialists):
                contest.enter(rival)
            contest = self._briskest(contest, landscape, scenarios, aim, first)
        if run.stopped == INTERRUPTED:
            contest.enter(landscape.table(best.weights))
        return replace(contest.winner, history=tuple(run.history), stopped=run.stopped)

    def _briskest(
        self, contest: Contest, landscape: Landscape, scenarios: Scenarios, aim: Aim, uniform: Point
    ) -> Contest:
        """One that the `uniform` policy wins, if that is as good and the winner's runs are far longer."""
        merit = aim.merit(contest.winner.values)[0]
        enough = merit - negligible(merit)
        if not aim.merit(uniform.values)[0] > enough:
            return contest
        ((_, table),) = mixture(landscape.model, contest.winner.policy)
        moves, usual = (
            landscape.gradient(weights, np.ones(len(scenarios))).visits.sum()
            for weights in (landscape.softened(table, _TRACE), uniform.weights)
        )
        if moves <= _DAWDLING * usual:
            return contest
        other = Contest(landscape.model, scenarios, aim, self.threads)
        other.enter(landscape.table(uniform.weights))
        return other if other.best is not None and aim.merit(other.best.values)[0] > enough else contest

    def _guesses(
        self, model: UPMDP, scenarios: Scenarios, in_time: Callable[[], bool] = lambda: True
    ) -> Iterator[Floats]:
        """Other methods' policies (S, A). Climbs start near the promising ones, and no fit is worse."""
        if self.method == "softmin":
            yield from best_for(model, central(model, scenarios))
            yield from robust(model, scenarios, in_time)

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
