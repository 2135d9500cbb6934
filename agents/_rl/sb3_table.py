"""Turns a model trained with Stable-Baselines3 into a table. torch is imported only when one is given."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from certify._actors import check_spaces, environments, maskable
from certify._policies import recorded_training
from upmdp_gym import Provenance
from upmdp_gym._arrays import Bools
from upmdp_gym._layers import inherits, library_name

from .._agent import Agent
from .observed import View, refuse
from .tabulation import Tabulated, as_agent, tabulate


def from_sb3(trained: Any, env: Any = None, *, stochastic: bool = False, seed: int | None = None) -> Agent:
    """The table of what `trained.predict` plays in `env`, for any algorithm that has no memory.

    It is `predict(deterministic=True)`, or with `stochastic` the distribution of
    `predict(deterministic=False)`. MaskablePPO is given the environment's masks. `env` defaults to the
    trained model's own; neither is stepped or changed. The agent remembers the `scenarios=` of both, so
    that `certify.holdout` refuses them. Whatever makes the action depend on more than the state is a
    ValueError. `seed` fixes the draws of `act`.
    """
    return table_agent(trained, env, stochastic, seed)


def table_agent(
    trained: Any, env: Any, stochastic: bool, seed: int | None, also: tuple[Provenance, ...] = ()
) -> Tabulated:
    envs = environments(trained, env)
    if recurrent(trained):
        refuse(f"{type(trained).__name__} is recurrent")
    view = View(envs[0])
    check_spaces(trained, envs[0].single.observation_space, envs[0].single.action_space)
    was_training = trained.policy.training
    trained.policy.set_training_mode(False)
    try:
        choose = _probabilities if stochastic else _greedy
        table = tabulate(view, lambda observations, masks: choose(trained, observations, masks))
    finally:
        trained.policy.set_training_mode(was_training)
    return as_agent(table, envs, seed, (*also, *recorded_training(trained)))


def recurrent(trained: Any) -> bool:
    return inherits(trained.policy, "RecurrentActorCriticPolicy")


def _greedy(trained: Any, observations: Any, masks: Bools) -> np.ndarray:
    extra = {"action_masks": masks} if maskable(trained) else {}
    return np.asarray(trained.predict(observations, deterministic=True, **extra)[0])


def _probabilities(trained: Any, observations: Any, masks: Bools) -> np.ndarray:
    import torch

    policy = trained.policy
    known = all(
        library_name(*pair) for pair in ((trained, "predict"), (policy, "predict"), (policy, "_predict"))
    )
    if known and library_name(trained, "predict") in ("DQN", "QRDQN"):
        # Exploration ignores the mask, as predict does; a disabled action then acts as the first enabled.
        rate = min(1.0, max(0.0, float(trained.exploration_rate)))
        table = np.full(masks.shape, rate / masks.shape[1])
        table[np.arange(len(masks)), _greedy(trained, observations, masks)] += 1 - rate
        return table
    if not known or not hasattr(policy, "get_distribution"):
        refuse(f"{type(trained).__name__} with {type(policy).__name__} draws its actions in its own way")
    extra = {"action_masks": masks} if maskable(trained) else {}
    with torch.no_grad():
        logits = policy.get_distribution(policy.obs_to_tensor(observations)[0], **extra).distribution.logits
        return np.asarray(logits.cpu().double().softmax(dim=1).numpy())


def require_extra(package: str = "stable_baselines3") -> None:
    if find_spec(package) is None:
        raise ValueError("this needs Stable-Baselines3: pip install 'upmdp-gym[rl]'")
