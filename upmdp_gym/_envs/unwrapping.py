"""The model that an environment plays, so that either can be passed wherever a model is taken."""

from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

from .._layers import PASSIVE, inherits, layers, library_name, step_limit
from .._model import UPMDP, has_forced_steps, with_forced_steps_hidden, with_time_limit
from .._simulators import Family
from .env import UPMDPEnv, time_limit
from .skip_forced import SkipForced
from .wrappers import take_apart

# Stable-Baselines3's vector environments are taken too.
ModelLike: TypeAlias = UPMDP | gym.Env[Any, Any] | gym.vector.VectorEnv[Any, Any, Any]

# These change what is seen, or how rewards are reported, and leave the steps alone.
_HARMLESS = PASSIVE | {
    *("Wrapper", "ObservationWrapper", "RewardWrapper", "FrameStackObservation", "TimeAwareObservation"),
    *("DelayObservation", "VectorWrapper", "VectorObservationWrapper", "VectorRewardWrapper"),
    *("NormalizeObservation", "VecEnv", "VecEnvWrapper", "VecNormalize", "VecFrameStack"),
}


def model_of(given: Any) -> UPMDP:
    """A model as it is, or an environment's. A time limit below the model's own becomes its horizon."""
    if isinstance(given, UPMDP):
        return given
    if isinstance(given, Family):
        raise ValueError(
            f"expected a UPMDP, but {given.name} is a Family, which has no transition table and no exact "
            "values: use certify.play(family, policy, scenarios)"
        )
    if not (isinstance(given, gym.Env | gym.vector.VectorEnv) or inherits(given, "VecEnv")):
        raise ValueError(
            "expected a UPMDP, such as upmdp_gym.load(name) gives, or one of its environments; "
            f"got {type(given).__name__}"
        )
    parts = take_apart(given)
    model, limits = parts.model, {_limit(env) for env in (parts.single, *parts.copies[1:])}
    for wrapper in (*parts.outer, *(wrapper for env in parts.copies for wrapper in layers(env))):
        methods = [
            name for name in ("step", "step_async", "step_wait", "reset") if hasattr(type(wrapper), name)
        ]
        if not {library_name(wrapper, name) for name in methods} <= _HARMLESS:
            raise ValueError(
                f"{type(wrapper).__name__} may change what is played, so this environment's episodes are not "
                "known to be its model's: pass the model, or certify the policy from rollouts"
            )
    if any(type(env.unwrapped) is not UPMDPEnv for env in parts.copies):
        raise ValueError(f"{type(parts.single.unwrapped).__name__} may step in its own way: pass the model")
    if len(limits) > 1 or not all(_is_same(model, base.model) for base in parts.bases):
        raise ValueError("the copies of this environment differ in their models or time limits: pass one")
    model = as_seen_in(parts.single, model)
    limit, counts_transitions = limits.pop()
    if limit is None or limit == time_limit(model):
        return model
    if limit > time_limit(model):
        return model if model.horizon else with_time_limit(model, limit)
    if not counts_transitions:
        raise ValueError(
            "this time limit is outside SkipForced, so it counts no fixed number of transitions: "
            "put SkipForced outside it, or give the model a horizon"
        )
    return model.replace(horizon=limit)


def as_seen_in(env: gym.Env[Any, Any], model: UPMDP) -> UPMDP:
    """The model, marked if `env` hides some of its steps from the policy."""
    hides = any(isinstance(wrapper, SkipForced) for wrapper in layers(env)) and has_forced_steps(model)
    return with_forced_steps_hidden(model) if hides else model


def _limit(env: gym.Env[Any, Any]) -> tuple[int | None, bool]:
    """The least time limit, and whether it counts the model's transitions."""
    limit = step_limit(env)
    beneath = next((wrapper for wrapper in layers(env) if isinstance(wrapper, SkipForced)), env)
    return limit, limit == step_limit(beneath)


def _is_same(one: UPMDP, other: UPMDP) -> bool:
    """As far as their settings show. A vector environment may load its benchmark once for each copy."""
    settings = "name", "objective", "horizon", "discount", "spread", "initial"
    return one is other or all(np.array_equal(getattr(one, name), getattr(other, name)) for name in settings)
