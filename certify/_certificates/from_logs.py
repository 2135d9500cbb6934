"""Certifies a policy from logged transitions, in environments whose parameters nobody measured."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from upmdp_gym import UPMDP, Logs, Provenance
from upmdp_gym._arrays import Floats
from upmdp_gym._envs import ModelLike, model_of
from upmdp_gym._logs import MARKS, name_mark, outcomes_of

from .._confidence import LoggedValues
from .._policies import Policy, as_policy
from .._values import bracketed
from .certificate import Certificate, format_threshold, subject_of
from .independence import check_independent
from .order_statistics import Rule, misses
from .truncation import truncation_probe

_GAMMA = 0.1  # with a target risk
_NOTICEABLE = 0.01  # a cost, as a share of the value
_NAMED, _PROBES = 3, 15


def from_logs(
    model: ModelLike,
    policy: Any,
    logs: Any,
    *,
    beta: float = 1e-5,
    risk: float | None = None,
    discard: int | None = None,
    threshold: float | None = None,
    independent: bool = False,
    columns: Mapping[str, str | None] | None = None,
) -> Certificate:
    """What `holdout` promises, from `Logs` or anything that `model.logs` reads.

    In each environment the counts give ranges for the probabilities, and the policy is valued against the
    worst within them. Any policy may have been logged, and logging may have stopped at any time, but no
    transition or environment may be left out for how it went. Environments that the policy was fitted on are
    a ValueError; `independent=True` vouches for those that only look like them, or like copies of each other.

    Each name must be one environment, whose parameters stay the same throughout its log. That is not so for
    runs of an environment that draws new ones at each reset. `columns` is as for `model.logs`.
    """
    model = model_of(model)
    logs, policy = logs_for(model, logs, columns), as_policy(model, policy)
    reason, caveats = check_unseen(model, logs, policy.training, independent)
    rule = Rule.choose(len(logs), beta, risk=risk, discard=discard, threshold=threshold, gamma=_GAMMA)
    values = LoggedValues(model, policy)
    limits = values.limits(logs, rule.gamma)
    certificate = rule.from_limits(limits, subject_of(model, logs._identity), reason=reason, method="logs")
    caveats += values.caveats + _costs(model, policy, logs, values, limits, rule, certificate)
    return replace(certificate, caveats=certificate.caveats + caveats)


def logs_for(model: UPMDP, given: Any, columns: Mapping[str, str | None] | None = None) -> Logs:
    if not isinstance(given, Logs):
        return model.logs(given, columns=columns)
    if columns:
        raise ValueError("these logs have been read already: pass columns to model.logs")
    ours, theirs = model._dynamics, given._model._dynamics
    if ours is not theirs and not (
        np.array_equal(outcomes_of(ours).keys, given._outcomes.keys)
        and np.array_equal(ours.valuations, theirs.valuations)
        and ours.action_names == theirs.action_names
    ):
        raise ValueError(f"these logs are of another model or property: read them with {model.name}'s logs()")
    return replace(given, _model=model)


def seen_in(logs: Logs, seen: Provenance) -> np.ndarray:
    """(N,): the environments that are, or look like, those of a training set."""
    own = logs._identity
    found = np.isin(own.indices, seen.indices) & own.origin._same_stream(seen.origin)
    if seen._columns != MARKS or seen._values is None or own.origin._same_stream(seen.origin):
        return np.asarray(found)
    marks = (
        own
        if own.parameters == MARKS
        else Logs._from_counts(logs._model, logs.environments, logs._counts, "")._identity
    )
    (names, counts), (old_names, old_counts) = marks.values.T, seen._values.T
    named, equal = np.isin(names, old_names), np.isin(names + 1j * counts, old_names + 1j * old_counts)
    one_table = own.origin.source == seen.origin.source != "a table" or 2 * equal.sum() > named.sum()
    # A few equal counts are chance, but not so many that are all different.
    copies = np.isin(counts, old_counts)
    renamed = len(np.unique(counts[copies])) > 0.9 * max(5, copies.sum(), min(len(counts), len(old_counts)))
    return np.asarray((named & (one_table | (names % 2 == 0))) | (copies & renamed))


def check_unseen(
    model: UPMDP, logs: Logs, training: Sequence[Provenance], independent: bool
) -> tuple[str | None, tuple[str, ...]]:
    """Why the certificate is not rigorous, if it is not; and caveats."""
    own, caveats = logs._identity, list(logs._caveats)
    for seen in training:
        if (found := seen_in(logs, seen)).any() and (not independent or own.origin._same_stream(seen.origin)):
            raise ValueError(
                f"the policy was fitted on {found.sum():,} of these {len(logs):,} environments, such as "
                f"{logs.environments[found.argmax()]!r}, so they cannot certify it: use the second part of "
                "logs.split(n), or pass independent=True if they only have the same names"
            )
        if seen._columns == MARKS and seen._values is not None and not independent:
            shared = np.isin(list(map(name_mark, logs.environments)), seen._values[:, 0]).sum()
            caveats += [
                f"{shared:,} of these environments have the numbers of ones that the policy was fitted on "
                f"({seen}). This takes them to be different environments."
            ] * bool(shared)
    others = [seen for seen in training if seen._columns != MARKS and own.parameters != MARKS]
    reason = check_independent(own, others, independent=independent, model=model)
    return logs._doubt or reason, tuple(caveats)


def _costs(
    model: UPMDP,
    policy: Policy,
    logs: Logs,
    values: LoggedValues,
    limits: Floats,
    rule: Rule,
    found: Certificate,
) -> tuple[str, ...]:
    """What too little data and a time limit take, judged by a few environments' estimates."""
    n, sign = len(logs), 1 if model.maximise else -1
    ranked = np.argsort(sign * limits, kind="stable")
    rank = (
        rule.discard
        if rule.threshold is None
        else max(0, int(misses(limits, found.threshold, sign > 0).sum()) - 1)
    )
    places = np.unique(np.append(ranked[np.linspace(0, n - 1, _PROBES).astype(int)], ranked[rank]))
    limit, estimate, caveats = limits[ranked[rank]], None, tuple[str, ...]()
    with suppress(ValueError, ArithmeticError):
        scenarios = logs._take(places).estimate()
        likely = bracketed(model, policy, scenarios, 1e-6)[0]
        estimate = float(likely[places.searchsorted(ranked[rank])])
        if np.isfinite(found.threshold) and (
            probe := truncation_probe(model, policy, scenarios, likely, None)
        ):
            caveats = probe.caveats("threshold", found.threshold, rank / n, (rank + 1) / n)
    if estimate is not None and (estimate == limit or abs(estimate - limit) <= _NOTICEABLE * abs(estimate)):
        return caveats
    if not (vague := values.vaguest(logs._take(ranked[rank : rank + 1]), rule.gamma, _NAMED)):
        return caveats
    likeliest = "" if estimate is None else f", where its likeliest parameters give {estimate:.4g}"
    return (
        f"More data would tighten this. In environment {logs.environments[ranked[rank]]}, which decides it, "
        f"the logs prove {format_threshold(limit, model.maximise)}{likeliest}. The choices with too little "
        f"data are, first of all: {'; '.join(vague)}.",
        *caveats,
    )
