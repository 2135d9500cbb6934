"""Plays a policy in the Gymnasium environment, and counts its successes."""

from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from tqdm import tqdm

import upmdp_gym
from upmdp_gym import UPMDP
from upmdp_gym._checks import whole, within

from . import bounds
from ._policy import Player, as_policy

MOST_EPISODES = 100_000_000


@dataclass(frozen=True)
class Rate:
    """A count of successes, with an exact binomial interval for the chance of one.

    A truncated episode counts as a failure in `rate` and `low`, and as a success in `high`.
    """

    episodes: int
    successes: int
    truncated: int
    rate: float
    low: float
    high: float


@dataclass(frozen=True)
class Rollouts:
    """Each interval holds by itself with confidence 1 - `beta`.

    `overall` is about the mean over these scenarios. It is no certificate for others.
    """

    overall: Rate
    per_scenario: tuple[Rate, ...]
    beta: float
    mean_return: float
    mean_steps: float
    time_limit: int
    seed: int


def rollout(
    model: UPMDP,
    policy: Any,
    scenarios: Any,
    *,
    episodes: int = 20,
    beta: float = 0.05,
    seed: int = 0,
    max_episode_steps: int | None = None,
    progress: bool = False,
) -> Rollouts:
    """Plays `episodes` episodes in each scenario. A success is what `info["is_success"]` says."""
    policy, scenarios = as_policy(model, policy), model.scenarios(scenarios)
    episodes, seed = whole("episodes", episodes, 1), whole("seed", seed)
    beta = within("beta", beta, 0, 0.5, "(]")
    if max_episode_steps is not None:
        max_episode_steps = whole("max_episode_steps", max_episode_steps, 1)
    total = episodes * len(scenarios)
    if not 0 < total <= MOST_EPISODES:
        raise ValueError(f"a rollout plays 1 to {MOST_EPISODES:,} episodes in all; got {total:,}")

    world, choices = np.random.default_rng(seed).spawn(2)
    player = Player(policy, choices)
    env = upmdp_gym.make(model, max_episode_steps=max_episode_steps, disable_env_checker=True)
    env.np_random = world
    counts = np.zeros((len(scenarios), 2), dtype=np.int64)
    earned, steps = 0.0, 0
    for index in tqdm(range(len(scenarios)), "Playing", leave=False, disable=None if progress else True):
        options = {"parameters": scenarios[index : index + 1]._held()}
        for _ in range(episodes):
            state, info = env.reset(options=options)
            player.reset()
            over = cut_short = False
            while not (over or cut_short):
                state, reward, over, cut_short, info = env.step(player.action(state))
                earned += float(reward)
                steps += 1
            counts[index] += over and info["is_success"], not over

    assert env.spec is not None and env.spec.max_episode_steps is not None
    scenario_rate = cache(partial(_rate, beta, episodes))
    return Rollouts(
        overall=_rate(beta, total, *counts.sum(axis=0).tolist()),
        per_scenario=tuple(scenario_rate(*pair) for pair in counts.tolist()),
        beta=beta,
        mean_return=earned / total,
        mean_steps=steps / total,
        time_limit=env.spec.max_episode_steps,
        seed=seed,
    )


def _rate(beta: float, episodes: int, successes: int, truncated: int) -> Rate:
    failures = episodes - successes - truncated
    low, high = _at_least(episodes, successes, beta / 2), 1 - _at_least(episodes, failures, beta / 2)
    return Rate(episodes, successes, truncated, successes / episodes, low, high)


def _at_least(trials: int, hits: int, beta: float) -> float:
    """A lower limit on the mean chance of independent trials, whose chances may differ. `beta` <= 1/4.

    Equal chances give the heaviest tail from one hit above the mean onward, so the binomial limit holds
    for two hits or more. A single hit is likeliest when one trial has all of the chance.
    """
    return beta / trials if hits == 1 else 1 - bounds.holdout(trials, trials - hits, beta)
