"""The agent whose policy is a decision tree over the state's variables, and that tree as text and as code."""

from .agent import DecisionTree, inner_of, wording_of
from .wording import Wording

__all__ = ["DecisionTree", "Wording", "inner_of", "wording_of"]
