"""The interval MDP: each transition may be anywhere in the range that it spans over the scenarios.

Read `ranges.py` (scenarios to intervals), `game.py`, `solving.py` and `agent.py`, in that order.
"""

from .agent import IntervalMDP
from .solving import interval_actions

__all__ = ["IntervalMDP", "interval_actions"]
