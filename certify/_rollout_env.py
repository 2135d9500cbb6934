"""Plays any policy, with or without a memory, in a wrapped environment."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym


@contextmanager
def frozen(env: Any) -> Iterator[None]:
    """Keeps Gymnasium's normalising wrappers from updating their statistics."""
    running = []
    while isinstance(env, gym.Wrapper):
        if getattr(env, "update_running_mean", False):
            running.append(env)
        env = env.env
    for wrapper in running:
        wrapper.update_running_mean = False  # type: ignore[attr-defined]
    try:
        yield
    finally:
        for wrapper in running:
            wrapper.update_running_mean = True  # type: ignore[attr-defined]
