"""Certificates from a model's exact values."""

from __future__ import annotations

from typing import Any

from upmdp_gym._checks import within
from upmdp_gym._envs import ModelLike, model_of
from upmdp_gym._scenarios import ScenariosLike

from .._arguments import DaskClient, PolicyLike
from .._certificates import (
    Average,
    Certificate,
    RiskCurve,
    Rule,
    nonempty,
    value_range,
)
from .._evidence import Evidence, exact_values, measure
from .._values import TOLERANCE


def holdout(
    model: ModelLike,
    policy: PolicyLike,
    scenarios: ScenariosLike,
    *,
    beta: float = 1e-5,
    risk: float | None = None,
    discard: int | None = None,
    threshold: float | None = None,
    tolerance: float = TOLERANCE,
    independent: bool = False,
    threads: int | None = None,
    client: DaskClient | None = None,
) -> Certificate:
    """Certify a threshold that a policy's value meets in all but a share of new environments.

    It computes the policy's exact value in each of the scenarios, so it works however the policy was found.
    It is `measure(...).certificate(...)` in one call.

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
    beta : float, default 1e-5
        The accepted chance that the result is false. The confidence is 1 - `beta`.
    risk : float, optional
        Find the best threshold that at most this share of new environments miss. Give at most one of `risk`,
        `discard` and `threshold`. With none, the threshold is the worst environment's.
    discard : int, optional
        Let this many of the worst environments miss the threshold, which is then the next one's. The risk
        follows.
    threshold : float, optional
        Certify this threshold. The risk follows from how many of the environments are not shown to meet it.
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
    Certificate
        Its `threshold` and `risk`. It prints as a sentence to quote.

    Raises
    ------
    ValueError
        If the policy remembers being fitted on any of the scenarios, or one is in the set twice; or if there
        are too few for `risk`, in which case it says how many are needed.
    PrecisionError
        If a value cannot be proven to within `tolerance`.

    Notes
    -----
    With confidence 1 - `beta`, a new environment's value is worse than the threshold with probability at most
    the certificate's `risk`. It does not say by how much. This holds if:

    - The environments are independent draws from the distribution that the policy will meet.
    - The policy was chosen without looking at them.
    - So were `beta` and the question. To quote several results together, or the best of several, divide
      `beta` among them.

    Where the scenarios look as if they break these conditions, `rigorous` is false and `reason` says why. No
    check can see what you looked at, rows that were filtered elsewhere, dependence between rows that differ,
    or a mistake in the model.

    Each value is moved by its numerical error toward the safe side, so one that is too close to `threshold`
    to tell counts as a miss. With k scenarios discarded, the risk is `bounds.holdout(N, k, beta)`. At the
    default `beta`, a risk of 10% needs 110 scenarios, 5% needs 225 and 1% needs 1,146. More allow discards,
    which bring the threshold closer to the true quantile.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> certificate = certify.holdout(model, [0, 0, 0, 0], model.sample(2000, seed=1), risk=0.05)
    >>> print(certificate)  # doctest: +NORMALIZE_WHITESPACE
    With confidence 99.999%, on all but 4.96% of environments drawn like these, this policy's value (with no
    time limit) is at least 0.3522.
    """
    scenarios = nonempty(model_of(model), scenarios)
    Rule.choose(len(scenarios), beta, risk=risk, discard=discard, threshold=threshold)
    evidence = measure(
        model, policy, scenarios, tolerance=tolerance, independent=independent, threads=threads, client=client
    )
    return evidence.certificate(beta=beta, risk=risk, discard=discard, threshold=threshold)


def per_scenario(
    model: ModelLike,
    scenarios: ScenariosLike,
    *,
    beta: float = 1e-5,
    risk: float | None = None,
    discard: int | None = None,
    threshold: float | None = None,
    tolerance: float = TOLERANCE,
    independent: bool = False,
    threads: int | None = None,
    client: DaskClient | None = None,
) -> Certificate:
    """Certify a threshold that all but a share of new environments can meet, each with its own best policy.

    This claims only that such policies exist. To play one you would have to know the environment's
    parameters, and no single policy need come close. It is the baseline of Badings et al. (2022).

    Parameters
    ----------
    model : UPMDP or gymnasium.Env
        A model, such as `upmdp_gym.load` gives, or one of its environments. An environment's time limit
        becomes the horizon if it is shorter than the model's own, and a wrapper that may change what is
        played is refused.
    scenarios : Scenarios, path, DataFrame, dict or array_like
        The parameters of N environments: from `model.sample`, or a CSV file, a DataFrame, dicts by column or
        by row, or an array (N, P).
    beta : float, default 1e-5
        The accepted chance that the result is false. The confidence is 1 - `beta`.
    risk : float, optional
        Find the best threshold that at most this share of new environments miss. Give at most one of `risk`,
        `discard` and `threshold`. With none, the threshold is the worst environment's.
    discard : int, optional
        Let this many of the worst environments miss the threshold, which is then the next one's. The risk
        follows.
    threshold : float, optional
        Certify this threshold. The risk follows from how many of the environments are not shown to meet it.
    tolerance : float, default 1e-8
        The numerical error allowed in each value, from 1e-14 to below 1. For a reward above 1 in size it is
        relative.
    independent : bool, default False
        Vouches for scenarios that only look suspect, such as a grid, or a subset taken with an index array.
    threads : int, optional
        How many threads to use: by default the variable `UPMDP_THREADS`, or else every core. No result
        depends on it.
    client : dask.distributed.Client, optional
        A cluster to do the work, with the same results. `threads` then has no effect.

    Returns
    -------
    Certificate
        With `existence=True`.

    Raises
    ------
    ValueError
        If a scenario is in the set twice, or there are too few for `risk`.
    PrecisionError
        If a value cannot be proven to within `tolerance`.

    Notes
    -----
    With confidence 1 - `beta`, a new environment's optimum is worse than the threshold with probability at
    most the certificate's `risk`. That needs scenarios that are independent draws from the distribution of
    the new environments, and arguments that were chosen without looking at them. Where the scenarios look as
    if they break these conditions, `rigorous` is false and `reason` says why. No check can see what you
    looked at, rows that were filtered elsewhere, dependence between rows that differ, or a mistake in the
    model.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> best = certify.per_scenario(model, model.sample(500, seed=1), risk=0.05)
    >>> round(best.threshold, 2), best.existence
    (0.43, True)
    """
    model, where = model_of(model), {"threads": threads, "client": client}
    scenarios = nonempty(model, scenarios)
    Rule.choose(len(scenarios), beta, risk=risk, discard=discard, threshold=threshold)
    best = exact_values(model, None, scenarios, tolerance=tolerance, independent=independent, where=where)
    return Evidence(best).certificate(beta=beta, risk=risk, discard=discard, threshold=threshold)


