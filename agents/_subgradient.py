"""The agent that climbs the gradient of a behavioural policy."""

import numpy as np

from certify import BehaviouralPolicy, bounds
from certify._certificate import Certificate, certificate_for
from certify._values import bracketed
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._checks import one_of, whole, within

from ._agent import Agent, Fit, Solution
from ._aim import Aim
from ._landscape import Landscape
from ._projected import projected
from ._run import Run
from ._softmin import softmin


class Subgradient(Agent):
    """Fits a behavioural policy by gradient steps."""

    def __init__(
        self,
        *,
        seed: int | None = None,
        method: str = "softmin",
        iterations: int | None = None,
        time_limit: float | None = None,
        risk: float | None = None,
        progress: bool = False,
        threads: int | None = None,
    ) -> None:
        super().__init__(seed=seed, threads=threads)
        self.method = one_of("method", method, ("softmin", "projected"))
        self.iterations = None if iterations is None else whole("iterations", iterations, 1)
        self.time_limit = None if time_limit is None else within("time_limit", time_limit, 0, ends="(]")
        self.risk = None if risk is None else within("risk", risk, 0, 1)
        self.progress = progress

    def _solve(self, model: UPMDP, scenarios: Scenarios) -> Solution:
        aim, iterations = Aim(model.maximise, self.risk), self.iterations or 60
        landscape = Landscape(model, scenarios, model.action_mask, self.threads)
        rng = np.random.default_rng(self.seed)
        search = (
            softmin(landscape, aim, iterations)
            if self.method == "softmin"
            else projected(landscape, aim, rng)
        )
        best = None
        with Run(
            maximise=model.maximise, iterations=iterations, time_limit=self.time_limit, progress=self.progress
        ) as run:
            for point in search:
                if best is None or aim.merit(point.values) > aim.merit(best.values):
                    best = point
                if not run.record(point.values):
                    break
        assert best is not None
        policy = BehaviouralPolicy(landscape.table(best.weights))
        values, errors = bracketed(model, policy, scenarios, threads=self.threads)
        return Solution(
            policy=policy, values=values, errors=errors, history=tuple(run.history), stopped=run.stopped
        )

    def _certificate(self, fit: Fit, beta: float) -> Certificate:
        values, errors = fit.solution.values, fit.solution.errors
        count = int((np.abs(values - self.value) <= 1e-4).sum())
        lower, risk = bounds.two_sided(len(values), count, beta)
        threshold = (values - errors).min() if fit.model.maximise else (values + errors).max()
        return certificate_for(
            fit.model,
            fit.scenarios,
            reason="an iterate is not an exact optimum",
            threshold=threshold,
            risk=risk,
            lower_risk=lower,
            beta=beta,
            support=count,
            method="two_sided",
        )
