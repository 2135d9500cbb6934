"""Ways of finding one policy that works in many scenarios.

Each is an `Agent`: `fit` it on training scenarios, then play it with `act`, or pass it to `certify`.

- `Subgradient` plans by gradient steps, with or without memory. Try it first.
- `QLearning` and `RL` learn from sampled steps: a table, or a network.
- `Nominal` is the quick baseline that ignores the uncertainty.
- `IntervalMDP` allows for parameters that change at every step.
- `MaxMinMixed` and `MaxMinDeterministic` prove their gap to the best policy of a kind.
- `PickToLearn` certifies another agent with no hold-out set.
- `DecisionTree` turns another agent's table into rules that a person can read.

The functions bring in policies that were made elsewhere, and connect to Stable-Baselines3.
"""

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
