"""The baseline that plans for one environment and ignores the uncertainty."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from certify import Certificate, DeterministicPolicy, Policy, PrecisionError
from certify._certificates import Rule, certificate_for
from certify._engine import optimal_actions
from certify._policies import fitted
from certify._values import bracketed
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Ints
from upmdp_gym._checks import one_of
from upmdp_gym._scenarios import ScenariosLike, part_of

from ._agent import Agent, Fit, Solution, valued
from ._run import Run
from ._search import central, shortened

_MEAN = "the policy was made for the mean of these same scenarios"


@dataclass(frozen=True, eq=False, kw_only=True)
class _Planned(Solution):
    point: dict[str, float]
    counted: Ints  # the training scenarios that the certificate rests on
    reason: str | None


class Nominal(Agent):
    """Fit the best deterministic policy for a single scenario, and ignore the uncertainty.

    It is the quick baseline that a robust agent should beat. `point` gives the scenario that it planned for.

    Parameters
    ----------
    at : {"mean", "first", "random"} or parameter values, default "mean"
        The scenario to plan for. "mean" is the mean of the training scenarios, or the one nearest to it if
        the model refuses the mean. "first" and "random" are that training scenario. Otherwise give one
        scenario, in any form that `model.scenarios` takes, such as `{"p": 0.3}`.
    seed : int, optional
        Fixes the scenario that "random" picks. By default it differs from run to run.
    progress : bool, default True
        Show a bar, if stderr is a terminal.
    threads : int, optional
        How many threads evaluate the policy. By default, the environment variable `UPMDP_THREADS`, or else
        every core. It never changes a result.

    Raises
    ------
    ValueError
        From `fit`, if `at` does not hold exactly one of the model's scenarios.

    Notes
    -----
    Under a horizon the best policy depends on the steps left, and this is the best of its rules.

    `certificate()` takes as a hold-out set the training scenarios that played no part in the plan, which
    must be independent. With "mean" there are none, and it is not rigorous. With "first" or "random" it
    rests on the other N - 1; a table may be sorted, so there only "random" is rigorous. With parameter
    values it rests on all N, and you must have chosen those values without looking at the scenarios.

    Examples
    --------
    >>> import agents, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> train = model.sample(200, seed=0)
    >>> agents.Nominal().fit(model, train).certificate().rigorous
    False
    >>> agent = agents.Nominal(at="first").fit(model, train)
    >>> agent.point == train[0], agent.certificate().rigorous
    (True, True)
    """

    def __init__(
        self,
        *,
        at: ScenariosLike = "mean",
        seed: int | None = None,
        progress: bool = True,
        threads: int | None = None,
    ) -> None:
        super().__init__(seed=seed, threads=threads)
        self.at = one_of("at", at, ("mean", "first", "random")) if isinstance(at, str) else at
        self.progress = progress

    @property
    def point(self) -> dict[str, float]:
        """The parameter values that the policy is best for."""
        solution = self._fit.solution
        assert isinstance(solution, _Planned)
        return dict(solution.point)

    def _solve(self, model: UPMDP, scenarios: Scenarios) -> Solution:
        with Run(maximise=model.maximise, progress=self.progress) as run:
            point, counted, reason = self._choose(model, scenarios)
            policy: Policy = DeterministicPolicy(optimal_actions(model, point))
            with suppress(PrecisionError):
                policy = shortened(model, point, valued(model, policy, point, 1), 1).policy
            if isinstance(self.at, Scenarios):
                policy = fitted(policy, model, self.at)
            values, errors = bracketed(model, policy, scenarios, threads=self.threads)
            run.record(values)
        return _Planned(
            policy=policy,
            values=values,
            errors=errors,
            history=tuple(run.history),
            point=point[0],
            counted=counted,
            reason=reason,
        )

    def _choose(self, model: UPMDP, scenarios: Scenarios) -> tuple[Scenarios, Ints, str | None]:
        """The scenario to plan for, those that can test the plan, and why they may not be able to."""
        every = np.arange(len(scenarios))
        if not isinstance(self.at, str):
            point = model.scenarios(self.at)
            if len(point) != 1:
                raise ValueError(f"at must be one scenario; got {len(point):,}")
            return point, every, None
        if self.at == "mean":
            return central(model, scenarios), every, _MEAN
        place = 0 if self.at == "first" else int(np.random.default_rng(self.seed).integers(len(scenarios)))
        reason = None
        if self.at == "first" and scenarios.origin.seed is None:
            reason = "a table may be sorted, so its first row is not known to be independent of the others"
        return part_of(scenarios, slice(place, place + 1)), np.delete(every, place), reason

    def _leakage(self, model: UPMDP, scenarios: Scenarios) -> str | None:
        return None if isinstance(self.at, str) else _dependence(model, model.scenarios(self.at), scenarios)

    def _certificate(self, fit: Fit, beta: float) -> Certificate:
        model, solution = fit.model, fit.solution
        assert isinstance(solution, _Planned)
        counted, reason = solution.counted, solution.reason
        if not len(counted):
            fields = {"threshold": self.value, "risk": 1.0, "support": 1, "method": "holdout"}
            return certificate_for(model, fit.scenarios, beta=beta, reason=reason, **fields)
        values, errors = solution.values[counted], solution.errors[counted]
        rule = Rule.choose(len(counted), beta)
        return rule.certificate(model, part_of(fit.scenarios, counted), values, errors, reason=reason)


def _dependence(model: UPMDP, point: Scenarios, scenarios: Scenarios) -> str | None:
    """The signs that a given point was taken from the scenarios after all."""
    if not model.parameters:
        return None
    if np.isclose(scenarios.values, point.values, 1e-9, 0).all(axis=1).any():
        return "the policy was made for one of these same scenarios"
    return _MEAN if np.allclose(point.values, central(model, scenarios).values, 1e-9, 0) else None
