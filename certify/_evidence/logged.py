"""Evidence of logged transitions, in environments whose parameters nobody measured."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from upmdp_gym import UPMDP, Logs, Provenance
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._logs import (
    MARKS,
    identity_of,
    logs_at,
    logs_for,
    marks_of,
    misgivings_about,
    name_mark,
)
from upmdp_gym._scenarios import recorded_names, recorded_values, same_stream

from .._certificates import (
    Certificate,
    Rule,
    ValueRange,
    check_independent,
    format_threshold,
    misses,
    proven_range,
    subject_of,
    truncation_probe,
)
from .._confidence import LoggedValues
from .._policies import Policy
from .._values import bracketed
from .source import Environments, Observed, Source, range_of_difference

_NOTICEABLE = 0.01  # a cost, as a share of the value
_NAMED, _PROBES = 3, 15


@dataclass(eq=False, kw_only=True)
class Bounded(Source):
    """Has a limit on each side of each value, at any gamma."""

    @property
    def summary(self) -> str:
        return "logs"

    def side(self, gamma: float, upper: bool) -> Floats:
        raise NotImplementedError

    def limits(self, gamma: float) -> Floats:
        return self.side(gamma, not self.maximise)

    def observed(self) -> Observed:
        slack = float(np.clip(0.3 / np.sqrt(self.n), 1e-3, 0.02))  # below the sampling error of a mean
        return Observed(self.side(slack, False), self.side(slack, True), slack)

    def minus(self, other: "Bounded", order: Ints | slice) -> "Bounded":
        return _Difference(ours=self, theirs=other, order=order, **self.difference_fields(other))


@dataclass(eq=False, kw_only=True)
class _Difference(Bounded):
    ours: Bounded
    theirs: Bounded
    order: Ints | slice

    @property
    def gamma(self) -> float:
        return self.ours.gamma

    def estimates(self) -> Floats:
        ours, theirs = self.ours.estimates(), self.theirs.estimates()[self.order]
        return np.asarray(np.subtract(ours, theirs, out=np.zeros(self.n), where=ours != theirs))

    def side(self, gamma: float, upper: bool) -> Floats:
        ours, theirs = self.ours.side(gamma / 2, upper), self.theirs.side(gamma / 2, not upper)[self.order]
        caveats = *self.about["caveats"], *self.ours.about["caveats"], *self.theirs.about["caveats"]
        self.about["caveats"] = tuple(dict.fromkeys(caveats))  # limits may have added to them
        outward = np.inf if upper else -np.inf
        with np.errstate(invalid="ignore"):
            difference = ours - theirs
        difference[np.isnan(difference)] = outward
        return np.where(
            (difference == 0) | np.isinf(difference), difference, np.nextafter(difference, outward)
        )

    def value_range(self) -> ValueRange:
        return range_of_difference(self.ours, self.theirs)


@dataclass(eq=False, kw_only=True)
class Logged(Bounded):
    """`returns` is what the user says of the values' range."""

    model: UPMDP
    policy: Policy
    logs: Logs
    values: LoggedValues
    returns: tuple[float, float] | None
    _found: dict[Any, Floats] = field(default_factory=dict)

    @property
    def gamma(self) -> float:
        return self.values.gamma

    def estimates(self) -> Floats:
        """The values at the likeliest parameters; or if a model has none, midway between the limits."""
        if "estimates" not in self._found:
            try:
                found = bracketed(self.model, self.policy, self.logs.estimate(), 1e-6)[0]
            except (ValueError, ArithmeticError):
                found = (self.side(0.4, False) + self.side(0.4, True)) / 2
            self._found["estimates"] = found
        return self._found["estimates"]

    def side(self, gamma: float, upper: bool) -> Floats:
        if (gamma, upper) not in self._found:
            limits = self.values.limits(self.logs, gamma, optimistic=upper == self.maximise)
            self._found[gamma, upper] = limits if self.returns is None else limits.clip(*self.returns)
            self.about["caveats"] = tuple(dict.fromkeys((*self.about["caveats"], *self.values.caveats)))
        return self._found[gamma, upper]

    def value_range(self) -> ValueRange:
        low, high = proven_range(self.model)
        given = self.returns or (low, high)
        return ValueRange(max(low, given[0]), min(high, given[1]))

    def remarks(self, certificate: Certificate, rule: Rule, limits: Floats) -> tuple[str, ...]:
        return _costs(self.model, self.policy, self.logs, self.values, limits, rule, certificate)


