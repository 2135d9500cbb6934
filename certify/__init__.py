"""How good a policy is, and how sure we are: policies, their values, risk bounds and certificates."""

from . import bounds
from ._certificates import Average, Certificate, Plan, RiskCurve, plan
from ._episodes import Rate, Rollouts, Trajectory, collect, rollout
from ._evidence import Comparison, Evidence, compare, measure, play, read_returns, regret
from ._policies import BehaviouralPolicy, Controller, DeterministicPolicy, MixedPolicy, Policy
from ._policy_files import export_chain, export_policy, load_policy, save_policy
from ._shortcuts import (
    Choice,
    average,
    best_of,
    empirical_risk,
    from_logs,
    from_returns,
    holdout,
    per_scenario,
    risk_curve,
    rollout_certificate,
    support,
)
from ._values import PrecisionError, evaluate, gradient, optimum, to_behavioural, to_mixed

__all__ = [
    "Average",
    "BehaviouralPolicy",
    "Certificate",
    "Choice",
    "Comparison",
    "Controller",
    "DeterministicPolicy",
    "Evidence",
    "MixedPolicy",
    "Plan",
    "Policy",
    "PrecisionError",
    "Rate",
    "RiskCurve",
    "Rollouts",
    "Trajectory",
    "average",
    "best_of",
    "bounds",
    "collect",
    "compare",
    "empirical_risk",
    "evaluate",
    "export_chain",
    "export_policy",
    "from_logs",
    "from_returns",
    "gradient",
    "holdout",
    "load_policy",
    "measure",
    "optimum",
    "per_scenario",
    "plan",
    "play",
    "read_returns",
    "regret",
    "risk_curve",
    "rollout",
    "rollout_certificate",
    "save_policy",
    "support",
    "to_behavioural",
    "to_mixed",
]
