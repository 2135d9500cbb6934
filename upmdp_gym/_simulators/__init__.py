"""Families of Gymnasium environments of any kind, of which nothing is known but how to make them."""

from .env import FamilyEnv, current_member, members_limit, play_in, share_focus
from .family import (
    Family,
    check_normalisers,
    factory_of,
    family_without_parameters,
    make_member,
    only_lends,
    wrap_members,
)
from .snapshots import numbers_in

__all__ = [
    "Family",
    "FamilyEnv",
    "check_normalisers",
    "current_member",
    "factory_of",
    "family_without_parameters",
    "make_member",
    "members_limit",
    "numbers_in",
    "only_lends",
    "play_in",
    "share_focus",
    "wrap_members",
]
