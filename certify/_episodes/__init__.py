"""Plays a policy, and counts what happens in its episodes."""

from .collect import collect
from .game import Game, plain_env, subject_and_env
from .playing import play_evenly
from .remote import LIBRARY_THREADS, follow
from .rollout import Rate, Rollouts, rollout
from .runner import Played, running
from .tally import Outcome, Tally, Trajectory
from .venue import Venue

__all__ = [
    "LIBRARY_THREADS",
    "Game",
    "Outcome",
    "Played",
    "Rate",
    "Rollouts",
    "Tally",
    "Trajectory",
    "Venue",
    "collect",
    "follow",
    "plain_env",
    "play_evenly",
    "rollout",
    "running",
    "subject_and_env",
]
