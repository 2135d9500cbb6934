"""Families of Gymnasium environments of any kind, of which nothing is known but how to make them."""

from .env import FamilyEnv
from .family import Family
from .snapshots import numbers_in

__all__ = ["Family", "FamilyEnv", "numbers_in"]
