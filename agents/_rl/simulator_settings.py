"""How to train in a simulator: chosen from its spaces and its time limit."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from .learner import falling

COPIES = {"PPO": 16, "A2C": 16, "DQN": 16, "SAC": 8}
_LEAST_VIEW, _MOST_VIEW = 50, 200  # steps that the learner's discount looks ahead: a quarter of an episode
_LEAST_PICTURE = 36  # pixels each way, for the library's convolutional network
_MOST_REPLAYED = 1 << 27  # numbers in a replay buffer's observations
_FLAT = spaces.Box, spaces.Discrete, spaces.MultiDiscrete, spaces.MultiBinary


def check_spaces(algorithm: str, env: gym.Env[Any, Any]) -> None:
    seen, actions = env.observation_space, env.action_space
    if algorithm not in COPIES:
        raise ValueError(
            f"{algorithm} needs a mask with each observation, which act() is not given in a simulator: use "
            "PPO, or train your own model on agents.sb3_vec_env(family)"
        )
    # In a dict, the library gives every picture a convolutional network.
    has_thumbnail = isinstance(seen, spaces.Dict) and any(map(_is_thumbnail, _parts(seen)))
    if has_thumbnail or not all(map(_is_flat, _parts(seen))):
        raise ValueError(
            f"Stable-Baselines3 cannot learn from the observations {seen}: let the factory wrap the "
            "environment in gymnasium.wrappers.FlattenObservation, after FilterObservation for any text"
        )
    taken = {"DQN": (spaces.Discrete,), "SAC": (spaces.Box,)}.get(algorithm, _FLAT)
    if not (isinstance(actions, taken) and _is_flat(actions)):
        remedy = "use PPO" if _is_flat(actions) else "let the factory flatten them"
        raise ValueError(f"{algorithm} cannot take the actions {actions}: {remedy}")
    if isinstance(actions, spaces.Box) and not actions.is_bounded():
        raise ValueError(f"the actions {actions} have no bounds: let the factory set some")
    if isinstance(actions, spaces.Box) and not is_scaled(actions):
        raise ValueError(f"the actions {actions} are whole numbers: let the factory make them MultiDiscrete")
    if any(np.any(getattr(space, "start", 0)) for space in (actions, *_parts(seen))):
        raise ValueError("Stable-Baselines3 counts discrete observations and actions from 0: shift them so")


def _parts(space: gym.Space[Any]) -> list[gym.Space[Any]]:
    return list(space.values()) if isinstance(space, spaces.Dict) else [space]


def _is_flat(space: gym.Space[Any]) -> bool:
    """Whether the library's networks take it as it is."""
    if isinstance(space, spaces.Box):
        return len(space.shape) > 0
    return isinstance(space, _FLAT) and len(space.shape or ()) <= 1


def _is_picture(space: gym.Space[Any]) -> bool:
    from stable_baselines3.common.preprocessing import is_image_space

    return is_image_space(space)


def _is_thumbnail(space: gym.Space[Any]) -> bool:
    return _is_picture(space) and sorted(space.shape or ())[1] < _LEAST_PICTURE


def has_channels_last(space: gym.Space[Any]) -> bool:
    return any(_is_picture(part) and np.argmin(part.shape or ()) != 0 for part in _parts(space))


def network_for(space: gym.Space[Any]) -> str:
    if isinstance(space, spaces.Dict):
        return "MultiInputPolicy"
    return "CnnPolicy" if _is_picture(space) and not _is_thumbnail(space) else "MlpPolicy"


def is_scaled(space: gym.Space[Any]) -> bool:
    """Whether its observations are measurements, which training brings to a common scale."""
    return isinstance(space, spaces.Box) and np.issubdtype(space.dtype, np.floating)


def hyperparameters(algorithm: str, steps: int, env: gym.Env[Any, Any], limit: int) -> dict[str, Any]:
    """Near the library's defaults, with larger batches from several copies, which is quicker on a CPU."""
    view = min(max(limit / 4, _LEAST_VIEW), _MOST_VIEW)
    shared = {"gamma": 1 - 1 / view, "policy_kwargs": {"net_arch": [64, 64]}}
    if algorithm in ("DQN", "SAC"):
        room = _MOST_REPLAYED // spaces.flatdim(env.observation_space)
        shared |= {"buffer_size": min(steps, room) + 1024, "learning_starts": min(2048, steps // 4)}
        shared |= {"batch_size": 256, "train_freq": 1, "gradient_steps": 2}
    if algorithm == "SAC":
        return shared | {"learning_rate": 2e-3, "tau": 0.02}
    if algorithm == "DQN":
        return shared | {
            "learning_rate": falling(2e-3),
            "target_update_interval": 1024,
            "exploration_fraction": 0.3,
        }
    shared |= {"gae_lambda": 0.95, "ent_coef": 0.0 if isinstance(env.action_space, spaces.Box) else 0.01}
    if algorithm == "A2C":
        return shared | {"learning_rate": falling(2e-3), "n_steps": 8, "normalize_advantage": True}
    return shared | {"learning_rate": falling(2e-3), "n_steps": 128, "batch_size": 256, "n_epochs": 8}
