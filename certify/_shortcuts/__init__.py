"""The calls that gather evidence and ask it one question. They check the question before the wait."""

from .best_of import Choice, as_chosen, best_among, best_of, together
from .estimates import empirical_risk, support
from .exact import average, holdout, per_scenario, risk_curve
from .sampled import from_logs, from_returns, rollout_certificate

__all__ = [
    "Choice",
    "as_chosen",
    "average",
    "best_among",
    "best_of",
    "empirical_risk",
    "from_logs",
    "from_returns",
    "holdout",
    "per_scenario",
    "risk_curve",
    "rollout_certificate",
    "support",
    "together",
]
