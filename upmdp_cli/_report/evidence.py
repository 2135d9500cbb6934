"""What a page shows of one policy. One evaluation gives its certificate, its values and its curve."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from certify import Certificate, Policy, RiskCurve
from certify._curve import simultaneous_risks
from certify._independence import check_independent
from certify._order_statistics import Rule, safe_values
from certify._values import bracketed, bracketed_optimum
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats, Ints

if TYPE_CHECKING:
    from agents._agent import Iteration


@dataclass(frozen=True, eq=False)
class Evidence:
    model: UPMDP
    scenarios: Scenarios
    certificate: Certificate
    values: Floats | None = None  # (N,); None for a certificate from episodes
    curve: RiskCurve | None = None  # None unless the values are from a hold-out set
    history: tuple[Iteration, ...] | None = None  # None unless the policy was fitted in this run
    name: str | None = None  # None unless it is one of several


def certified(
    model: UPMDP,
    policy: Policy | None,
    scenarios: Scenarios,
    where: dict[str, Any],
    *,
    beta: float,
    independent: bool,
    **given: Any,
) -> Evidence:
    """`certify.holdout`, or with no policy `certify.per_scenario`, keeping the values."""
    training = () if policy is None else policy.training
    reason = check_independent(scenarios, training, independent=independent, model=model)
    rule = Rule.choose(len(scenarios), beta, **given)
    kind: dict[str, Any] = {}
    if policy is None:
        found = bracketed_optimum(model, scenarios, **where)
        kind = {"method": "per_scenario", "existence": True}
    else:
        found = bracketed(model, policy, scenarios, **where)
    certificate = rule.certificate(model, scenarios, *found, reason=reason, **kind)
    return with_curve(model, scenarios, certificate, *found, beta)


def with_curve(
    model: UPMDP, scenarios: Scenarios, certificate: Certificate, values: Floats, errors: Floats, beta: float
) -> Evidence:
    """Adds what `certify.risk_curve` would give for these values."""
    safe = np.sort(safe_values(model, values, errors))
    thresholds, risks = safe if model.maximise else safe[::-1], simultaneous_risks(len(safe), beta)
    first = replace(
        certificate,
        threshold=thresholds[0],
        risk=risks[0],
        beta=beta,
        support=1,
        discarded=0,
        method="risk_curve",
    )
    return Evidence(model, scenarios, certificate, values, RiskCurve(thresholds, risks, first))


def subsample(scenarios: Scenarios, most: int, seed: int) -> tuple[Ints, str]:
    """The positions of a fair sample of at most `most`, and how to say which they are."""
    n = len(scenarios)
    if n <= most:
        return np.arange(n), f"all {n:,} scenarios"
    if scenarios.origin.seed is not None:
        return np.arange(most), f"the first {most:,} of the {n:,} scenarios"
    chosen = np.sort(np.random.default_rng(seed).choice(n, most, replace=False))  # a file may be sorted
    return chosen, f"{most:,} of the {n:,} scenarios, chosen at random"
