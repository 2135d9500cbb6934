"""Plays a policy, and counts what happens in its episodes."""

from .collect import collect
from .game import Game, plain_env, subject_and_env
from .playing import play_evenly
from .rollout import Rate, Rollouts, rollout
from .runner import Played
from .tally import Tally, Trajectory
from .venue import Venue

__all__ = [
    "Game",
    "Played",
    "Rate",
    "Rollouts",
    "Tally",
    "Trajectory",
    "Venue",
    "collect",
    "plain_env",
    "play_evenly",
    "rollout",
    "subject_and_env",
]
