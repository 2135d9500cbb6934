"""Turns a model trained with Stable-Baselines3 into a table. torch is imported only when one is given."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from certify._actors import check_spaces, environments, maskable
from certify._policies import recorded_training
from upmdp_gym import Provenance
from upmdp_gym._arrays import Bools
from upmdp_gym._layers import inherits, library_name

from .._agent import Agent
from .observed import View, refuse
from .tabulation import Tabulated, as_agent, tabulate

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

    from certify._arguments import EnvLike


def from_sb3(
    trained: "BaseAlgorithm",
    env: "EnvLike | None" = None,
    *,
    stochastic: bool = False,
    seed: int | None = None,
) -> Agent:
    """Turn a Stable-Baselines3 model into a table, which can be certified exactly and saved safely.

    It asks the model for its action in every state of a finite model, through the environment's wrappers.

    Parameters
    ----------
    trained : BaseAlgorithm
        PPO, A2C, DQN, MaskablePPO, TRPO, QRDQN or ARS. MaskablePPO is given the environment's masks.
    env : environment, optional
        A model's environment, single or vectorised, wrapped as in training. By default it is the trained
        model's own. It is not stepped, and no statistics change.
    stochastic : bool, default False
        False gives the table of `predict(deterministic=True)`, and True the distribution of
        `predict(deterministic=False)`. For DQN and QRDQN that mixes the greedy action with a uniform one, at
        the current `exploration_rate`.
    seed : int, optional
        Fixes the draws of `act`.

    Returns
    -------
    Agent
        Its `act` takes the model's own observation, with no wrapper. It has no `certificate()`, and cannot be
        fitted: use `certify.holdout`.

    Raises
    ------
    ValueError
        If the action may depend on more than the state: frame stacks, time-aware or delayed observations,
        recurrent policies, `observe_parameters`, action wrappers, or any wrapper with a `step` or `reset` of
        its own. `certify.play` certifies those. Observation wrappers, `VecNormalize` and `ActionMasker` are
        applied; time limits, monitors and reward wrappers have no effect.

    Notes
    -----
    The agent remembers the `scenarios=` or `parameters=` of `env` and of the trained model's environment, and
    `certify` refuses those. An environment that draws from the distribution has a random stream of its own,
    so any `model.sample` is unseen. Parameters passed to `reset`, and environments replaced by `set_env`, are
    not recorded: keep those apart yourself.

    Examples
    --------
    >>> import agents, certify, upmdp_gym
    >>> from stable_baselines3 import PPO
    >>> model = upmdp_gym.load("Toy")
    >>> env = upmdp_gym.make(model, scenarios=model.sample(20, seed=0))
    >>> agent = agents.from_sb3(PPO("MlpPolicy", env, n_steps=64, seed=0).learn(64))
    >>> certify.holdout(model, agent, model.sample(200, seed=1)).rigorous
    True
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
