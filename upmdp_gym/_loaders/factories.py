"""A user's function from parameters to a Gymnasium environment."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import gymnasium

from .._scenarios import Scenarios


def named_factory(factory: Any, taker: str) -> tuple[str, Callable[..., Any]]:
    """A name for people, and the function. An id stands for `gymnasium.make` of it."""
    if isinstance(factory, str):
        return factory, partial(gymnasium.make, factory)
    if not callable(factory):
        raise ValueError(
            f"{taker} takes an environment's id, or a function from parameters to an environment; "
            f"got {type(factory).__name__}"
        )
    return getattr(factory, "__name__", "<lambda>").replace("<lambda>", "environment"), factory


def made(factory: Callable[..., Any], scenario: Mapping[str, float]) -> gymnasium.Env[Any, Any]:
    try:
        env = factory(**scenario)
    except Exception as error:
        what = f"the factory failed on {scenario}" if scenario else "the environment could not be made"
        raise ValueError(f"{what}: {error!r}") from error
    if not isinstance(env, gymnasium.Env):
        raise ValueError(f"the factory must return a Gymnasium environment; got {type(env).__name__}")
    return env


def parameter_names(*candidates: Any, other: str) -> tuple[str, ...]:
    """From the first that names any. `other` shows the second way to name them, for the message."""
    for given in candidates:
        if isinstance(given, list) and given:
            given = given[0]
        if isinstance(given, Scenarios):
            return given.parameters
        if hasattr(given, "keys"):
            names = [name for key in dict(given) for name in (key if isinstance(key, tuple) else [key])]
            if names and all(isinstance(name, str) for name in names):
                return tuple(dict.fromkeys(names))
    raise ValueError(f'name the parameters, as in distribution={{"slip": scipy.stats.beta(2, 5)}} or {other}')
