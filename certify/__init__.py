"""How good a policy is, and how sure we are: policies, their values, risk bounds and certificates."""

from . import bounds
from ._certificate import Certificate
from ._chain_export import export_chain
from ._holdout import empirical_risk, holdout, support
from ._policy import BehaviouralPolicy, DeterministicPolicy, MixedPolicy, Policy
from ._policy_file import export_policy, load_policy, save_policy
from ._values import PrecisionError, evaluate, gradient, optimum

__all__ = [
    "BehaviouralPolicy",
    "Certificate",
    "DeterministicPolicy",
    "MixedPolicy",
    "Policy",
    "PrecisionError",
    "bounds",
    "empirical_risk",
    "evaluate",
    "export_chain",
    "export_policy",
    "gradient",
    "holdout",
    "load_policy",
    "optimum",
    "save_policy",
    "support",
]
