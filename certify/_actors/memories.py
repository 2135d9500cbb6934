"""Finds the players that a function calls, whose memory must be cleared before each episode.

A `reset()` may also erase what was learnt, as a scaler's or a Q-table's does. So one is called without
question only on what the function plays through. Any other callable's is called only if playing changes it.
"""

import copy
import inspect
import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import gymnasium as gym

from upmdp_gym._layers import inherits

from .._policies import attribute, names_in, reachable


class Memories:
    def __init__(self, function: Any) -> None:
        owner = function.__self__ if inspect.ismethod(function) else function
        held = [thing for _, thing in reachable(function, lambda thing: not _is_foreign(thing))]
        called = {name for thing in held if inspect.isfunction(thing) for name in names_in(thing.__code__)}
        bound = {id(thing.__self__) for thing in held if inspect.ismethod(thing)}

        def is_player(thing: Any) -> bool:
            ways = (way for way in ("act", "predict") if way in called or id(thing) in bound)
            return _has_reset(thing) and (thing is owner or any(attribute(thing, way) for way in ways))

        # A player answers for its own parts.
        held = [
            thing
            for _, thing in reachable(function, lambda thing: not (is_player(thing) or _is_foreign(thing)))
        ]
        self.players = list(filter(is_player, held))
        self._others = [
            thing for thing in held if callable(thing) and _has_reset(thing) and not is_player(thing)
        ]
        self._changing: list[Any] = []

    def clear(self) -> None:
        for player in (*self.players, *self._changing):
            player.reset()

    @property
    def in_doubt(self) -> bool:
        return bool(self._others)

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Round a trial episode, which shows which of the other callables have a memory."""
        before = list(map(_state, self._others))
        yield
        self._changing = [
            one for one, state in zip(self._others, before, strict=True) if _state(one) != state
        ]

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """Leaves the other callables as they were."""
        kept = []
        for other in self._others:
            with suppress(Exception):  # one that cannot be copied
                kept.append((vars(other), copy.deepcopy(vars(other))))
        try:
            yield
        finally:
            changing = [id(getattr(one, "__dict__", None)) for one in self._changing]
            for fields, before in kept:
                if id(fields) in changing:
                    fields.update(before)

    @property
    def caveats(self) -> tuple[str, ...]:
        return tuple(
            f"The policy refers to a {type(one).__name__} with a reset(), which "
            + (
                "was called before each episode, since playing changes that object."
                if any(one is changing for changing in self._changing)
                else "was not called, since playing does not seem to change that object."
            )
            for one in self._others
        )


def _state(thing: Any) -> object:
    try:
        return pickle.dumps(vars(thing))
    except Exception:
        return repr(getattr(thing, "__dict__", None))


def _has_reset(thing: Any) -> bool:
    return not inspect.isclass(thing) and not _is_foreign(thing) and takes(attribute(thing, "reset"), 0)


def _is_foreign(thing: Any) -> bool:
    """An environment or a learner, whose buffers and wrappers have resets that are not a player's."""
    return isinstance(thing, gym.Env | gym.vector.VectorEnv) or any(
        inherits(thing, name) for name in ("VecEnv", "BaseAlgorithm")
    )


def takes(function: Any, count: int, **keywords: Any) -> bool:
    """Whether it can be called with so many arguments."""
    try:
        inspect.signature(function).bind(*[None] * count, **keywords)
    except (TypeError, ValueError):
        return False
    return True
