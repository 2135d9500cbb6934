"""What can be stated of a policy, and the rules that lead there from limits in independent environments."""

from .._rounding import format_confidence, format_risk, format_threshold
from .average import Average, ValueRange, tail_mean, value_range
from .certificate import (
    CHANCE,
    Certificate,
    certificate_for,
    is_mean_over_starts,
    returns_subject,
    subject_of,
)
from .copied_rows import copied_rows, rows_in_place
from .curve import RiskCurve, first_certificate, simultaneous_risks
from .independence import check_independent, nonempty, shares_random_numbers
from .order_statistics import Rule, checked_threshold, gamma_for_episodes, misses, safe_values
from .plan import Plan, plan, share
from .return_range import ReturnRange, checked_returns, proven_range
from .truncation import Probe, truncation_probe, with_truncation

__all__ = [
    "CHANCE",
    "Average",
    "Certificate",
    "Plan",
    "Probe",
    "ReturnRange",
    "RiskCurve",
    "Rule",
    "ValueRange",
    "certificate_for",
    "check_independent",
    "checked_returns",
    "checked_threshold",
    "copied_rows",
    "first_certificate",
    "format_confidence",
    "format_risk",
    "format_threshold",
    "gamma_for_episodes",
    "is_mean_over_starts",
    "misses",
    "nonempty",
    "plan",
    "proven_range",
    "returns_subject",
    "rows_in_place",
    "safe_values",
    "share",
    "shares_random_numbers",
    "simultaneous_risks",
    "subject_of",
    "tail_mean",
    "truncation_probe",
    "value_range",
    "with_truncation",
]
