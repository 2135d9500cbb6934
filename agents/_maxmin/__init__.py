"""The game between deterministic policies and scenarios.

Throughout, a score is a value with its sign turned when minimising, so that higher is better.
"""

from .deterministic import MaxMinDeterministic
from .mixed import MaxMinMixed

__all__ = ["MaxMinDeterministic", "MaxMinMixed"]
