"""Ways of finding one policy that works in many scenarios."""

from ._agent import Agent, Iteration
from ._interval import IntervalMDP
from ._maxmin import MaxMinDeterministic, MaxMinMixed
from ._nominal import Nominal
from ._pick_to_learn import PickToLearn
from ._q_learning import QLearning
from ._rl import RL, from_callable, from_policy, from_sb3, load_sb3, sb3_callback, sb3_player, sb3_vec_env
from ._subgradient import Subgradient
from ._tree import DecisionTree

__all__ = [
    "RL",
    "Agent",
    "DecisionTree",
    "IntervalMDP",
    "Iteration",
    "MaxMinDeterministic",
    "MaxMinMixed",
    "Nominal",
    "PickToLearn",
    "QLearning",
    "Subgradient",
    "from_callable",
    "from_policy",
    "from_sb3",
    "load_sb3",
    "sb3_callback",
    "sb3_player",
    "sb3_vec_env",
]
