"""Evidence of episodes, whoever played them."""

import math
import sys
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from upmdp_gym._arrays import Floats, Ints

from .. import bounds
from .._betting import means_at_least, row_means_at_least
from .._certificates import CHANCE, ReturnRange, Rule, ValueRange, gamma_for_episodes, returns_subject
from .source import Observed, Source

_AT_ONCE = 1 << 20  # episodes
_failing = lru_cache(4096)(bounds.holdout)  # each takes milliseconds, and counts recur


@dataclass(frozen=True, eq=False)
class Race:
    """What a budget of episodes has shown. It holds for the rule that it was spent for."""

    risk: float
    rule: Rule
    limits: Floats  # (N,)


@dataclass(eq=False, kw_only=True)
class Episodic(Source):
    """E episodes, by environment and then in the order of play. An environment's value is its mean score."""

    starts: Ints  # (N + 1,): where each environment's begin
    returns: np.ndarray  # (E,)
    possible: ReturnRange  # of a return
    successes: np.ndarray | None = (
        None  # (E,) Booleans or their differences, which are then the scores in place of the returns
    )
    binary: bool = False  # whether every score is declared or proven to be 0 or 1
    fixed: int | None = None  # each environment's number of episodes, if that was fixed beforehand
    race: Race | None = None
    # For a model with no horizon: the steps after which an episode was cut short and counted against the
    # policy, and whether that gives exactly the value within so many.
    cut: tuple[int, bool] | None = None
    made: str | None = None  # what Gymnasium records of the first environment, if we played there
    unordered: str | None = None  # why an environment's first episode may be no fair draw

    @property
    def scores(self) -> np.ndarray:
        return self.returns if self.successes is None else self.successes

    @property
    def score_range(self) -> ReturnRange:
        return self.possible if self.successes is None else ReturnRange(-self.is_difference, 1, True)

    @property
    def is_difference(self) -> bool:
        return self.about.get("quantity") == "difference"

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.starts)

    @property
    def gamma(self) -> float:
        return gamma_for_episodes(self.fixed)

    @property
    def summary(self) -> str:
        return f"{len(self.returns):,} episodes"

    @property
    def mean_doubt(self) -> str | None:
        return self.reason or (self.unordered if self.fixed is None else None)

    def estimates(self) -> Floats:
        return np.asarray(np.add.reduceat(self.scores, self.starts[:-1], dtype=np.float64) / self.counts)

    @cached_property
    def _known(self) -> dict[float, Floats]:
        return {}

    def limits(self, gamma: float) -> Floats:
        if gamma not in self._known:
            self._known[gamma] = self._limits(gamma)
        return self._known[gamma]

    def _limits(self, gamma: float) -> Floats:
        possible = self.score_range
        possible.require_worst()
        if self.fixed is None:
            group = np.repeat(np.arange(self.n), self.counts)
            return possible.limits(means_at_least(group, possible.gains(1.0 * self.scores), gamma))
        rows, step = self.scores.reshape(self.n, self.fixed), max(1, _AT_ONCE // self.fixed)
        if self.binary:
            return _binomial_limits(rows, gamma, possible.maximise)
        parts = (possible.gains(rows[first : first + step]) for first in range(0, self.n, step))
        return possible.limits(np.concatenate([row_means_at_least(part, gamma) for part in parts]))

    def rule(self, beta: float | None, **choice: Any) -> Rule:
        """A race's own, unless another is asked for."""
        if (race := self.race) is None:
            return super().rule(beta, **choice)
        if all(given is None for given in choice.values()):
            choice = {"risk": race.risk}
        beta = race.rule.beta if beta is None else beta
        other = super().rule(beta, **choice)  # which also checks the arguments
        if (choice["risk"], beta) == (race.risk, race.rule.beta):
            return race.rule
        return other

    def limits_for(self, rule: Rule) -> Floats:
        if self.race is not None and rule is self.race.rule:
            return self.race.limits
        return self.limits(rule.gamma)

    def observed(self) -> Observed:
        """A mean is unbiased only if the number of its episodes was fixed. The first episode always is."""
        fair = 1.0 * self.scores[self.starts[:-1]] if self.fixed is None else self.estimates()
        return Observed(fair, fair)

    def value_range(self) -> ValueRange:
        return ValueRange(self.score_range.low, self.score_range.high)

    def worst(self) -> float:
        self.score_range.require_worst()
        return self.score_range.worst

    def first_episodes(self) -> tuple[Floats, dict[str, Any]]:
        """Each environment's first return, and the fields of a certificate about one such episode."""
        quantity = "episode difference" if self.is_difference else "episode"
        about: dict[str, Any] = self.about | {
            "quantity": quantity,
            "bound": None,
            "maximise": self.possible.maximise,
        }
        if about["objective"].startswith(CHANCE):
            about["objective"] = returns_subject("", True, "")["objective"]
        return 1.0 * self.returns[self.starts[:-1]], about

    def minus(self, other: "Episodic", order: Ints | slice) -> "Episodic":
        """Episode by episode, as far as both go.

        Those with one seed may share their luck, which then cancels.
        """
        counts = np.minimum(self.counts, other.counts[order])
        starts = np.append(0, counts.cumsum())
        numbers = np.arange(starts[-1]) - np.repeat(starts[:-1], counts)
        ours, theirs = (
            np.repeat(first, counts) + numbers for first in (self.starts[:-1], other.starts[:-1][order])
        )
        fields, possible = self.difference_fields(other), self.possible
        fields["reason"] = fields["reason"] or self.unordered or other.unordered
        if self.cut != other.cut:
            raise ValueError("the two differ in their time limit: play both with the same max_episode_steps")
        if self.made and other.made and self.made != other.made:
            fields["reason"] = f"the two were played in different environments ({self.made} and {other.made})"
        if self.cut is not None:  # which is safe for one policy's limit, but not for one that is subtracted
            fields["about"]["horizon"], is_exact = self.cut
            if not is_exact:
                fields["about"]["caveats"] += ("An episode that was cut short counts against its policy.",)
        if possible.maximise != other.possible.maximise:
            raise ValueError(
                "the returns of one are rewards, and those of the other costs: give both one maximise"
            )
        return Episodic(
            starts=starts,
            returns=1.0 * self.returns[ours] - other.returns[theirs],
            possible=ReturnRange(
                possible.low - other.possible.high, possible.high - other.possible.low, possible.maximise
            ),
            successes=None if self.successes is None else 1.0 * self.scores[ours] - other.scores[theirs],
            fixed=None if self.fixed is None or other.fixed is None else min(self.fixed, other.fixed),
            **fields,
        )

    def scored_by(self, success: float | str, successes: np.ndarray | None = None) -> "Episodic":
        """With successes as its scores: a return that reaches a number, or `successes`, which has a name."""
        event = f"an episode ends with {success} true"
        if not isinstance(success, str):
            event = (
                f"an episode's return is at {'least' if self.possible.maximise else 'most'} {success:.15g}"
            )
        successes = succeeded(success, self.returns, successes, self.possible.maximise)
        about = self.about | {"objective": CHANCE + event, "maximise": True, "bound": None}
        return replace(self, about=about, successes=successes, binary=True, race=None)


def succeeded(success: float | str, returns: np.ndarray, reported: Any, maximise: bool) -> np.ndarray:
    """(E,) Booleans, for a user's `success`."""
    if isinstance(success, str):
        return np.asarray(reported)
    return returns >= success if maximise else returns <= success


def _binomial_limits(rows: np.ndarray, gamma: float, maximise: bool) -> Floats:
    """Exact (Clopper and Pearson 1934), for (N, n) outcomes of 0 or 1."""
    episodes, ones = rows.shape[1], np.count_nonzero(rows, axis=1)
    failures, which = np.unique(episodes - ones if maximise else ones, return_inverse=True)
    failing = np.array([_failing(episodes, count, gamma) for count in failures.tolist()])[which]
    if maximise:
        return np.asarray(np.nextafter(1 - failing - sys.float_info.epsilon, -1).clip(0))
    return np.asarray(np.nextafter(failing + sys.float_info.epsilon, 2).clip(max=1))


def checked_success(success: Any) -> float | str | None:
    if success is None or (isinstance(success, str) and success):
        return success
    if (
        isinstance(success, bool)
        or not isinstance(success, int | float | np.number)
        or not math.isfinite(success)
    ):
        raise ValueError(
            "success is the return that counts as one, as in success=200, or a name, as in "
            f"success='is_success'; got {success!r}"
        )
    return float(success)
