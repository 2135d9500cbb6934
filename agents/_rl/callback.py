"""`sb3_callback`, which imports Stable-Baselines3 only when it is called."""

import os
from typing import TYPE_CHECKING

from upmdp_gym._scenarios import ScenariosLike

from .sb3_table import require_extra

if TYPE_CHECKING:
    from certify._arguments import EnvLike

    from .exact_values import ExactValues


def sb3_callback(
    scenarios: ScenariosLike,
    *,
    env: "EnvLike | None" = None,
    every: int = 10_000,
    keep: str = "worst",
    stochastic: bool = False,
    save: str | os.PathLike[str] | None = None,
) -> "ExactValues":
    """Make a callback for Stable-Baselines3's `learn` that values the policy exactly, and keeps the best.

    It looks at the start, at intervals and at the end, and logs "exact/worst" and "exact/mean". The learner
    must train in a model's environment, and its policy must be a table of states: see `from_sb3`.

    Parameters
    ----------
    scenarios : Scenarios, path, DataFrame, dict or array
        Where to value the policy. They choose the best checkpoint, so they cannot certify it.
    env : environment, optional
        The environment whose wrappers the policy sees through. By default it is the learner's own.
    every : int, default 10,000
        Steps between two looks.
    keep : {"worst", "mean"}, default "worst"
        Which value over `scenarios` decides the best checkpoint.
    stochastic : bool, default False
        Whether to value the policy as it draws its actions, and not its greedy ones.
    save : path, optional
        A policy file that is kept up to date with the best checkpoint.

    Returns
    -------
    callback
        Its `history` lists each look's `steps`, `worst` and `mean`. `best` is the best checkpoint as an
        agent, and `best_checkpoint` is its look.

    Notes
    -----
    `best` remembers `scenarios`, and `certify` refuses them for it. If you stop or tune training by the
    logged values, they are spent for the final policy too, though it cannot know that.

    Examples
    --------
    >>> import agents, upmdp_gym
    >>> from stable_baselines3 import PPO
    >>> model = upmdp_gym.load("Toy")
    >>> watch = agents.sb3_callback(model.sample(20, seed=1), every=64)
    >>> trained = PPO("MlpPolicy", upmdp_gym.make(model), n_steps=64, seed=0).learn(64, callback=watch)
    >>> [look.steps for look in watch.history]
    [0, 64, 64]
    """
    require_extra()
    from .exact_values import ExactValues

    return ExactValues(scenarios, env, every, keep, stochastic, save)
