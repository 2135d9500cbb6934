"""Certificates from a model's exact values, and estimates from the same."""

from typing import Any

import numpy as np

from upmdp_gym._arrays import Ints
from upmdp_gym._checks import within
from upmdp_gym._envs import ModelLike, model_of

from .._certificates import (
    Average,
    Certificate,
    RiskCurve,
    Rule,
    checked_threshold,
    misses,
    nonempty,
    value_range,
)
from .._evidence import Evidence, exact_values, measure
from .._values import TOLERANCE, bracketed


def holdout(
    model: ModelLike,
    policy: Any,
    scenarios: Any,
    *,
    beta: float = 1e-5,
    risk: float | None = None,
    discard: int | None = None,
    threshold: float | None = None,
    tolerance: float = TOLERANCE,
    independent: bool = False,
    threads: int | None = None,
    client: Any = None,
) -> Certificate:
    """A threshold that `policy` meets on all but a fraction of new scenarios, with confidence 1 - `beta`.

    By default the threshold is the worst value among `scenarios`. Or give one of:

    - `risk`: the best threshold whose risk is at most this;
    - `discard`: the threshold that this many of the scenarios may miss;
    - `threshold`: this threshold, and the risk that follows from how many scenarios miss it.

    Each value is computed to within `tolerance`, and then moved by its error toward the safe side.
    `threads` and `client` are as for `evaluate`.

    The guarantee needs independent scenarios from one distribution, and a policy and arguments that
    were chosen without looking at them. Scenarios that the policy remembers being fitted on are a
    ValueError. A bare array remembers nothing, so by passing one you vouch for that yourself.
    `independent=True` vouches for scenarios that only look suspect: rows that equal training rows,
    or a subset taken with an index array.
    """
    scenarios = nonempty(model_of(model), scenarios)
    Rule.choose(len(scenarios), beta, risk=risk, discard=discard, threshold=threshold)
    evidence = measure(
        model, policy, scenarios, tolerance=tolerance, independent=independent, threads=threads, client=client
    )
    return evidence.certificate(beta=beta, risk=risk, discard=discard, threshold=threshold)


def per_scenario(
    model: ModelLike,
    scenarios: Any,
    *,
    beta: float = 1e-5,
    risk: float | None = None,
    discard: int | None = None,
    threshold: float | None = None,
    tolerance: float = TOLERANCE,
    independent: bool = False,
    threads: int | None = None,
    client: Any = None,
) -> Certificate:
    """A threshold that all but a fraction of new scenarios can meet, each with its own best policy.

    This only claims that such policies exist. To play one, you would have to know the environment's
    parameters, and no single policy need come close. The arguments are those of `holdout`.
    """
    model, where = model_of(model), {"threads": threads, "client": client}
    scenarios = nonempty(model, scenarios)
    Rule.choose(len(scenarios), beta, risk=risk, discard=discard, threshold=threshold)
    best = exact_values(model, None, scenarios, tolerance=tolerance, independent=independent, where=where)
    return Evidence(best).certificate(beta=beta, risk=risk, discard=discard, threshold=threshold)


def risk_curve(
    model: ModelLike,
    policy: Any,
    scenarios: Any,
    *,
    beta: float = 1e-5,
    tolerance: float = TOLERANCE,
    independent: bool = False,
    threads: int | None = None,
    client: Any = None,
) -> RiskCurve:
    """Threshold against risk, under the conditions of `holdout`. Each point is a little more cautious."""
    within("beta", beta, 0, 1)
    evidence = measure(
        model, policy, scenarios, tolerance=tolerance, independent=independent, threads=threads, client=client
    )
    return evidence.curve(beta=beta)


def average(
    model: ModelLike,
    policy: Any,
    scenarios: Any,
    *,
    tail: float = 1.0,
    beta: float = 1e-5,
    returns: tuple[float, float] | None = None,
    tolerance: float = TOLERANCE,
    independent: bool = False,
    threads: int | None = None,
    client: Any = None,
) -> Average:
    """A limit on the mean of the policy's value over new environments, or over the worst `tail` of them.

    Environments that the sample missed could be as bad as possible, so this needs the worst possible value.
    That of a probability is known. That of a return is proven from the model if it can be, or else you state
    it in `returns=(low, high)`. The conditions and the other arguments are those of `holdout`.
    """
    model, tail, beta = model_of(model), within("tail", tail, 0, 1, "(]"), within("beta", beta, 0, 1)
    scenarios, where = nonempty(model, scenarios), {"threads": threads, "client": client}
    value_range(model, scenarios, returns).worst(model.maximise, model.name)
    evidence = measure(
        model, policy, scenarios, returns=returns, tolerance=tolerance, independent=independent, **where
    )
    return evidence.average(tail=tail, beta=beta)


def support(
    model: ModelLike,
    policy: Any,
    scenarios: Any,
    *,
    tol: float = 1e-4,
    tolerance: float = TOLERANCE,
    threads: int | None = None,
    client: Any = None,
) -> Ints:
    """The positions in `scenarios` of those whose value is within `tol` of the worst.

    Their number is no proof of anything for a policy that was fitted on these scenarios.
    """
    model = model_of(model)
    tol = within("tol", tol, 0, ends="[)")
    values, _ = bracketed(
        model, policy, nonempty(model, scenarios), tolerance, threads=threads, client=client
    )
    return np.flatnonzero(values <= values.min() + tol if model.maximise else values >= values.max() - tol)


def empirical_risk(
    model: ModelLike,
    policy: Any,
    scenarios: Any,
    threshold: float,
    *,
    tolerance: float = TOLERANCE,
    threads: int | None = None,
    client: Any = None,
) -> float:
    """The fraction of `scenarios` whose value, as `evaluate` gives it, is worse than `threshold`.

    This is an estimate. For a bound, use `holdout` with `threshold=`.
    """
    model = model_of(model)
    threshold = checked_threshold(threshold)
    values, _ = bracketed(
        model, policy, nonempty(model, scenarios), tolerance, threads=threads, client=client
    )
    return float(misses(values, threshold, model.maximise).mean())
