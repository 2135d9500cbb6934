"""The file of `--normalize`: a pickled VecNormalize."""

import pickle
from pathlib import Path
from typing import Any

import gymnasium as gym
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize


class _Spaces(gym.Env[Any, Any]):
    """Stands in for a simulator, which is then not sent to workers along with the statistics."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self.observation_space, self.action_space = env.observation_space, env.action_space


def normalised(path: Path, env: gym.Env[Any, Any], *, keep: bool = False) -> VecNormalize:
    """The statistics, frozen, round `env` if `keep`, or else round its spaces. This runs the file's code."""
    with open(path, "rb") as file:
        try:
            wrapper = pickle.load(file)
        except Exception as error:  # unpickling can raise anything
            raise ValueError(f"--normalize {path} cannot be loaded: {error}") from error
    if not isinstance(wrapper, VecNormalize):
        raise ValueError(f"--normalize needs a file from VecNormalize.save; {path} holds something else")
    try:
        wrapper.set_venv(DummyVecEnv([lambda: env if keep else _Spaces(env)]))
    except (AssertionError, AttributeError, KeyError):
        raise ValueError(
            f"--normalize {path} is for the observations {wrapper.observation_space}, but this environment "
            f"has {env.observation_space}: give the file that was saved with this policy"
        ) from None
    wrapper.training = wrapper.norm_reward = False
    return wrapper
