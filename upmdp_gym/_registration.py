"""Makes environments through Gymnasium, so that they get its usual wrappers and a spec."""

import inspect
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from ._benchmarks import benchmarks
from ._env import UPMDPEnv, as_model, time_limit
from ._model import UPMDP
from ._vector_env import UPMDPVectorEnv

_ENTRY_POINT = "upmdp_gym:UPMDPEnv"
_VECTOR_ENTRY_POINT = "upmdp_gym:UPMDPVectorEnv"


def register_benchmarks() -> None:
    for benchmark in benchmarks().values():
        if f"upmdp/{benchmark.name}" not in gym.registry:
            gym.register(
                f"upmdp/{benchmark.name}",
                _ENTRY_POINT,
                max_episode_steps=benchmark.time_limit,
                kwargs={"model": benchmark.name},
                vector_entry_point=_VECTOR_ENTRY_POINT,
            )


def make(model: UPMDP | str, *, max_episode_steps: int | None = None, **arguments: Any) -> gym.Env[Any, Any]:
    """The environment of any model. The other arguments are those of `UPMDPEnv`.

    Unlike `gymnasium.make`, it fits the time limit to a benchmark of another size or property.
    """
    settings = {}
    if isinstance(model, str):
        own = {*inspect.signature(UPMDPEnv).parameters, "disable_env_checker"}
        settings = {key: arguments.pop(key) for key in list(arguments) if key not in own}
        if model in benchmarks() and not settings:
            return gym.make(f"upmdp/{model}", max_episode_steps=max_episode_steps, **arguments)
    model = as_model(model, settings)
    spec = EnvSpec(
        "upmdp/Custom",
        _ENTRY_POINT,
        max_episode_steps=time_limit(model),
        kwargs={"model": model},
        vector_entry_point=_VECTOR_ENTRY_POINT,
    )
    return gym.make(spec, max_episode_steps=max_episode_steps, **arguments)


def make_vec(model: UPMDP | str, num_envs: int = 1, **arguments: Any) -> UPMDPVectorEnv:
    """Many copies of any model's environment. The other arguments are those of `UPMDPVectorEnv`."""
    return UPMDPVectorEnv(model, num_envs, **arguments)
