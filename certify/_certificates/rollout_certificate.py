"""Certifies any policy, in a model or a family, from its episodes alone."""

import math
import sys
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from tqdm import tqdm

from upmdp_gym import UPMDP, Family, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._checks import whole, within
from upmdp_gym._envs import ModelLike, time_limit

from .. import bounds
from .._episodes import Game, Tally, elsewhere, play_evenly, subject_and_env
from .certificate import Certificate, returns_subject, subject_of
from .holdout import nonempty
from .independence import check_independent
from .order_statistics import Rule, safe_values
from .return_range import ReturnRange, proven_range

_failing = lru_cache(4096)(bounds.holdout)  # each takes milliseconds, and counts recur
_UNDISCOUNTED = (
    ". A discount stops episodes at random and scales no reward, so the range is of their plain sum"
)


def rollout_certificate(
    model: ModelLike | Family,
    policy: Any,
    scenarios: Any,
    *,
    episodes: int = 1000,
    beta: float = 1e-5,
    risk: float | None = None,
    discard: int | None = None,
    threshold: float | None = None,
    seed: int = 0,
    env: Any = None,
    max_episode_steps: int | None = None,
    independent: bool = False,
    progress: bool = False,
    returns: tuple[float, float] | None = None,
    maximise: bool | None = None,
    batched: bool = False,
    client: Any = None,
    stochastic: bool = False,
) -> Certificate:
    """What `holdout` promises, for any policy that `rollout` can play, from `episodes` in each scenario.

    A probability gets an exact binomial limit in each scenario, and a truncated episode counts as a failure.
    An expected return gets a betting bound, which needs `returns=(low, high)` unless the model proves that
    range. A return outside it is an error. For a family, `maximise=False` says that the returns are costs.

    Beside `holdout`'s conditions, the policy must start every episode alike: its `reset()`, and that of
    each wrapper, must clear all memory, and a plain function must have none. The scenarios in its
    attribute `training`, and those that `env` was made with, count as training scenarios.
    """
    subject, env = subject_and_env(model, policy, env)
    limit = None if max_episode_steps is None else whole("max_episode_steps", max_episode_steps, 1)
    if isinstance(subject, Family):
        possible: ReturnRange | None = ReturnRange.given(returns, True if maximise is None else maximise)
    else:
        if maximise is not None and maximise != subject.maximise:
            raise ValueError(f"{subject.objective} says which way is better: leave out maximise")
        subject, possible = _as_played(subject, returns, limit)
    game = Game(subject, policy, env, limit=limit, batched=batched, stochastic=stochastic)
    scenarios = nonempty(subject, scenarios)
    reason = check_independent(scenarios, game.training, independent=independent, model=subject)
    n, episodes = len(scenarios), Tally.checked(len(scenarios), episodes)
    # Few episodes make the limits cost more than the risk does.
    gamma = float(np.clip(2 / math.sqrt(episodes), 0.02, 0.25))
    rule = Rule.choose(
        n, within("beta", beta, 0, 1), risk=risk, discard=discard, threshold=threshold, gamma=gamma
    )

    tally = Tally(n, episodes, returns=possible is not None)
    with (
        elsewhere(None, client) as remote,
        tqdm(desc="Playing", total=tally.total, leave=False, disable=None if progress else True) as bar,
    ):
        played = play_evenly(game, scenarios, tally, seed, remote, bar.update)
    limits = _limits(subject, scenarios, tally, rule.gamma, possible)
    if isinstance(subject, Family):
        assert possible is not None
        steps = next(iter(played.limits)) if len(played.limits) == 1 else None
        about = returns_subject(subject.name, possible.maximise, scenarios, steps)
    else:
        about = subject_of(subject, scenarios)
    about |= {"caveats": about.get("caveats", ()) + played.caveats, "manner": game.actor.manner}
    return rule.from_limits(limits, about, reason=reason or played.reason, method="rollouts")


def _as_played(model: UPMDP, returns: Any, limit: int | None) -> tuple[UPMDP, ReturnRange | None]:
    """Episodes end at a time limit. Where the rest of a return could be worse, that is its horizon."""
    if model._objective.reward is None:
        if returns is not None:
            ReturnRange.given(returns, model.maximise)
        return model, None
    if not _is_safe_to_cut(model):
        model = model.replace(horizon=min(limit or time_limit(model), model.horizon or math.inf))
        if returns is None and model.horizon is not None:
            returns = proven_range(replace(model, discount=1.0))  # an episode is stopped, and not discounted
    if returns is None or (np.iterable(returns) and math.isinf(tuple(returns)[not model.maximise])):
        raise ValueError(
            f"{model.objective} is an expected reward, so episodes need a bound to rest on: "
            "state an episode's least and greatest return as returns=(low, high)"
            + _UNDISCOUNTED
            * (model.discount < 1)
        )
    return model, ReturnRange.given(returns, model.maximise)


def _is_safe_to_cut(model: UPMDP) -> bool:
    return model.maximise and not model._is_signed


def _limits(
    model: UPMDP | Family, part: Scenarios, tally: Tally, gamma: float, possible: ReturnRange | None
) -> Floats:
    if possible is None:
        assert isinstance(model, UPMDP)
        # A success satisfies the path formula when maximising and violates it when minimising, for G too.
        failures = (tally.episodes - tally.successes).tolist()
        failing = np.array([_failing(tally.episodes, count, gamma) for count in failures])
        errors = np.full(len(part), sys.float_info.epsilon)
        return safe_values(model, 1 - failing if model.maximise else failing, errors)
    assert tally.returns is not None
    returns = tally.returns.ravel()
    if isinstance(model, UPMDP):
        returns = returns if model.maximise else 0.0 - returns  # the environment negates a cost
        if tally.truncated.any() and not _is_safe_to_cut(model):
            raise ValueError("the environment cut an episode short of the horizon: give max_episode_steps")
    hint = _UNDISCOUNTED * (isinstance(model, UPMDP) and model.discount < 1)
    where = np.repeat(np.arange(len(part)), tally.episodes)
    possible.check(returns, lambda i, text: ValueError(f"in {part._name(where[i])}, {text}{hint}"))
    return possible.limits(where, returns, gamma)
