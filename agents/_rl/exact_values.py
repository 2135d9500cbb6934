"""Watches a policy's exact value while Stable-Baselines3 trains it. This module imports torch."""

import os
import warnings
from dataclasses import dataclass
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

import certify
from certify._certificates import nonempty
from upmdp_gym import Provenance, Scenarios
from upmdp_gym._checks import one_of, whole
from upmdp_gym._envs import take_apart
from upmdp_gym._scenarios import provenance_key

from .._agent import Agent
from .sb3_table import table_agent


@dataclass(frozen=True)
class Checkpoint:
    """The policy's exact values after `steps` steps of training."""

    steps: int
    worst: float
    mean: float


class ExactValues(BaseCallback):
    """See `agents.sb3_callback`."""

    def __init__(
        self,
        scenarios: Any,
        env: Any,
        every: int,
        keep: str,
        stochastic: bool,
        save: str | os.PathLike[str] | None,
    ) -> None:
        super().__init__()
        self._env = env
        self._given, self._stochastic, self._save = scenarios, stochastic, save
        self._every, self._keep = whole("every", every, 1), one_of("keep", keep, ("worst", "mean"))
        self._seen: dict[tuple[Any, ...], Provenance] = {}
        self.history: list[Checkpoint] = []
        self.best: Agent | None = None
        self.best_checkpoint: Checkpoint | None = None

    def _on_training_start(self) -> None:
        parts = take_apart(self.training_env)
        self._problem = (parts if self._env is None else take_apart(self._env)).model
        self._scenarios: Scenarios = nonempty(self._problem, self._given)
        # Kept across calls of learn(), between which the environment may change.
        for seen in (*parts.training, self._scenarios.provenance):
            self._seen[provenance_key(seen)] = seen
        self._look()  # at once, so that a policy with no table is refused before any training

    def _on_step(self) -> bool:
        if self.model.num_timesteps >= self._due:
            self._look()
        return True

    def _on_training_end(self) -> None:
        self._look()
        self.logger.dump(self.model.num_timesteps)

    def _look(self) -> None:
        steps, model = self.model.num_timesteps, self._problem
        self._due = (steps // self._every + 1) * self._every
        agent = table_agent(
            self.model, self._env, self._stochastic, self.model.seed, tuple(self._seen.values())
        )
        try:
            values = certify.evaluate(model, agent, self._scenarios)
        except certify.PrecisionError as error:
            warnings.warn(f"the policy at step {steps:,} is passed over: {error}", stacklevel=2)
            return
        now = Checkpoint(steps, float(values.min() if model.maximise else values.max()), float(values.mean()))
        self.history.append(now)
        if self.best_checkpoint is None or self._merit(now) > self._merit(self.best_checkpoint):
            self.best, self.best_checkpoint = agent, now
            if self._save is not None:
                certify.save_policy(self._save, model, agent)
        self.logger.record("exact/worst", now.worst)
        self.logger.record("exact/mean", now.mean)
        self.logger.record(f"exact/best_{self._keep}", getattr(self.best_checkpoint, self._keep))

    def _merit(self, checkpoint: Checkpoint) -> tuple[float, ...]:
        """Larger is better. The other value breaks ties, as between worst values of 0."""
        sign = 1 if self._problem.maximise else -1
        pair = (sign * checkpoint.worst, sign * checkpoint.mean)
        return pair if self._keep == "worst" else pair[::-1]
