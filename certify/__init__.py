"""How good a policy is, and how sure we are: policies, their values, risk bounds and certificates."""

from . import bounds
from ._policy import BehaviouralPolicy, DeterministicPolicy, MixedPolicy, Policy

__all__ = ["BehaviouralPolicy", "DeterministicPolicy", "MixedPolicy", "Policy", "bounds"]
