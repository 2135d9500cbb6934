"""Plays a policy, and counts what happens in its episodes."""

from .collect import collect
from .game import Game, plain_env, subject_and_env
from .playing import Played, play_evenly
from .remote import elsewhere
from .rollout import Rate, Rollouts, rollout
from .tally import Tally, Trajectory

__all__ = [
    "Game",
    "Played",
    "Rate",
    "Rollouts",
    "Tally",
    "Trajectory",
    "collect",
    "elsewhere",
    "plain_env",
    "play_evenly",
    "rollout",
    "subject_and_env",
]
