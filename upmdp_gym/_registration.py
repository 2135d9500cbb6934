"""Makes environments through Gymnasium, so that they get its usual wrappers and a spec."""

import inspect
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from ._benchmarks import benchmarks
from ._env import UPMDPEnv, as_model
from ._model import UPMDP

_ENTRY_POINT = "upmdp_gym:UPMDPEnv"


def register_benchmarks() -> None:
    for benchmark in benchmarks().values():
        if f"upmdp/{benchmark.name}" not in gym.registry:
            gym.register(
                f"upmdp/{benchmark.name}",
                _ENTRY_POINT,
                max_episode_steps=benchmark.time_limit,
                kwargs={"model": benchmark.name},
            )


def time_limit(model: UPMDP) -> int:
    """The steps after which an episode is truncated."""
    return model.time_limit or max(10_000, 100 * model.n_states)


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
    spec = EnvSpec("upmdp/Custom", _ENTRY_POINT, max_episode_steps=time_limit(model), kwargs={"model": model})
    return gym.make(spec, max_episode_steps=max_episode_steps, **arguments)
