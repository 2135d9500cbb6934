"""Plays a policy in given scenarios, and counts its successes."""

import math
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import Any

from upmdp_gym import UPMDP, Family
from upmdp_gym._checks import whole, within
from upmdp_gym._envs import ModelLike

from .. import bounds
from .._betting import mean_at_least
from .game import Game, subject_and_env
from .playing import play_evenly
from .runner import Played
from .seeds import stream
from .tabular import play_table
from .tally import Tally, Trajectory
from .venue import Venue


@dataclass(frozen=True)
class Rate:
    """A count of successes, with an interval for the chance of one.

    A truncated episode counts as a failure in `rate` and `low`, and as a success in `high`. So does
    one whose `info` has no `is_success`. If none has, there is no success rate, and `rate` is NaN.
    """

    episodes: int
    successes: int
    truncated: int
    rate: float
    low: float
    high: float

    def __str__(self) -> str:
        if math.isnan(self.rate):
            return f"no success rate: none of the {self.episodes:,} episodes has is_success in its info"
        return repr(self)


@dataclass(frozen=True)
class Rollouts:
    """What `rollout` counted. Each interval holds by itself with confidence 1 - `beta`.

    Episodes in one scenario are alike, so `overall` takes each scenario as one observation. It covers
    the mean chance in these scenarios, and also in their distribution if they are independent draws that
    the policy has not seen. `pooled` has the same counts and is narrower, but covers only the first.
    """

    overall: Rate
    pooled: Rate
    per_scenario: tuple[Rate, ...]
    beta: float
    mean_return: float
    mean_steps: float
    time_limit: int  # the steps after which an episode was truncated; 0 if a family has no limit
    seed: int
    trajectories: tuple[Trajectory, ...] = ()
    caveats: tuple[str, ...] = ()  # sentences on what a replay has found


def rollout(
    model: ModelLike | Family,
    policy: Any,
    scenarios: Any,
    *,
    episodes: int = 20,
    beta: float = 0.05,
    seed: int = 0,
    env: Any = None,
    max_episode_steps: int | None = None,
    trajectories: bool | int = False,
    progress: bool = False,
    batched: bool = False,
    stochastic: bool = False,
) -> Rollouts:
    """Plays `episodes` episodes in each scenario. A success is what `info["is_success"]` says.

    `policy` is anything that `evaluate` takes; a Stable-Baselines3 model, which is played greedily unless
    `stochastic`; a function from an observation to an action, or with `batched` from many to many; or an
    object with `reset()` and `act(observation)`. One that has no table sees through the wrappers of `env`,
    which defaults to its own attribute `env`. `trajectories` keeps that many episodes of each of a model's
    scenarios, or with True all.
    """
    subject, env = subject_and_env(model, policy, env)
    if trajectories and isinstance(subject, Family):
        raise ValueError("trajectories are kept for a model, and not for a family")
    scenarios, beta = subject.scenarios(scenarios), within("beta", beta, 0, 0.5, "(]")
    episodes = Tally.checked(len(scenarios), episodes)
    keep = whole("trajectories", trajectories * episodes if isinstance(trajectories, bool) else trajectories)
    game = Game(
        subject, policy, env, limit=max_episode_steps, batched=batched, stochastic=stochastic, keep=keep
    )
    tally = Tally(len(scenarios), episodes, keep)
    venue = Venue(None if progress else False)
    if game.table is None:
        played = play_evenly(game, scenarios, tally, seed, venue)
    else:
        assert isinstance(subject, UPMDP) and game.limit is not None
        with venue.opened(game, scenarios, tally.total) as facilities:
            play_table(subject, game.table, scenarios, tally, stream(seed), game.limit, facilities.advance)
        played = Played(frozenset([game.limit]))

    counts = tally.successes, tally.truncated, tally.undecided
    rate = partial(_rate, beta, tally.reported)
    overall = pooled = rate(tally.total, *(int(count.sum()) for count in counts))
    if episodes > 1 and tally.reported:
        low = mean_at_least(tally.successes / episodes, beta / 2)
        high = 1 - mean_at_least((episodes - tally.successes - tally.undecided) / episodes, beta / 2)
        overall = replace(pooled, low=low, high=high)
    doubt = () if played.reason is None else (f"The intervals may not hold: {played.reason}.",)
    return Rollouts(
        overall=overall,
        pooled=pooled,
        per_scenario=tuple(map(cache(partial(rate, episodes)), *(count.tolist() for count in counts))),
        beta=beta,
        mean_return=tally.earned / tally.total,
        mean_steps=tally.steps / tally.total,
        time_limit=max(limit or 0 for limit in played.limits),
        seed=int(seed),
        trajectories=tuple(sorted(tally.trajectories, key=lambda path: path.scenario)),
        caveats=doubt + played.caveats,
    )


def _rate(beta: float, reported: bool, episodes: int, successes: int, truncated: int, undecided: int) -> Rate:
    if not reported:
        return Rate(episodes, 0, truncated, math.nan, 0.0, 1.0)
    failures = episodes - successes - undecided
    low, high = _at_least(episodes, successes, beta / 2), 1 - _at_least(episodes, failures, beta / 2)
    return Rate(episodes, successes, truncated, successes / episodes, low, high)


@lru_cache(4096)
def _at_least(trials: int, hits: int, beta: float) -> float:
    """A lower limit on the mean chance of independent trials, whose chances may differ. `beta` <= 1/4.

    Equal chances give the heaviest tail from one hit above the mean onward, so the binomial limit holds
    for two hits or more. A single hit is likeliest when one trial has all of the chance.
    """
    return beta / trials if hits == 1 else 1 - bounds.holdout(trials, trials - hits, beta)
