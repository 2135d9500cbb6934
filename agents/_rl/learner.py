"""Makes a Stable-Baselines3 learner, and trains it with pauses for checkpoints."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np

from .._run import Run

LIBRARIES = dict.fromkeys(("PPO", "A2C", "DQN", "SAC"), "stable_baselines3") | {"MaskablePPO": "sb3_contrib"}


def new_learner(algorithm: str, policy: str, env: Any, seed: int, settings: dict[str, Any]) -> Any:
    from stable_baselines3.common.logger import Logger

    kind = getattr(import_module(LIBRARIES[algorithm]), algorithm)
    learner = kind(policy, env, seed=seed, device="cpu", **settings)
    learner.set_logger(Logger(None, []))  # the default makes a folder for each fit
    return learner


def train(learner: Any, steps: int, checkpoints: int, look: Callable[[], bool], run: Run) -> None:
    """Calls `look` before the first step, at even intervals and at the end. It says whether to go on."""
    run.allow(checkpoints + 1)
    looks = 1

    def after_step(*_: Any) -> bool:
        nonlocal looks
        if looks == checkpoints or learner.num_timesteps * checkpoints < looks * steps:
            return run.in_time()
        looks += 1
        return look()

    if look():
        learner.learn(steps, callback=after_step)
        look()


def falling(rate: float) -> Any:
    """A learning rate that falls evenly to 0."""
    from stable_baselines3.common.utils import LinearSchedule

    return LinearSchedule(rate, 0.0, 1.0)


@contextmanager
def torch_to_ourselves() -> Iterator[None]:
    """Stable-Baselines3 seeds the global generators, and more threads only slow so small a network."""
    import torch

    threads, ours, numpys = torch.get_num_threads(), random.getstate(), np.random.get_state()  # noqa: NPY002
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(threads)
        random.setstate(ours)
        np.random.set_state(numpys)  # noqa: NPY002
