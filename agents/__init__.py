"""Ways of finding one policy that works in many scenarios."""

from ._agent import Agent, Iteration
from ._interval import IntervalMDP
from ._subgradient import Subgradient

__all__ = ["Agent", "IntervalMDP", "Iteration", "Subgradient"]
