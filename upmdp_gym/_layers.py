"""Looks through the wrappers round any Gymnasium environment, without importing Stable-Baselines3."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym

_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib", "upmdp_gym", "agents")
# These change neither what is seen in a state nor what an action does there.
PASSIVE = frozenset(
    {
        *("TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "Monitor", "NormalizeReward"),
        *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering", "SkipForced"),
        *("VecMonitor", "VecCheckNan", "VecVideoRecorder", "DictInfoToList"),
    }
)


def library_name(thing: object, method: str | None = None) -> str | None:
    """The name of the class of `thing`, or of the one it has `method` from, unless a user wrote that."""
    owner = next((kind for kind in type(thing).__mro__ if method is None or method in vars(kind)), None)
    return owner.__name__ if owner and owner.__module__.partition(".")[0] in _LIBRARIES else None


def inherits(thing: object, name: str) -> bool:
    return any(kind.__name__ == name for kind in type(thing).__mro__)


def layers(env: gym.Env[Any, Any]) -> list[Any]:
    """The wrappers round a single environment, innermost first."""
    return [*layers(env.env), env] if isinstance(env, gym.Wrapper) else []


def vector_layers(env: Any) -> tuple[list[Any], Any]:
    """The vector wrappers round an environment, innermost first, and what is inside them."""
    outer: list[Any] = []
    while inherits(env, "VecEnvWrapper") or isinstance(env, gym.vector.VectorWrapper):
        outer.insert(0, env)
        env = env.env if isinstance(env, gym.vector.VectorWrapper) else env.venv
    return outer, env


def remote_names(env: Any) -> list[str]:
    """The classes in a `SubprocVecEnv`. A wrapper may hold a lambda, which its worker could not send."""
    names = [name for text in env.env_method("__str__") for name in text.split("<")[1:]]
    return [name for name in names if name.isidentifier()]


def step_limit(env: gym.Env[Any, Any]) -> int | None:
    """The least of its time limits."""
    clocks = (wrapper for wrapper in layers(env) if isinstance(wrapper, gym.wrappers.TimeLimit))
    return min(
        (clock._max_episode_steps for clock in clocks if clock._max_episode_steps < 2**62), default=None
    )


@contextmanager
def frozen(env: gym.Env[Any, Any]) -> Iterator[None]:
    """Keeps Gymnasium's normalising wrappers from updating their statistics."""
    running = [wrapper for wrapper in layers(env) if getattr(wrapper, "update_running_mean", False)]
    for wrapper in running:
        wrapper.update_running_mean = False
    try:
        yield
    finally:
        for wrapper in running:
            wrapper.update_running_mean = True
