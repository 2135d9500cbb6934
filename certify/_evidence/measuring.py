"""Evidence from a model: exact values, limits from logs, and regret."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

from upmdp_gym import Family, Logs
from upmdp_gym._envs import ModelLike, model_of
from upmdp_gym._scenarios import ScenariosLike

from .._arguments import DaskClient, PolicyLike
from .._certificates import ValueRange, checked_returns, nonempty
from .._policies import as_policy
from .._values import TOLERANCE, bracketed_optimum, with_exact_extremes
from .evidence import Evidence
from .exact import Bracketed, Exact, exact_values, subtracted, unlimited
from .logged import logged_values
from .source import Source


def measure(
    model: ModelLike,
    policy: PolicyLike,
    scenarios: ScenariosLike | Logs,
    *,
    returns: tuple[float, float] | None = None,
    tolerance: float = TOLERANCE,
    independent: bool = False,
    threads: int | None = None,
    client: DaskClient | None = None,
) -> Evidence:
    """Gather evidence of a policy's exact value in each scenario, or of what logs prove of it.

    Parameters
    ----------
    model : UPMDP or gymnasium.Env
        A model, such as `upmdp_gym.load` gives, or one of its environments. An environment's time limit
        becomes the horizon if it is shorter than the model's own, and a wrapper that may change what is
        played is refused.
    policy : Policy, agent, array_like or dict
        A policy object, a fitted agent, an action for each state (S,), the actions' probabilities (S, A), or
        a dict from states to actions, which may be names. A bare array or dict remembers no training, so by
        passing one you vouch that it has not seen these environments.
    scenarios : Scenarios, Logs, path, DataFrame, dict or array_like
        The parameters of N environments: from `model.sample`, or a CSV file, a DataFrame, dicts by column or
        by row, or an array (N, P). Or `Logs` from `model.logs`, which take no `tolerance`, `threads` or
        `client`.
    returns : (float, float), optional
        The least and the greatest value that any environment could give. Averages need the worse end, if the
        model does not bound it.
    tolerance : float, default 1e-8
        The numerical error allowed in each value, from 1e-14 to below 1. For a reward above 1 in size it is
        relative.
    independent : bool, default False
        Vouches for scenarios that only look suspect, such as a grid, a subset taken with an index array, or
        rows that equal training rows. It never admits a training draw of the same seed or row of the same
        table, or one scenario twice.
    threads : int, optional
        How many threads to use: by default the variable `UPMDP_THREADS`, or else every core. No result
        depends on it.
    client : dask.distributed.Client, optional
        A cluster to do the work, with the same results. `threads` then has no effect.

    Returns
    -------
    Evidence
        Ask it for a `certificate`, a `curve` or an `average`, or `compare` it with another policy's.

    Raises
    ------
    ValueError
        If the policy remembers being fitted on any of the scenarios, or one is in the set twice.
    PrecisionError
        If a value cannot be proven to within `tolerance`.

    Notes
    -----
    Its answers move each value by its numerical error toward the safe side. They hold if:

    - The environments are independent draws from the distribution that the policy will meet.
    - The policy was chosen without looking at them.
    - So were `beta` and the question. To quote several results together, or the best of several, divide
      `beta` among them.

    Where the scenarios look as if they break these conditions, `rigorous` is false and `reason` says why. No
    check can see what you looked at, rows that were filtered elsewhere, dependence between rows that differ,
    or a mistake in the model.

    With logs, the policy is valued against the worst case that each environment's counts leave plausible. Any
    policy may have been logged, and logging may have stopped at any time. But each name must be one
    environment whose parameters stay the same, and no transition or environment may be left out for how it
    went.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> evidence = certify.measure(model, [0, 0, 0, 0], model.sample(2000, seed=1))
    >>> len(evidence), round(evidence.certificate(risk=0.05).threshold, 2)
    (2000, 0.35)
    """
    if isinstance(model, Family):
        raise ValueError("a family has no transition probabilities to compute with: use certify.play")
    model, where = model_of(model), {"threads": threads, "client": client}
    policy = as_policy(model, policy)
    if returns is not None:
        returns = checked_returns(returns)
    if isinstance(scenarios, Logs):
        if client is not None or threads is not None or tolerance != TOLERANCE:
            raise ValueError(
                "logs are valued on one thread, to a precision of their own: leave out threads, client and "
                "tolerance"
            )
        return Evidence(logged_values(model, policy, scenarios, independent, returns))
    scenarios = nonempty(model, scenarios)
    return Evidence(
        exact_values(
            model,
            policy,
            scenarios,
            tolerance=tolerance,
            independent=independent,
            returns=returns,
            where=where,
        )
    )


def regret(
    model: ModelLike,
    policy: PolicyLike,
    scenarios: ScenariosLike,
    *,
    returns: tuple[float, float] | None = None,
    tolerance: float = TOLERANCE,
    independent: bool = False,
    threads: int | None = None,
    client: DaskClient | None = None,
) -> Evidence:
    """Gather evidence of how far a policy's value falls short of each scenario's optimum.

    Regret is never negative, and lower is better. The optimum is that of a policy which is told the
    parameters, so no single policy need have a regret of 0.

    Parameters
    ----------
    model : UPMDP or gymnasium.Env
        A model, such as `upmdp_gym.load` gives, or one of its environments. An environment's time limit
        becomes the horizon if it is shorter than the model's own, and a wrapper that may change what is
        played is refused.
    policy : Policy, agent, array_like or dict
        A policy object, a fitted agent, an action for each state (S,), the actions' probabilities (S, A), or
        a dict from states to actions, which may be names. A bare array or dict remembers no training, so by
        passing one you vouch that it has not seen these environments.
    scenarios : Scenarios, path, DataFrame, dict or array_like
        The parameters of N environments: from `model.sample`, or a CSV file, a DataFrame, dicts by column or
        by row, or an array (N, P).
    returns : (float, float), optional
        The least and the greatest value that the policy, or the best one, could have in any environment.
        Averages need both ends, if the model does not bound them.
    tolerance : float, default 1e-8
        The numerical error allowed in each value and each optimum, from 1e-14 to below 1. For a reward above
        1 in size it is relative.
    independent : bool, default False
        Vouches for scenarios that only look suspect, such as a grid, a subset taken with an index array, or
        rows that equal training rows. It never admits a training draw of the same seed or row of the same
        table, or one scenario twice.
    threads : int, optional
        How many threads to use: by default the variable `UPMDP_THREADS`, or else every core. No result
        depends on it.
    client : dask.distributed.Client, optional
        A cluster to do the work, with the same results. `threads` then has no effect.

    Returns
    -------
    Evidence
        Its `certificate`, `curve` and `average` give upper limits on the regret.

    Raises
    ------
    ValueError
        For logs or a family, which have no known optimum; if the policy remembers being fitted on any of the
        scenarios; or if one is in the set twice.
    PrecisionError
        If a value cannot be proven to within `tolerance`.

    Notes
    -----
    Its answers hold if:

    - The environments are independent draws from the distribution that the policy will meet.
    - The policy was chosen without looking at them.
    - So were `beta` and the question. To quote several results together, or the best of several, divide
      `beta` among them.

    Where the scenarios look as if they break these conditions, `rigorous` is false and `reason` says why. No
    check can see what you looked at, rows that were filtered elsewhere, dependence between rows that differ,
    or a mistake in the model.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> certificate = certify.regret(model, [0, 0, 0, 0], model.sample(500, seed=1)).certificate(risk=0.1)
    >>> round(certificate.threshold, 2), certificate.maximise
    (0.24, False)
    """
    if isinstance(scenarios, Logs) or isinstance(model, Family):
        raise ValueError(
            "regret needs each environment's optimum, and so a model and its parameters: without them, "
            "certify.compare the policy with a strong baseline"
        )
    where: dict[str, Any] = {"threads": threads, "client": client}
    own = measure(
        model, policy, scenarios, returns=returns, tolerance=tolerance, independent=independent, **where
    )._source
    assert isinstance(own, Exact)
    best = bracketed_optimum(own.model, own.scenarios, tolerance, **where)
    values, errors = subtracted(
        *with_exact_extremes(own.model, None, own.scenarios, *best), own.values, own.errors
    )
    about: dict[str, Any] = own.about | {"quantity": "regret", "maximise": False, "bound": None}
    about["caveats"] += unlimited(own)
    return Evidence(
        Bracketed(
            n=own.n,
            about=about,
            reason=own.reason,
            environments=own.environments,
            values=(values if own.maximise else -values).clip(0),
            errors=errors,
            possible=partial(_regret_range, own),
            floor=0.0,
        )
    )


def _regret_range(own: Source) -> ValueRange:
    ends = own.value_range()
    return ValueRange(0.0, math.nextafter(ends.high - ends.low, math.inf), ends.caveats)
