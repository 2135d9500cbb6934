"""What the methods share: the policies that they move among, how those are ranked, and where they start."""

from .candidates import StartingPolicies, as_table, best_for, central, pruned
from .criterion import Criterion, checked_aim, risk_aiming_at
from .policy_space import Iterate, PolicySpace
from .restarts import multistart
from .selection import Selection
from .shortening import shortened
from .softmin import alive, normalised, relative, scores_of, slopes, softmin, spread_of
from .upper_bound import UpperBound, negligible

__all__ = [
    "Criterion",
    "Iterate",
    "PolicySpace",
    "Selection",
    "StartingPolicies",
    "UpperBound",
    "alive",
    "as_table",
    "best_for",
    "central",
    "checked_aim",
    "multistart",
    "negligible",
    "normalised",
    "pruned",
    "relative",
    "risk_aiming_at",
    "scores_of",
    "shortened",
    "slopes",
    "softmin",
    "spread_of",
]
