"""Types for annotations. Only type checkers import this module, since it loads torch."""

from typing import Any, TypeAlias

import gymnasium as gym
from stable_baselines3.common.vec_env import VecEnv

EnvLike: TypeAlias = gym.Env[Any, Any] | gym.vector.VectorEnv[Any, Any, Any] | VecEnv
