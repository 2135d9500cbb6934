"""Makes environments through Gymnasium, so that they get its usual wrappers and a spec."""

import inspect
from functools import partial
from typing import Any, overload

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from .._benchmarks import benchmarks
from .._checks import whole
from .._model import UPMDP
from .._simulators import Family
from .env import UPMDPEnv, as_model, time_limit
from .skip_forced import SkipForced
from .vector_env import UPMDPVectorEnv

_ENTRY_POINT = "upmdp_gym._envs.registration:single_env"
_VECTOR_ENTRY_POINT = "upmdp_gym:UPMDPVectorEnv"


def single_env(
    model: UPMDP | str,
    *,
    skip_forced: bool = False,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    **arguments: Any,
) -> gym.Env[Any, Any]:
    """What an id makes. It takes `UPMDPVectorEnv`'s keywords, since `gymnasium.make_vec` passes them here
    in its "sync" and "async" modes.
    """
    if AutoresetMode(autoreset_mode) is not AutoresetMode.NEXT_STEP:
        raise ValueError(
            "a single environment does not reset itself: with vectorization_mode 'sync' or 'async', "
            f"pass vector_kwargs={{'autoreset_mode': {AutoresetMode(autoreset_mode).value!r}}}"
        )
    env = UPMDPEnv(model, **arguments)
    return SkipForced(env) if skip_forced else env


# Gymnasium reads the render modes from the entry point.
single_env.metadata = UPMDPEnv.metadata  # type: ignore[attr-defined]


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


def make(
    model: UPMDP | Family | str, *, max_episode_steps: int | None = None, **arguments: Any
) -> gym.Env[Any, Any]:
    """The environment of any model. The other arguments are those of `UPMDPEnv`, and `skip_forced`.

    Unlike `gymnasium.make`, it fits the time limit to a benchmark of another size or property, and that
    limit counts the transitions that are skipped. For a `Family`, the arguments are those of `FamilyEnv`.
    """
    if isinstance(model, Family):
        if unknown := set(arguments) - {"scenarios", "focus", "parameters", "disable_env_checker"}:
            raise ValueError(f"a family's environment takes no {unknown.pop()!r}: let the factory set it")
        # The factory's environment has its own checker, if it wants one.
        spec = EnvSpec(
            "upmdp/Family", "upmdp_gym:FamilyEnv", disable_env_checker=True, kwargs={"family": model}
        )
        env = gym.make(spec, max_episode_steps=max_episode_steps, **arguments)
        base: Any = env.unwrapped
        base.spec.max_episode_steps = base._step_limit  # the factory's environments enforce it themselves
        return env
    if arguments.pop("skip_forced", False):
        return SkipForced(make(model, max_episode_steps=max_episode_steps, **arguments))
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


@overload
def make_vec(model: UPMDP | str, num_envs: int = 1, **arguments: Any) -> UPMDPVectorEnv: ...
@overload
def make_vec(model: Family, num_envs: int = 1, **arguments: Any) -> gym.vector.SyncVectorEnv: ...
def make_vec(model: UPMDP | Family | str, num_envs: int = 1, **arguments: Any) -> Any:
    """Many copies of any model's environment. The other arguments are those of `UPMDPVectorEnv`.

    For a `Family` they are those of `make`, and `autoreset_mode`.
    """
    if isinstance(model, Family):
        mode = arguments.pop("autoreset_mode", AutoresetMode.NEXT_STEP)
        makers = [partial(make, model, **arguments)] * whole("num_envs", num_envs, 1)
        copies = gym.vector.SyncVectorEnv(makers, autoreset_mode=mode)
        bases: list[Any] = [env.unwrapped for env in copies.envs]
        for base in bases:
            base._focus = bases[0]._focus  # one ranking, from all their episodes
        return copies
    return UPMDPVectorEnv(model, num_envs, **arguments)
