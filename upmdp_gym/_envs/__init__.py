"""Gymnasium environments, single and vectorised, that play a model's episodes."""

from .copies import Copies
from .env import UPMDPEnv, observes_parameters, put_in_state, shaping_in, time_limit
from .episodes import GOAL, OPEN, Episodes
from .observations import StateReader, features
from .registration import make, make_vec, register_benchmarks
from .shaping import shaping_for
from .skip_forced import SkipForced
from .unwrapping import ModelLike, as_seen_in, model_of
from .vector_env import UPMDPVectorEnv
from .wrappers import Parts, take_apart

__all__ = [
    "GOAL",
    "OPEN",
    "Copies",
    "Episodes",
    "ModelLike",
    "Parts",
    "SkipForced",
    "StateReader",
    "UPMDPEnv",
    "UPMDPVectorEnv",
    "as_seen_in",
    "features",
    "make",
    "make_vec",
    "model_of",
    "observes_parameters",
    "put_in_state",
    "register_benchmarks",
    "shaping_for",
    "shaping_in",
    "take_apart",
    "time_limit",
]
