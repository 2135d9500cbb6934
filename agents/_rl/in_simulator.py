"""Trains a network in a simulator, and chooses among its checkpoints by their episodes."""

import copy
import io
import warnings
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

import certify
from certify._policies import record_training, scenarios_in
from upmdp_gym import Family, Scenarios, make_vec
from upmdp_gym._arrays import Floats
from upmdp_gym._layers import step_limit
from upmdp_gym._scenarios import part_of, provenance_key
from upmdp_gym._simulators import make_member

from .._agent import Iteration
from .._run import ITERATION_LIMIT, Run
from .._search import Criterion
from .learner import new_learner, train
from .simulator_settings import (
    COPIES,
    check_spaces,
    has_channels_last,
    hyperparameters,
    is_scaled,
    network_for,
)

_CHECKPOINTS = 10
_USUAL_LIMIT = 1000  # steps in an episode, if neither the simulator nor the user sets a limit
# Episodes at each checkpoint. Between these, all of them together take at most half as many steps as
# training.
_LEAST_EPISODES, _MOST_EPISODES = 32, 10_000
# Seeds from here on are ones that nobody types, so no certificate shares episodes with the checkpoints.
_FIRST_SEED = 1 << 48
_LEAST_VARIANCE = 1e-4  # of an observation: one that is nearly constant is not magnified into noise


@dataclass(frozen=True, eq=False)
class Learnt:
    """Everything that a fit in a simulator leaves behind."""

    name: str
    network: Any
    value: float
    history: tuple[Iteration, ...]
    stopped: str | None


@dataclass(frozen=True, eq=False)
class Task:
    """What is to be learnt. A family with no parameters has no `scenarios`."""

    family: Family
    scenarios: Scenarios | None
    criterion: Criterion
    maximises_rewards: bool  # False for costs. A chance of success is maximised either way
    success: float | str | None
    limit: int | None


class Training:
    """One fit. The learner sees scaled observations and rewards; the network that is kept needs neither."""

    def __init__(self, task: Task, algorithm: str, steps: int, rng: np.random.Generator) -> None:
        self._task, self._algorithm, self._steps, self._rng = task, algorithm, steps, rng
        scenario = {} if task.scenarios is None else task.scenarios[0]
        with closing(make_member(task.family, scenario)) as example:
            check_spaces(algorithm, example)
            self._inner = tuple(scenarios_in(example))
            self._limit = task.limit or (None if step_limit(example) else _USUAL_LIMIT)
            self._length = min(filter(None, (self._limit, step_limit(example))))
            self._settings = hyperparameters(algorithm, steps, example, self._length)
        self._caveats: tuple[str, ...] = ()  # of the last checkpoint's episodes
        self._best: tuple[Floats, dict[str, Any]] | None = None

    def result(self, run: Run) -> Learnt:
        task, seed = self._task, int(self._rng.integers(2**30))
        with closing(self._environment()) as env, run:
            # A factory's own environments may draw from scenarios too.
            met = tuple({provenance_key(seen): seen for seen in (*scenarios_in(env), *self._inner)}.values())
            learner = new_learner(
                self._algorithm, network_for(env.observation_space), env, seed, self._settings
            )
            network, trial = _detached(learner), self._trial()
            train(learner, self._steps, _CHECKPOINTS, lambda: self._look(learner, network, trial, run), run)
        assert self._best is not None
        values, weights = self._best
        network.policy.load_state_dict(weights)
        network.num_timesteps = learner.num_timesteps
        record_training(network, met)
        for caveat in self._caveats:
            if isinstance(task.success, str) and task.success in caveat:
                warnings.warn(f"at the last checkpoint: {caveat}", stacklevel=3)
        value = float(values.min() if task.criterion.maximise else values.max())
        stopped = None if run.stopped == ITERATION_LIMIT else run.stopped
        return Learnt(task.family.name, network, value, tuple(run.history), stopped)

    def _environment(self) -> Any:
        from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize, VecTransposeImage

        task, count = self._task, COPIES[self._algorithm]
        if task.scenarios is None:
            copies = [make_member(task.family, {}) for _ in range(count)]
        else:
            copies = make_vec(task.family, count, scenarios=task.scenarios).envs
        if len({id(env.unwrapped) for env in copies}) < count:
            raise ValueError("training needs several environments: let the factory make a new one each time")
        wrapped = iter([self._as_learnt(env) for env in copies])
        env: Any = DummyVecEnv([lambda: next(wrapped)] * count)
        if has_channels_last(
            env.observation_space
        ):  # first, since a replay buffer reads beneath VecNormalize
            env = VecTransposeImage(env)
        return VecNormalize(
            env,
            norm_obs=is_scaled(env.observation_space),
            clip_obs=np.inf,
            gamma=self._settings["gamma"],
            epsilon=_LEAST_VARIANCE,
        )

    def _as_learnt(self, env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
        if self._limit is not None:
            env = gym.wrappers.TimeLimit(env, self._limit)
        if self._task.maximises_rewards:
            return env
        return gym.wrappers.TransformReward(env, lambda cost: -float(cost))

    def _trial(self) -> dict[str, Any]:
        """The arguments of `certify.play` for each checkpoint. All meet the same random numbers."""
        task = self._task
        episodes = self._steps // (2 * _CHECKPOINTS * self._length)
        episodes = min(max(episodes, _LEAST_EPISODES), _MOST_EPISODES)
        trial: dict[str, Any] = {"seed": int(self._rng.integers(_FIRST_SEED, 2 * _FIRST_SEED))}
        if task.scenarios is not None:
            judges = part_of(task.scenarios, np.sort(self._rng.permutation(len(task.scenarios))[:episodes]))
            trial["scenarios"], episodes = judges, episodes // len(judges)
        return trial | {
            "episodes": episodes,
            "success": task.success,
            "maximise": task.maximises_rewards,
            "max_episode_steps": self._limit,
            "independent": True,  # no certificate is asked of these episodes
            "progress": False,
        }

    def _look(self, learner: Any, network: Any, trial: dict[str, Any], run: Run) -> bool:
        network.policy.load_state_dict(learner.policy.state_dict())
        if (scaler := learner.get_vec_normalize_env()).norm_obs:
            _absorb(network.policy, scaler.obs_rms.mean, np.sqrt(scaler.obs_rms.var + scaler.epsilon))
        evidence = certify.play(self._task.family, network, **trial)
        values, self._caveats = evidence.values, evidence.caveats
        merit = self._task.criterion.merit
        if self._best is None or merit(values) >= merit(self._best[0]):
            self._best = values, copy.deepcopy(network.policy.state_dict())
        return run.record(self._best[0])


def _detached(learner: Any) -> Any:
    """A model like `learner`, with no environment."""
    file = io.BytesIO()
    learner.save(file)
    file.seek(0)
    return type(learner).load(file, device="cpu")


def _absorb(policy: Any, mean: Floats, deviation: Floats) -> None:
    """Makes each first layer do to raw observations what it did to `(observation - mean) / deviation`."""
    import torch

    mean_, deviation_ = torch.as_tensor(mean.ravel()), torch.as_tensor(deviation.ravel())
    stacks = (part for part in policy.modules() if isinstance(part, torch.nn.Sequential))
    with torch.no_grad():
        for layer in (stack[0] for stack in stacks):
            assert isinstance(layer, torch.nn.Linear)
            weights = layer.weight[:, : len(mean_)]  # a critic's further inputs are the action
            weights.copy_(weights / deviation_)
            layer.bias.copy_(layer.bias - weights.double() @ mean_)
