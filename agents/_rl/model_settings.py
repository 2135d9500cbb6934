"""How to train on a model: chosen from its structure and from what a uniform policy achieves in it."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

import certify
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._envs import features, time_limit
from upmdp_gym._model import expression_table, goal_distance, has_forced_steps, objective_of
from upmdp_gym._scenarios import part_of

from .learner import falling

_MOST_ONE_HOT = 600  # states; a larger model is learnt from its variables, over which a network generalises
_RARE = 0.01  # a chance of the goal that random play would hardly find
# Where it is that rare, a small model is shaped. In a large one a critic soon learns the potential, which
# then cancels, and the policy stays put. So there this share of the episodes starts anywhere (exploring
# starts).
_EXPLORING = 0.5
_AMPLE = 10_000  # steps for each state with a choice, from which PPO learns a table
_PROBES = 8
_LONGEST = 10  # times the fewest steps to the goal from the farthest state: where training cuts an episode
ALGORITHMS = "PPO", "MaskablePPO", "A2C", "DQN"


@dataclass(frozen=True)
class Settings:
    environment: dict[str, Any]  # for `make_vec`
    learner: dict[str, Any]  # for the algorithm
    reward_scale: float
    ends_at_limit: bool  # whether the time limit is the model's horizon, after which nothing counts


def settings_for(
    model: UPMDP, scenarios: Scenarios, algorithm: str, steps: int, share: float | None
) -> Settings:
    """`share` is the agent's `risk` or `tail`."""
    objective, distance = objective_of(model), goal_distance(model)
    farthest = int(distance[np.isfinite(distance)].max(initial=1))
    nearest = distance[model.initial > 0].min()
    # The learner's discount only steadies it, so it must look well past the goal.
    way = model.horizon or (nearest if np.isfinite(nearest) else farthest)
    usual = _uniform_value(model, scenarios)
    is_rare = objective.reward is None and objective.seeks_more and usual < _RARE
    is_small = model.n_states <= _MOST_ONE_HOT or len(model.variables) == 1
    limit = min(time_limit(model), model.horizon or max(200, _LONGEST * farthest))
    choices = int((model.action_mask.sum(axis=1) > 1).sum())
    is_table = is_small and algorithm.endswith("PPO") and steps >= _AMPLE * choices
    learner = _table_hyperparameters() if is_table else _hyperparameters(algorithm, steps, is_small, is_rare)
    learner["gamma"] = 1 - 1 / max(100, 4 * float(way))
    if not is_small:
        learner["policy_kwargs"] |= _thermometer(model)
    environment = {
        "num_envs": learner.pop("copies"),
        "observation": "index" if is_small else "features",
        "skip_forced": has_forced_steps(model),
        "max_episode_steps": limit,
    }
    if is_rare and is_small:
        environment |= {"shaping": True, "shaping_gamma": learner["gamma"]}
        if "gae_lambda" in learner:  # shaping cancels over an episode, so only a short view gains from it
            learner["gae_lambda"] = 0.5
    elif is_rare:
        environment["spread"] = max(model.spread, _EXPLORING)
    environment["focus"] = _focus(share, is_table)
    return Settings(environment, learner, _reward_scale(model, scenarios, usual), limit == model.horizon)


def _focus(share: float | None, is_table: bool) -> float | None:
    """Only where benchmarks/focus.py shows a gain. A network with hidden layers has none."""
    if share is None or share == 1 or not is_table:
        return None
    return share / 3  # a wider one settles for a good mean over that share, and a poor quantile


def _reward_scale(model: UPMDP, scenarios: Scenarios, usual: float) -> float:
    if (reward := objective_of(model).reward) is None:
        return 1.0
    largest = np.abs(expression_table(model, part_of(scenarios, slice(_PROBES)))[np.unique(reward)]).max()
    return float(1 / (max(largest, usual) or 1))


def _uniform_value(model: UPMDP, scenarios: Scenarios) -> float:
    """The size of the goal's probability or of the reward under random play; 0 if that is not known."""
    with suppress(certify.PrecisionError):
        uniform = model.action_mask / model.action_mask.sum(axis=1, keepdims=True)
        values = certify.evaluate(model, uniform, part_of(scenarios, slice(_PROBES)), 1e-4)
        return float(np.nan_to_num(np.median(np.abs(objective_of(model).complement - values)), posinf=0))
    return 0.0


def _thermometer(model: UPMDP) -> dict[str, Any]:
    from .thermometer import Thermometer

    return {"features_extractor_class": Thermometer, "features_extractor_kwargs": {"rows": features(model)}}


def _hyperparameters(algorithm: str, steps: int, is_small: bool, is_rare: bool) -> dict[str, Any]:
    """Large batches and high learning rates, which suit a small network on many cheap copies."""
    network = {"policy_kwargs": {"net_arch": [32, 32] if is_small else [64, 64]}}
    if algorithm == "DQN":
        # From a goal that is hard to find, a value must travel back through a large model without running
        # away.
        rate, interval, ahead = (1e-3, 8192, 4) if is_rare and not is_small else (5e-3, 2048, 1)
        return network | {
            "copies": 128,
            "learning_rate": falling(rate),
            "target_update_interval": interval,
            "n_steps": ahead,
            "buffer_size": min(steps, 200_000) + 1024,
            "learning_starts": min(2048, steps // 4),
            "batch_size": 256,
            "train_freq": 1,
            "exploration_fraction": 0.4,
        }
    if algorithm == "A2C":
        return network | {
            "copies": 128,
            "learning_rate": falling(5e-3 if is_small else 2e-3),
            "n_steps": 4,
            "normalize_advantage": True,
            "gae_lambda": 0.9,
            "ent_coef": 0.01,
        }
    shared = network | {"copies": 256, "batch_size": 1024, "gae_lambda": 0.9, "ent_coef": 0.01}
    if is_small:
        return shared | {"learning_rate": falling(1e-2), "n_steps": 16, "n_epochs": 3}
    return shared | {"learning_rate": falling(5e-3), "n_steps": 32, "n_epochs": 3, "batch_size": 2048}


def _table_hyperparameters() -> dict[str, Any]:
    """With no hidden layer the network is a table, so a common state cannot settle a rare one's action.

    The critic sees neither the scenario nor the clock, so long returns must carry what those do.
    """
    return {
        "policy_kwargs": {"net_arch": []},
        "copies": 64,
        "learning_rate": falling(0.05),
        "n_steps": 64,
        "batch_size": 1024,
        "n_epochs": 4,
        "gae_lambda": 0.98,
        "ent_coef": 0.02,
    }
