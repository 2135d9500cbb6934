"""How good a policy is, and how sure we are: policies, their values, risk bounds and certificates."""

from . import bounds
from ._best_of import Choice, best_of
from ._certificate import Certificate
from ._chain_export import export_chain
from ._conversion import to_behavioural, to_mixed
from ._curve import RiskCurve, risk_curve
from ._gradient import gradient
from ._holdout import empirical_risk, holdout, support
from ._per_scenario import per_scenario
from ._plan import Plan, plan
from ._policy import BehaviouralPolicy, DeterministicPolicy, MixedPolicy, Policy
from ._policy_file import export_policy, load_policy, save_policy
from ._rollout import Rate, Rollouts, rollout
from ._rollout_certificate import rollout_certificate
from ._rollout_tally import Trajectory
from ._values import PrecisionError, evaluate, optimum

__all__ = [
    "BehaviouralPolicy",
    "Certificate",
    "Choice",
    "DeterministicPolicy",
    "MixedPolicy",
    "Plan",
    "Policy",
    "PrecisionError",
    "Rate",
    "RiskCurve",
    "Rollouts",
    "Trajectory",
    "best_of",
    "bounds",
    "empirical_risk",
    "evaluate",
    "export_chain",
    "export_policy",
    "gradient",
    "holdout",
    "load_policy",
    "optimum",
    "per_scenario",
    "plan",
    "risk_curve",
    "rollout",
    "rollout_certificate",
    "save_policy",
    "support",
    "to_behavioural",
    "to_mixed",
]
