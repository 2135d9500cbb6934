"""Evidence of values that were computed, each with a proven error."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._scenarios import scenario_name

from .._betting import mean_at_least
from .._certificates import (
    ValueRange,
    check_independent,
    safe_values,
    subject_of,
    truncation_probe,
    value_range,
)
from .._policies import Policy
from .._values import bracketed, bracketed_optimum, with_exact_extremes
from .source import Environments, Observed, Source, range_of_difference


@dataclass(eq=False, kw_only=True)
class Bracketed(Source):
    """The true values are within `values` ± `errors`, each (N,)."""

    values: Floats
    errors: Floats
    possible: Callable[[], ValueRange]  # called only if an average needs it
    floor: float = -np.inf

    @property
    def summary(self) -> str:
        return "exact values"

    def estimates(self) -> Floats:
        return self.values

    def limits(self, gamma: float) -> Floats:
        return self._end(-1 if self.maximise else 1)

    def _end(self, side: int) -> Floats:
        moved = np.nextafter(self.values + side * self.errors, side * np.inf)
        return np.where((self.errors > 0) & np.isfinite(self.values), moved, self.values).clip(self.floor)

    def observed(self) -> Observed:
        return Observed(self._end(-1), self._end(1))

    def value_range(self) -> ValueRange:
        return self.possible()

    def contests(self) -> Observed:
        """Values that are too close to tell apart tie."""
        scores = np.where(np.abs(self.values) <= self.errors, 0.5, 1.0 * (self.values > 0))
        return Observed(scores, scores)

    def minus(self, other: "Bracketed", order: Ints | slice) -> "Bracketed":
        values, errors = subtracted(self.values, self.errors, other.values[order], other.errors[order])
        fields = self.difference_fields(other)
        fields["about"]["caveats"] += unlimited(self) or unlimited(other)
        return Bracketed(
            values=values,
            errors=errors,
            possible=partial(range_of_difference, self, other),
            **fields,
        )


def subtracted(
    ours: Floats, our_errors: Floats, theirs: Floats, their_errors: Floats
) -> tuple[Floats, Floats]:
    """With its error. Values that are both infinite are equal."""
    values = np.subtract(ours, theirs, out=np.zeros(len(ours)), where=ours != theirs)
    rounding = (
        2 * sys.float_info.epsilon * (np.nan_to_num(np.abs(values), posinf=0) + our_errors + their_errors)
    )
    return values, our_errors + their_errors + rounding


def unlimited(source: Bracketed) -> tuple[str, ...]:
    """For a figure that is derived from these values, if a time limit would noticeably change them."""
    probe, finite = source.probe, source.values[np.isfinite(source.values)]
    if probe is None or not len(finite) or not probe.caveats("mean", float(finite.mean()), 0, 1):
        return ()
    return (
        f"The values have no time limit, but the environment truncates an episode after {probe.limit:,} "
        "steps, which changes them noticeably. To certify what is played, give the model "
        f"horizon={probe.limit}.",
    )


@dataclass(eq=False, kw_only=True)
class Exact(Bracketed):
    """Of one policy in a model's scenarios, or of each scenario's best."""

    model: UPMDP
    scenarios: Scenarios

    def limits(self, gamma: float) -> Floats:
        return safe_values(self.model, self.values, self.errors)

    def observed(self) -> Observed:
        safe, other = self.limits(0), self._end(1 if self.maximise else -1)
        return Observed(safe, other) if self.maximise else Observed(other, safe)

    def value_range(self) -> ValueRange:
        ends, values, errors = self.possible(), self.values, self.errors
        if (outside := (values + errors < ends.low) | (values - errors > ends.high)).any():
            place = int(outside.argmax())
            raise ValueError(
                f"the value in {scenario_name(self.scenarios, place)} is {values[place]:.6g}, which is "
                f"outside the returns from {ends.low:g} to {ends.high:g}"
            )
        return ends

    def mean_gain(self, gains: Floats, beta: float) -> float:
        return mean_at_least(np.sort(gains), beta)


def exact_values(
    model: UPMDP,
    policy: Policy | None,
    scenarios: Scenarios,
    *,
    tolerance: float,
    independent: bool = False,
    returns: Any = None,
    where: Mapping[str, Any],
) -> Exact:
    """With no policy, each scenario plays its own best one. `where` has `threads` or `client`."""
    training = () if policy is None else policy.training
    reason = check_independent(scenarios, training, independent=independent, model=model)
    if policy is None:
        values, errors = bracketed_optimum(model, scenarios, tolerance, **where)
        kind: dict[str, Any] = {"method": "per_scenario", "existence": True}
    else:
        values, errors = bracketed(model, policy, scenarios, tolerance, **where)
        kind = {"method": "holdout"}
    values, errors = with_exact_extremes(model, policy, scenarios, values, errors)
    return Exact(
        n=len(scenarios),
        about=subject_of(model, scenarios) | kind,
        reason=reason,
        environments=Environments(scenarios),
        probe=truncation_probe(model, policy, scenarios, values, where.get("threads")),
        values=values,
        errors=errors,
        possible=partial(value_range, model, scenarios, returns),
        model=model,
        scenarios=scenarios,
    )
