"""Figures from a model's exact values that guarantee nothing."""

from __future__ import annotations

import numpy as np

from upmdp_gym._arrays import Ints
from upmdp_gym._checks import within
from upmdp_gym._envs import ModelLike, model_of
from upmdp_gym._scenarios import ScenariosLike

from .._arguments import DaskClient, PolicyLike
from .._certificates import (
    checked_threshold,
    misses,
    nonempty,
)
from .._values import TOLERANCE, bracketed


def support(
    model: ModelLike,
    policy: PolicyLike,
    scenarios: ScenariosLike,
    *,
    tol: float = 1e-4,
    tolerance: float = TOLERANCE,
    threads: int | None = None,
    client: DaskClient | None = None,
) -> Ints:
    """Find the scenarios in which a policy's value is at or near its worst.

    Parameters
    ----------
    model : UPMDP or gymnasium.Env
        A model, such as `upmdp_gym.load` gives, or one of its environments. An environment's time limit
        becomes the horizon if it is shorter than the model's own, and a wrapper that may change what is
        played is refused.
    policy : Policy, agent, array_like or dict
        A policy object, a fitted agent, an action for each state (S,), the actions' probabilities (S, A), or
        a dict from states to actions, which may be names.
    scenarios : Scenarios, path, DataFrame, dict or array_like
        The parameters of N environments: from `model.sample`, or a CSV file, a DataFrame, dicts by column or
        by row, or an array (N, P).
    tol : float, default 1e-4
        How far from the worst value a scenario's may be.
    tolerance : float, default 1e-8
        The numerical error allowed in each value, from 1e-14 to below 1. For a reward above 1 in size it is
        relative.
    threads : int, optional
        How many threads to use: by default the variable `UPMDP_THREADS`, or else every core. No result
        depends on it.
    client : dask.distributed.Client, optional
        A cluster to do the work, with the same results. `threads` then has no effect.

    Returns
    -------
    numpy.ndarray of int
        Their positions in `scenarios`, in rising order.

    Notes
    -----
    This guarantees nothing. In particular, for a policy that was fitted on these scenarios their number is
    not the count that `bounds.two_sided` needs: an iterative solver stops short of the optimum, where it can
    be far too small.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> scenarios = {"p00": [0.9, 0.6, 0.8], "p01": 0.5, "p10": 0.7, "p11": 0.6}
    >>> certify.support(model, [0, 0, 0, 0], scenarios).tolist()
    [1]
    """
    model = model_of(model)
    tol = within("tol", tol, 0, ends="[)")
    values, _ = bracketed(
        model, policy, nonempty(model, scenarios), tolerance, threads=threads, client=client
    )
    return np.flatnonzero(values <= values.min() + tol if model.maximise else values >= values.max() - tol)


def empirical_risk(
    model: ModelLike,
    policy: PolicyLike,
    scenarios: ScenariosLike,
    threshold: float,
    *,
    tolerance: float = TOLERANCE,
    threads: int | None = None,
    client: DaskClient | None = None,
) -> float:
    """Find the share of the scenarios in which a policy's value misses a threshold.

    Parameters
    ----------
    model : UPMDP or gymnasium.Env
        A model, such as `upmdp_gym.load` gives, or one of its environments. An environment's time limit
        becomes the horizon if it is shorter than the model's own, and a wrapper that may change what is
        played is refused.
    policy : Policy, agent, array_like or dict
        A policy object, a fitted agent, an action for each state (S,), the actions' probabilities (S, A), or
        a dict from states to actions, which may be names.
    scenarios : Scenarios, path, DataFrame, dict or array_like
        The parameters of N environments: from `model.sample`, or a CSV file, a DataFrame, dicts by column or
        by row, or an array (N, P).
    threshold : float
        A value misses it by being below it when maximising, and above it when minimising.
    tolerance : float, default 1e-8
        The numerical error allowed in each value, from 1e-14 to below 1. For a reward above 1 in size it is
        relative.
    threads : int, optional
        How many threads to use: by default the variable `UPMDP_THREADS`, or else every core. No result
        depends on it.
    client : dask.distributed.Client, optional
        A cluster to do the work, with the same results. `threads` then has no effect.

    Returns
    -------
    float
        From 0 to 1.

    Notes
    -----
    This is an estimate of the risk, and guarantees nothing. The values are compared as they were computed,
    and nothing checks that the policy has not seen the scenarios. For a bound, use `holdout` with
    `threshold=`.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> certify.empirical_risk(model, [0, 0, 0, 0], model.sample(2000, seed=2), 0.35)
    0.0325
    """
    model = model_of(model)
    threshold = checked_threshold(threshold)
    values, _ = bracketed(
        model, policy, nonempty(model, scenarios), tolerance, threads=threads, client=client
    )
    return float(misses(values, threshold, model.maximise).mean())
