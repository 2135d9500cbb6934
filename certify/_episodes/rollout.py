"""Plays a policy in given scenarios, and counts its successes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial

from upmdp_gym import UPMDP, Family
from upmdp_gym._checks import whole, within
from upmdp_gym._envs import ModelLike
from upmdp_gym._scenarios import ScenariosLike

from .. import bounds
from .._arguments import EnvLike, Playable
from .._betting import mean_at_least
from .._display import Card, Displayed
from .._rounding import format_confidence, format_shares
from .game import Game, subject_and_env
from .playing import play_evenly
from .runner import Played
from .seeds import stream
from .tabular import play_table
from .tally import Tally, Trajectory
from .venue import Venue

_DOUBT = "The intervals may not hold: "


@dataclass(frozen=True)
class Rate:
    """A count of successes, with a confidence interval for the chance of one. `Rollouts` holds them.

    Attributes
    ----------
    episodes : int
        How many were played.
    successes : int
        How many ended with `info["is_success"]` true.
    truncated : int
        How many were cut short before they had succeeded.
    rate : float
        `successes` / `episodes`. It is NaN if no episode of the rollout had `is_success`, and the interval is
        then from 0 to 1.
    low : float
        The interval's lower end, at the confidence of its `Rollouts`.
    high : float
        The interval's upper end.

    Notes
    -----
    A truncated episode counts as a failure in `rate` and `low`, and as a success in `high`. So does one whose
    `info` has no `is_success`.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> rate = certify.rollout(model, [0, 0, 0, 0], model.sample(50, seed=1)).overall
    >>> rate.episodes, rate.low < rate.rate < rate.high
    (1000, True)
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
class Rollouts(Displayed):
    """What `rollout` counted: success rates with their intervals, and any trajectories.

    Attributes
    ----------
    overall : Rate
        Of all episodes, with each scenario as one observation. Its interval covers the mean chance of success
        in these scenarios, and also in their distribution if they are independent draws that the policy has
        not seen. More scenarios narrow it; more episodes in each soon stop helping.
    pooled : Rate
        The same counts, with a binomial interval. That is usually narrower, and covers only the mean chance
        in these scenarios.
    per_scenario : tuple of Rate
        One for each scenario, with a binomial interval for the chance there.
    beta : float
        Each interval holds by itself with confidence 1 - `beta`. They do not all hold together.
    mean_return : float
        The mean sum of an episode's rewards, without shaping: an estimate. A model's environment negates a
        cost.
    mean_steps : float
        The mean length of an episode.
    time_limit : int
        The steps after which an episode was truncated; 0 if a family has no limit.
    seed : int
        The seed of the episodes.
    trajectories : tuple of Trajectory
        The episodes that were kept, by scenario.
    caveats : tuple of str
        Sentences on what a replay has found. The first says so if the intervals may not hold.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> result = certify.rollout(model, [0, 0, 0, 0], model.sample(50, seed=1), episodes=100)
    >>> len(result.per_scenario), result.overall.low < result.pooled.low
    (50, True)
    """

    overall: Rate
    pooled: Rate
    per_scenario: tuple[Rate, ...] = field(repr=False)
    beta: float
    mean_return: float
    mean_steps: float
    time_limit: int
    seed: int
    trajectories: tuple[Trajectory, ...] = field(default=(), repr=False)
    caveats: tuple[str, ...] = ()

    def _card(self) -> Card:
        rate = self.overall
        sentence = (
            f"{rate.episodes:,} episodes in {len(self.per_scenario):,} scenarios, of which "
            f"{rate.truncated:,} were truncated, had a mean return of {self.mean_return:.4g}, which is only "
            "an estimate. "
        )
        if math.isnan(rate.rate):
            sentence += "There is no success rate, since none has is_success in its info."
        else:
            sentence += (
                f"There were {rate.successes:,} successes. With confidence {format_confidence(self.beta)}, "
                f"the mean chance of one in these scenarios is from {format_shares(rate.low, rate.high)}."
            )
        is_doubted = any(caveat.startswith(_DOUBT) for caveat in self.caveats)
        return Card(sentence, self.caveats, not is_doubted)


