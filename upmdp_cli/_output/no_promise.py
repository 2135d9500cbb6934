"""Notices a certificate that is true of any policy, and suggests why it came out so."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from certify import Certificate
    from upmdp_gym import UPMDP


def no_promise(certificate: Certificate, worst: float, model: UPMDP | None, has_limits: bool) -> str | None:
    """`worst` is the worst value that there can be. `has_limits` if it rests on confidence limits."""
    from certify._certificates import format_threshold

    if certificate.risk == 1:
        return "A risk of 100% promises nothing. Ask for an easier --threshold, or certify on more scenarios."
    if float(format_threshold(certificate.threshold, certificate.maximise)) != worst:
        return None
    return f"That is true of any policy, so it promises nothing. {_cause(certificate, model, has_limits)}"


def _cause(certificate: Certificate, model: UPMDP | None, has_limits: bool) -> str:
    from upmdp_gym._model import goal_distance, objective_of

    if model is not None and (objective := objective_of(model)).reward is None and objective.seeks_more:
        nearest = goal_distance(model)[model.initial > 0].min()
        if nearest == math.inf:
            return "No run can reach the goal: check the property."
        if nearest > (model.horizon or math.inf):
            return f"The goal is {nearest:.0f} steps away, which is past the horizon."
    if has_limits:
        return (
            "Some environments may have too few episodes: add more, or give up the worst with --risk. Or the "
            "policy is poor."
        )
    cause = "The cost is infinite where the goal may be missed. " if math.isinf(certificate.threshold) else ""
    if certificate.existence:
        return f"{cause}In some scenarios no policy does better: give up more of them with --risk."
    return (
        f"{cause}Some scenarios may be hopeless, which --agent per-scenario shows: give up more of them with "
        "--risk. Or the policy is poor: try another --agent."
    )