def logged_values(
    model: UPMDP, policy: Policy, given: Logs, independent: bool, returns: tuple[float, float] | None
) -> Logged:
    logs = logs_for(model, given)
    reason, caveats = check_unseen(model, logs, policy.training, independent)
    values, about = LoggedValues(model, policy), subject_of(model, identity_of(logs))
    return Logged(
        n=len(logs),
        about=about | {"method": "logs", "caveats": about["caveats"] + caveats + values.caveats},
        reason=reason,
        environments=Environments(names=logs.environments),
        model=model,
        policy=policy,
        logs=logs,
        values=values,
        returns=returns,
    )


def seen_in(logs: Logs, seen: Provenance) -> np.ndarray:
    """(N,): the environments that are, or look like, those of a training set."""
    own = identity_of(logs)
    is_same_stream, old_marks = same_stream(own.origin, seen.origin), _recorded_marks(seen)
    if old_marks is None or is_same_stream:
        return np.asarray(np.isin(own.indices, seen.indices) & is_same_stream)
    (names, counts), (old_names, old_counts) = marks_of(logs).T, old_marks.T
    named, equal = np.isin(names, old_names), np.isin(names + 1j * counts, old_names + 1j * old_counts)
    one_table = own.origin.source == seen.origin.source != "a table" or 2 * equal.sum() > named.sum()
    # A few equal counts are chance, but not so many that are all different.
    copies = np.isin(counts, old_counts)
    renamed = len(np.unique(counts[copies])) > 0.9 * max(5, copies.sum(), min(len(counts), len(old_counts)))
    return np.asarray((named & (one_table | (names % 2 == 0))) | (copies & renamed))


def _recorded_marks(seen: Provenance) -> Floats | None:
    """(N, 2), if it was a table of logs."""
    return recorded_values(seen) if recorded_names(seen) == MARKS else None


def check_unseen(
    model: UPMDP, logs: Logs, training: Sequence[Provenance], independent: bool
) -> tuple[str | None, tuple[str, ...]]:
    """Why the certificate is not rigorous, if it is not; and caveats."""
    own = identity_of(logs)
    doubt, caveats = misgivings_about(logs)
    for seen in training:
        if (found := seen_in(logs, seen)).any() and (not independent or same_stream(own.origin, seen.origin)):
            raise ValueError(
                f"the policy was fitted on {found.sum():,} of these {len(logs):,} environments, such as "
                f"{logs.environments[found.argmax()]!r}, so they cannot certify it: use the second part of "
                "logs.split(n), or pass independent=True if they only have the same names"
            )
        if (old_marks := _recorded_marks(seen)) is not None and not independent:
            shared = np.isin(list(map(name_mark, logs.environments)), old_marks[:, 0]).sum()
            if shared:
                caveats += (
                    f"{shared:,} of these environments have the numbers of ones that the policy was fitted "
                    f"on ({seen}). This takes them to be different environments.",
                )
    others = [seen for seen in training if recorded_names(seen) != MARKS and own.parameters != MARKS]
    reason = check_independent(own, others, independent=independent, model=model)
    return doubt or reason, caveats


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
    rank = rule.discard
    if rule.threshold is not None:
        rank = max(0, int(misses(limits, found.threshold, sign > 0).sum()) - 1)
    places = np.unique(np.append(ranked[np.linspace(0, n - 1, _PROBES).astype(int)], ranked[rank]))
    limit, estimate, caveats = limits[ranked[rank]], None, tuple[str, ...]()
    with suppress(ValueError, ArithmeticError):
        scenarios = logs_at(logs, places).estimate()
        likely = bracketed(model, policy, scenarios, 1e-6)[0]
        estimate = float(likely[places.searchsorted(ranked[rank])])
        if np.isfinite(found.threshold) and (
            probe := truncation_probe(model, policy, scenarios, likely, None)
        ):
            caveats = probe.caveats("threshold", found.threshold, rank / n, (rank + 1) / n)
    if estimate is not None and (estimate == limit or abs(estimate - limit) <= _NOTICEABLE * abs(estimate)):
        return caveats
    if not (vague := values.vaguest(logs_at(logs, ranked[rank : rank + 1]), rule.gamma, _NAMED)):
        return caveats
    likeliest = "" if estimate is None else f", where its likeliest parameters give {estimate:.4g}"
    return (
        f"More data would tighten this. In environment {logs.environments[ranked[rank]]}, which decides it, "
        f"the logs prove {format_threshold(limit, model.maximise)}{likeliest}. The choices with too little "
        f"data are, first of all: {'; '.join(vague)}.",
        *caveats,
    )