def rollout(
    model: ModelLike | Family,
    policy: Playable,
    scenarios: ScenariosLike,
    *,
    episodes: int = 20,
    beta: float = 0.05,
    seed: int = 0,
    env: EnvLike | None = None,
    max_episode_steps: int | None = None,
    trajectories: bool | int = False,
    progress: bool = False,
    batched: bool = False,
    stochastic: bool = False,
) -> Rollouts:
    """Play a policy in given scenarios, and count its successes.

    A success is what `info["is_success"]` says. In a model, that is an episode that goes the way the property
    wants.

    Parameters
    ----------
    model : UPMDP, Family or gymnasium.Env
        A model, a family of simulators, or an environment that `upmdp_gym.make` made of either.
    policy : callable, Stable-Baselines3 model, player, agent, Policy or array_like
        A function from an observation to an action; a Stable-Baselines3 model, or another object with its
        `predict`; an object with `reset()` and `act(observation)`, which is reset before each episode; or an
        agent, a policy object or a table of actions.
    scenarios : Scenarios, path, DataFrame, dict or array_like
        The parameters of N environments: from `model.sample`, or a CSV file, a DataFrame, dicts by column or
        by row, or an array (N, P).
    episodes : int, default 20
        How many to play in each scenario.
    beta : float, default 0.05
        The accepted chance that any one interval is wrong. It is at most 0.5.
    seed : int, default 0
        Fixes every episode, and the policy's own draws. Your random generators are left as they were.
    env : gymnasium.Env, optional
        `upmdp_gym.make(model)` inside the wrappers that the policy sees through, such as
        `NormalizeObservation`. Their statistics are frozen, and rewards are counted beneath them. By default
        it is the environment that was passed as `model`, or else the one that the policy holds. A table in
        its own model sees the state itself, and takes none.
    max_episode_steps : int, optional
        Truncates each episode after so many steps. For a model it replaces the usual time limit, up to any
        horizon. The limit of a simulator, or of `env`, still applies if it is shorter.
    trajectories : bool or int, default False
        How many episodes of each scenario to keep, or True for all, up to 10 million steps in total. A family
        keeps none.
    progress : bool, default False
        Shows a progress bar, on a terminal only.
    batched : bool, default False
        Says that a function takes many observations at once, and returns as many actions. It must have no
        memory.
    stochastic : bool, default False
        Lets a policy with `predict` draw its actions. Otherwise it plays greedily.

    Returns
    -------
    Rollouts
        The success rate `overall` and `per_scenario`, each with an interval; the mean return; and any
        trajectories.

    Notes
    -----
    This is no certificate, and it does not check the scenarios against the policy's training. The `overall`
    interval covers the mean chance of success in these scenarios. It covers that in new ones only if these
    are independent draws that the policy has not seen. A truncated episode counts as a failure in a rate and
    its lower end, and as a success in its upper end.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> result = certify.rollout(model, [0, 0, 0, 0], model.sample(50, seed=1), episodes=100)
    >>> result.overall.episodes, round(result.overall.rate, 1)
    (5000, 0.5)
    """
    subject, env = subject_and_env(model, policy, env)
    if trajectories and isinstance(subject, Family):
        raise ValueError("trajectories are kept for a model, and not for a family")
    scenarios, beta = subject.scenarios(scenarios), within("beta", beta, 0, 0.5, "(]")
    episodes = Tally.checked(len(scenarios), episodes)
    if isinstance(trajectories, bool):
        trajectories = episodes if trajectories else 0
    keep = whole("trajectories", trajectories)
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
    doubt = () if played.reason is None else (f"{_DOUBT}{played.reason}.",)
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
