"""From an independent limit on the value in each environment, to a threshold and its risk."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Bools, Floats
from upmdp_gym._checks import whole, within
from upmdp_gym._model import widest_range

from .. import _race, bounds
from .._rounding import format_confidence, format_risk
from .._values import LEAST_SIGNED_ERROR
from .certificate import Certificate, subject_of

_GAMMA, _MOST_GAMMA = 0.05, 0.4
# A rule is chosen once to check the arguments early, and again when the evidence is in.
_most_discards = lru_cache(64)(bounds.most_discards)


@dataclass(frozen=True)
class Rule:
    """What was fixed before any value was seen: the number of discards, or else the threshold.

    Each limit may be better than its value with probability `gamma`, which divides the risk by 1 - gamma.
    `docs/simulators.md` has the proof.
    """

    n: int
    beta: float
    discard: int = 0
    threshold: float | None = None
    gamma: float = 0.0

    @classmethod
    def choose(
        cls,
        n: int,
        beta: float,
        *,
        risk: float | None = None,
        discard: int | None = None,
        threshold: float | None = None,
        gamma: float = 0.0,
        most_gamma: float = _MOST_GAMMA,
    ) -> "Rule":
        """The rule for a user's arguments, which are checked before any time goes into evaluation.

        `gamma` is the error probability that is proposed for each confidence limit. With `risk`, it decides
        the discards, and then becomes the largest that they and `most_gamma` allow. Without, it is capped at
        `_GAMMA`, since it raises the risk that the certificate states.
        """
        n, beta = whole("the number of scenarios", n, 1), within("beta", beta, 0, 1)
        options = {"risk": risk, "discard": discard, "threshold": threshold}
        if len(given := [name for name, value in options.items() if value is not None]) > 1:
            raise ValueError(f"give only one of risk, discard and threshold; got {' and '.join(given)}")
        if threshold is not None:
            return cls(n, beta, threshold=checked_threshold(threshold), gamma=min(gamma, _GAMMA))
        if risk is not None:
            risk = within("risk", risk, 0, 1)
            if (discard := _most_discards(n, risk, beta)) < 0:
                advice = (
                    f". From episodes or logs, a good threshold takes {_needed(risk * (1 - gamma), beta)}"
                )
                raise ValueError(
                    f"risk {risk} at confidence {format_confidence(beta)} needs {_needed(risk, beta)} "
                    f"scenarios; with {n:,} the least risk is {format_risk(bounds.holdout(n, 0, beta))}"
                    f"{advice if gamma else ''}"
                )
            if gamma:
                discard = max(0, _most_discards(n, risk * (1 - gamma), beta))
                spare = 1 - bounds.holdout(n, discard, beta) / risk - 1e-14
                if spare <= 0:
                    raise ValueError(
                        f"risk {risk} needs at least {n + 1:,} scenarios, since limits may be wrong"
                    )
                return cls(n, beta, discard, gamma=min(spare, most_gamma))
        discard = 0 if discard is None else whole("discard", discard)
        if discard >= n:
            raise ValueError(f"discard must be less than the number of scenarios, {n:,}; got {discard:,}")
        return cls(n, beta, discard, gamma=min(gamma, _GAMMA))

    @classmethod
    def for_budget(cls, n: int, budget: int, beta: float, risk: float | None) -> "Rule":
        """The rule of a race, which spends `budget` episodes on the threshold at `risk`."""
        if risk is None:
            raise ValueError("a budget is spent for one risk: give risk=, and no discard or threshold")
        if not n <= whole("budget", budget, 1) or n > _race.MOST_ENVIRONMENTS:
            raise ValueError(
                f"a budget needs an episode for each scenario, and at most {_race.MOST_ENVIRONMENTS:,} of "
                f"those; got {budget:,} for {n:,}. certify.plan(risk=..., budget=...).n says how many to draw"
            )
        return cls.choose(n, beta, risk=risk, gamma=_race.gamma_for_budget(budget / n), most_gamma=0.9)

    def risk(self, discarded: int) -> float:
        risk = bounds.holdout(self.n, discarded, self.beta)
        if not self.gamma:
            return risk
        return min(1.0, risk / (1 - self.gamma) * (1 + 1e-15))

    def certificate(
        self, model: UPMDP, scenarios: Scenarios, values: Floats, errors: Floats, **fields: Any
    ) -> Certificate:
        """For true values within `values` ± `errors`, each (N,): limits that are never wrong."""
        limits = safe_values(model, values, errors)
        return self.from_limits(limits, subject_of(model, scenarios), **{"method": "holdout", **fields})

    def from_limits(
        self, safe: Floats, about: Mapping[str, Any], *, reason: str | None, **fields: Any
    ) -> Certificate:
        """From the limits (N,) on a value that was fixed beforehand. `about` is from `subject_of`."""
        assert len(safe) == self.n
        if np.isnan(safe).any():
            raise ArithmeticError("a value has no limit, so it cannot be certified")
        maximise = about["maximise"]
        if self.threshold is None:
            rank = self.discard if maximise else self.n - 1 - self.discard
            threshold, discarded, support = np.partition(safe, rank)[rank], self.discard, self.discard + 1
        else:
            threshold = self.threshold
            discarded = support = int(misses(safe, threshold, maximise).sum())
        return Certificate(
            threshold=threshold,
            risk=self.risk(discarded),
            beta=self.beta,
            n=self.n,
            support=support,
            discarded=discarded,
            rigorous=reason is None,
            reason=reason,
            **about,
            **fields,
        )


def gamma_for_episodes(episodes: int | None) -> float:
    """The error probability of one environment's confidence limit, from so many episodes there.

    With few episodes a small gamma would cost the threshold more than it saves of the risk. None is for a
    number that may depend on their outcomes, so that gamma cannot follow it.
    """
    if episodes is None:
        return 0.2
    return float(np.clip(2 / math.sqrt(episodes), 0.02, 0.25))


def safe_values(model: UPMDP, values: Floats, errors: Floats) -> Floats:
    """(N,): values that are no better than the true ones."""
    if np.isnan(values).any() or not ((errors >= 0) & (errors < np.inf)).all():
        raise ArithmeticError("a value has no error bound, so it cannot be certified")
    worse = -1.0 if model.maximise else 1.0
    safe = np.where(errors > 0, np.nextafter(values + worse * errors, worse * np.inf), values)
    low, high = widest_range(model)
    return safe.clip(np.where(errors < LEAST_SIGNED_ERROR, 0.0, low), high)


def misses(values: Floats, threshold: float, maximise: bool) -> Bools:
    return values < threshold if maximise else values > threshold


def checked_threshold(threshold: object) -> float:
    return within("threshold", threshold, -math.inf, math.inf, "[]")


def _needed(risk: float, beta: float) -> str:
    """How many scenarios reach this risk with no discards."""
    estimate = math.log(beta) / math.log1p(-risk)
    if estimate > 1e8:
        return "more than 100,000,000"
    n = max(1, math.floor(estimate))
    while bounds.holdout(n, 0, beta) > risk:
        n += 1
    return f"at least {n:,}"
