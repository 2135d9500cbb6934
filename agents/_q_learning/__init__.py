"""Tabular Q-learning, compiled."""

from .agent import QLearning

__all__ = ["QLearning"]