def risk_curve(
    model: ModelLike,
    policy: PolicyLike,
    scenarios: ScenariosLike,
    *,
    beta: float = 1e-5,
    tolerance: float = TOLERANCE,
    independent: bool = False,
    threads: int | None = None,
    client: DaskClient | None = None,
) -> RiskCurve:
    """Certify a policy's threshold at every risk, so that you may choose a point after looking.

    It is `measure(...).curve(...)` in one call.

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
    beta : float, default 1e-5
        The accepted chance that any point of the curve is false.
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
    RiskCurve
        A threshold and its risk for each scenario. Its `certificate` states one point.

    Raises
    ------
    ValueError
        If the policy remembers being fitted on any of the scenarios, or one is in the set twice.
    PrecisionError
        If a value cannot be proven to within `tolerance`.

    Notes
    -----
    All the points hold together with confidence 1 - `beta`, so each is a little more cautious than a
    certificate for a risk that was fixed beforehand. That needs scenarios that are independent draws from the
    distribution that the policy will meet, and a policy and a `beta` that were chosen without looking at
    them. Where the scenarios look as if they break these conditions, `rigorous` is false and `reason` says
    why. No check can see what you looked at, rows that were filtered elsewhere, dependence between rows that
    differ, or a mistake in the model.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> curve = certify.risk_curve(model, [0, 0, 0, 0], model.sample(2000, seed=1))
    >>> [round(curve.certificate(risk=risk).threshold, 2) for risk in (0.01, 0.1, 0.5)]
    [0.31, 0.38, 0.5]
    """
    within("beta", beta, 0, 1)
    evidence = measure(
        model, policy, scenarios, tolerance=tolerance, independent=independent, threads=threads, client=client
    )
    return evidence.curve(beta=beta)


def average(
    model: ModelLike,
    policy: PolicyLike,
    scenarios: ScenariosLike,
    *,
    tail: float = 1.0,
    beta: float = 1e-5,
    returns: tuple[float, float] | None = None,
    tolerance: float = TOLERANCE,
    independent: bool = False,
    threads: int | None = None,
    client: DaskClient | None = None,
) -> Average:
    """Certify a limit on a policy's mean value over new environments, or over the worst share of them (CVaR).

    It is `measure(...).average(...)` in one call.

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
    tail : float, default 1.0
        The worst share of environments to average over, above 0. With 1 it is the mean over all.
    beta : float, default 1e-5
        The accepted chance that the result is false. The confidence is 1 - `beta`.
    returns : (float, float), optional
        The least and the greatest value that any environment could give, if the model does not bound them.
        The better end may be infinite, and a value outside them is an error.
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
    Average
        Its `limit` is guaranteed, and its `estimate` is the sample's own average.

    Raises
    ------
    ValueError
        If the worst possible value is not known; if the policy remembers being fitted on any of the
        scenarios; or if one is in the set twice.
    PrecisionError
        If a value cannot be proven to within `tolerance`.

    Notes
    -----
    With confidence 1 - `beta`, the true average is `limit` or better. This holds if:

    - The environments are independent draws from the distribution that the policy will meet.
    - The policy was chosen without looking at them.
    - So were `beta` and the question. To quote several results together, or the best of several, divide
      `beta` among them.

    Where the scenarios look as if they break these conditions, `rigorous` is false and `reason` says why. No
    check can see what you looked at, rows that were filtered elsewhere, dependence between rows that differ,
    or a mistake in the model.

    Environments that the sample missed could be as bad as possible, so the limit rests on the worst possible
    value, which is never read off the sample. That of a probability is known. That of a return is proven from
    the model where it can be. For a model from Gymnasium it comes from the rewards that were seen, and a
    caveat says so. Otherwise you state it in `returns`.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> worst_tenth = certify.average(model, [0, 0, 0, 0], model.sample(2000, seed=1), tail=0.1)
    >>> round(worst_tenth.limit, 2), round(worst_tenth.estimate, 2)
    (0.32, 0.36)
    """
    model, tail, beta = model_of(model), within("tail", tail, 0, 1, "(]"), within("beta", beta, 0, 1)
    scenarios = nonempty(model, scenarios)
    where: dict[str, Any] = {"threads": threads, "client": client}
    value_range(model, scenarios, returns).worst(model.maximise, model.name)
    evidence = measure(
        model, policy, scenarios, returns=returns, tolerance=tolerance, independent=independent, **where
    )
    return evidence.average(tail=tail, beta=beta)
