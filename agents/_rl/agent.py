"""The agent that trains with Stable-Baselines3."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from certify import Certificate
from certify._policies import mixture
from upmdp_gym import UPMDP, Scenarios, make_vec
from upmdp_gym._checks import one_of, whole, within

from .._agent import TRAINED, Agent, Fit, Solution, worst_training_value
from .._run import ITERATION_LIMIT, Run
from .._search import Criterion, Selection, checked_aim
from .sb3_table import require_extra, table_agent
from .settings import COPIES, hyperparameters, settings_for

_CHECKPOINTS = 20


class RL(Agent):
    """Trains a network with Stable-Baselines3 on the training scenarios, and keeps its best table.

    - `algorithm`: "PPO", "A2C", "DQN" or "MaskablePPO". They need the `rl` extra.
    - `steps`: how many actions it takes in training.
    - `risk`, `tail`: as for `Subgradient`. They choose among the checkpoints, by exact values in the training
      scenarios. Training itself improves the mean.
    - `time_limit`: seconds after which training stops.
    - `progress`: show a bar, if stderr is a terminal.

    The observation, shaping and skipping follow from the model. `certificate()` is not rigorous: use
    `certify.holdout` on fresh scenarios.
    """

    def __init__(
        self,
        algorithm: str = "PPO",
        *,
        steps: int = 200_000,
        seed: int | None = None,
        risk: float | None = None,
        tail: float | None = None,
        time_limit: float | None = None,
        progress: bool = True,
        threads: int | None = None,
    ) -> None:
        super().__init__(seed=seed, threads=threads)
        self.algorithm = one_of("algorithm", algorithm, tuple(COPIES))
        self.steps = whole("steps", steps, 1)
        self.risk, self.tail = checked_aim(risk, tail)
        self.time_limit = None if time_limit is None else within("time_limit", time_limit, 0, ends="(]")
        self.progress = progress
        require_extra("sb3_contrib" if algorithm == "MaskablePPO" else "stable_baselines3")

    def _solve(self, model: UPMDP, scenarios: Scenarios) -> Solution:
        selection = Selection(model, scenarios, Criterion(model.maximise, self.risk, self.tail), self.threads)
        with (
            _torch_to_ourselves(),
            Run(maximise=model.maximise, time_limit=self.time_limit, progress=self.progress) as run,
        ):
            learner = self._learner(model, scenarios)
            run.allow(_CHECKPOINTS + 1)
            done = 0

            def look() -> bool:
                nonlocal done
                done += 1
                for stochastic in (False,) if self.algorithm == "DQN" else (True, False):
                    selection.consider(mixture(model, table_agent(learner, None, stochastic, 0))[0][1])
                if self._on_checkpoint is not None and selection.best is not None:
                    self._on_checkpoint(learner.num_timesteps, selection.best.policy)
                return run.in_time() if selection.best is None else run.record(selection.best.values)

            def after_step(*_: Any) -> bool:
                is_due = done < _CHECKPOINTS and learner.num_timesteps * _CHECKPOINTS >= done * self.steps
                return look() if is_due else run.in_time()

            if look():
                learner.learn(self.steps, callback=after_step)
                look()
        stopped = None if run.stopped == ITERATION_LIMIT else run.stopped
        return replace(selection.winner, history=tuple(run.history), stopped=stopped)

    def _learner(self, model: UPMDP, scenarios: Scenarios) -> Any:
        from stable_baselines3.common.logger import Logger

        from .vec_adapter import Adapter

        library = import_module("sb3_contrib" if self.algorithm == "MaskablePPO" else "stable_baselines3")
        settings = settings_for(model, scenarios)
        copies = make_vec(
            model,
            COPIES[self.algorithm],
            scenarios=scenarios,
            autoreset_mode="SameStep",
            **settings.environment,
        )
        env = Adapter(copies, settings.reward_scale)
        seed = int(np.random.default_rng(self.seed).integers(2**31))
        chosen = hyperparameters(self.algorithm, self.steps, settings)
        learner = getattr(library, self.algorithm)("MlpPolicy", env, seed=seed, device="cpu", **chosen)
        learner.set_logger(Logger(None, []))  # the default makes a folder for each fit
        return learner

    def _certificate(self, fit: Fit, beta: float) -> Certificate:
        return worst_training_value(fit, beta, TRAINED)


@contextmanager
def _torch_to_ourselves() -> Iterator[None]:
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
