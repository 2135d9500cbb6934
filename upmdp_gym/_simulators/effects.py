"""Notices a parameter that does nothing, as when a factory sets an attribute on a wrapper."""

import copy
import operator
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from itertools import count, islice
from typing import Any

import gymnasium as gym
import numpy as np

from .._arrays import Floats
from .._checks import listing
from .._scenarios import Kinds, named
from .snapshots import numbers_in

_GLANCE, _STEPS, _EPISODE = 30, 2000, 250
_MOST_PARAMETERS = 32

Maker = Callable[[Mapping[str, Any]], gym.Env[Any, Any]]
Step = tuple[int, tuple[float, ...]]  # a hash of an observation, and the reward and ending that came with it


def warn_of_idle_parameters(
    make: Maker, names: tuple[str, ...], examples: Floats, kinds: Kinds | None
) -> None:
    """Each parameter goes from its least to its greatest in `examples` (N, P), while the others stay."""
    ends = examples[0], examples.min(axis=0), examples.max(axis=0)
    base, low, high = (named(names, row.tolist(), kinds) for row in ends)
    make(base).close()  # a factory that fails says so now
    idle = []
    for name, varies in list(zip(names, ends[1] < ends[2], strict=True))[:_MOST_PARAMETERS]:
        # The factory may refuse values that were not drawn together, and an environment random actions.
        with suppress(Exception):
            if varies and _play_alike(make, base | {name: low[name]}, base | {name: high[name]}):
                idle.append(f"{name} (from {_shown(low[name])} to {_shown(high[name])})")
    if idle:
        warnings.warn(
            f"{listing(idle)} seems to have no effect: the same seeds and actions gave the same {_STEPS:,} "
            "steps. Check that the factory sets it on env.unwrapped, and that reset() does not undo it",
            stacklevel=3,
        )


def _shown(argument: Any) -> str:
    return f"{argument:.4g}" if isinstance(argument, float) else repr(argument)


def _play_alike(make: Maker, one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Apart from any part of the observation that never changes, which may only repeat the parameter."""
    for length in _GLANCE, _STEPS:
        # One after the other, since a factory may set something that all its environments share.
        with closing(make(one)) as env:
            space, ours = env.action_space, list(islice(_steps(env), length))
        with closing(make(other)) as env:
            if env.action_space != space or any(map(operator.ne, ours, _steps(env))):
                return False
    return True


def _steps(env: gym.Env[Any, Any]) -> Iterator[Step]:
    """Without end, under seeds and random actions that are the same each time."""
    space = copy.deepcopy(env.action_space)
    space.seed(0)
    start = numbers_in(env.reset(seed=0)[0])

    def changes(observation: Any) -> int:
        seen = numbers_in(observation)
        return hash((np.where(seen == start, np.nan, seen) if seen.shape == start.shape else seen).tobytes())

    for seed in count(1):
        yield changes(env.reset(seed=seed)[0]), ()
        for _ in range(_EPISODE):
            observation, reward, over, cut, info = env.step(_legal(env, space))
            yield changes(observation), (float(reward), bool(over), bool(cut), bool(info.get("is_success")))
            if over or cut:
                break


def _legal(env: gym.Env[Any, Any], space: gym.Space[Any]) -> Any:
    if isinstance(space, gym.spaces.Discrete) and env.has_wrapper_attr("action_masks"):
        return space.sample(np.asarray(env.get_wrapper_attr("action_masks")(), dtype=np.int8))
    return space.sample()
