"""Turns whatever a user passes as a policy into an `Actor`, which a model and a family play alike."""

from .actor import Actor, Lane, stacked
from .choosing import actor_for, is_table
from .generators import Generators, generators_in, kind_of_generator, state_of
from .network import Network, NetworkPlayer
from .trained import check_spaces, environments, maskable, normalises

__all__ = [
    "Actor",
    "Generators",
    "Lane",
    "Network",
    "NetworkPlayer",
    "actor_for",
    "check_spaces",
    "environments",
    "generators_in",
    "is_table",
    "kind_of_generator",
    "maskable",
    "normalises",
    "stacked",
    "state_of",
]
