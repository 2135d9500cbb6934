"""What every kind of evidence provides, so that any of them can answer any question."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from upmdp_gym import Scenarios
from upmdp_gym._arrays import Floats, Ints

from .._betting import row_means_at_least
from .._certificates import Certificate, Probe, Rule, ValueRange


@dataclass(frozen=True, eq=False)
class Environments:
    """Which environments some evidence is of: scenarios, or else the names in a table."""

    scenarios: Scenarios | None = None  # their parameters, if those are known
    names: Sequence[str] | None = None
    stream: str | None = None  # for scenarios that were read back from a file: their `mark`

    @property
    def mark(self) -> str | None:
        """Equal for the same scenarios in the same order. None if there are only names."""
        if self.names is not None or self.scenarios is None:
            return self.stream
        digests = self.scenarios.provenance.digests
        seed = "" if self.scenarios.parameters else str(self.scenarios.origin.seed)
        return hashlib.sha256(seed.encode() + digests.tobytes()).hexdigest()

    def labels(self, n: int) -> Sequence[str]:
        if self.names is not None:
            return self.names
        return list(map(str, range(n) if self.scenarios is None else self.scenarios.indices.tolist()))


class Observed(NamedTuple):
    """Two numbers (N,) for each environment, whose expectations are at most and at least its value.

    Each may fail at that with probability `slack`.
    """

    low: Floats
    high: Floats
    slack: float = 0.0


@dataclass(eq=False, kw_only=True)
class Source:
    """Something about each of `n` independent environments."""

    n: int
    about: dict[str, Any]  # a certificate's fields that say what it is about, with "caveats" and "method"
    reason: str | None  # why nothing from it is rigorous
    environments: Environments
    probe: Probe | None = None  # what a time limit would take

    @property
    def maximise(self) -> bool:
        return bool(self.about["maximise"])

    @property
    def gamma(self) -> float:
        """As for `Rule.choose`. It must not depend on any outcome."""
        return 0.0

    @property
    def summary(self) -> str:
        """What it consists of, such as "exact values"."""
        raise NotImplementedError

    @property
    def mean_doubt(self) -> str | None:
        """Why nothing that rests on `observed` is rigorous."""
        return self.reason

    def estimates(self) -> Floats:
        """(N,): of the values."""
        raise NotImplementedError

    def limits(self, gamma: float) -> Floats:
        """(N,): each is better than its value with probability at most `gamma`, independently."""
        raise NotImplementedError

    def observed(self) -> Observed:
        raise NotImplementedError

    def value_range(self) -> ValueRange:
        """What any environment's value lies within."""
        raise NotImplementedError

    def worst(self) -> float:
        """The worst possible value. A ValueError says what to do if none is known."""
        return self.value_range().worst(self.maximise, self.about["model"])

    def minus(self, other: Self, order: Ints | slice) -> "Source":
        """The differences from `other`, whose environments are these when taken in `order`."""
        raise NotImplementedError

    def contests(self) -> Observed:
        """For a difference: 1 where it is positive, 0 where it is negative, and 1/2 for a tie."""
        low, high, slack = self.observed()
        return Observed(np.sign(low) / 2 + 0.5, np.sign(high) / 2 + 0.5, slack)

    def mean_gain(self, gains: Floats, beta: float) -> float:
        """A lower limit on the expectation of (N,) numbers that are not negative."""
        return float(row_means_at_least(gains[None], beta)[0])

    def rule(self, beta: float | None, **choice: Any) -> Rule:
        """`choice` has a user's `risk`, `discard` and `threshold`."""
        return Rule.choose(self.n, BETA if beta is None else beta, gamma=self.gamma, **choice)

    def limits_for(self, rule: Rule) -> Floats:
        return self.limits(rule.gamma)

    def remarks(self, certificate: Certificate, rule: Rule, limits: Floats) -> tuple[str, ...]:
        """Caveats that depend on the threshold."""
        return ()

    def difference_fields(self, other: "Source") -> dict[str, Any]:
        """The `Source` fields of `self.minus(other)`."""
        ours, theirs = self.about, other.about
        about: dict[str, Any] = ours | {"quantity": "difference", "bound": None, "existence": False}
        about["caveats"] = tuple(dict.fromkeys((*ours["caveats"], *theirs["caveats"])))
        if ours.get("manner") != theirs.get("manner"):
            manners = zip(("first", "second"), (ours.get("manner"), theirs.get("manner")), strict=True)
            about["caveats"] += tuple(
                f"The {which} policy was played {how}." for which, how in manners if how
            )
            about["manner"] = None
        if ours["model"] != theirs["model"]:
            about["model"] = f"{ours['model']} and {theirs['model']}"
        return {
            "n": self.n,
            "about": about,
            "reason": self.reason or other.reason,
            "environments": self.environments,
        }


BETA = 1e-5


def range_of_difference(first: Source, second: Source) -> ValueRange:
    ours, theirs = first.value_range(), second.value_range()
    caveats = tuple(dict.fromkeys(ours.caveats + theirs.caveats))
    return ValueRange(ours.low - theirs.high, ours.high - theirs.low, caveats)
