"""Draws that favour the scenarios in which a learner is doing worst.

Compare EPOpt (Rajeswaran et al. 2017) and prioritised level replay (Jiang et al. 2021).
"""

import math
import warnings
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._checks import within

_MEMORY = 50  # episodes in a scenario's running mean: enough to rank chances of success to within about 0.05
_EVEN = 0.2  # the share of draws that ignore the ranking, so that every scenario's mean stays recent
_RANKINGS = 8  # for each pass over the set, so that an episode's cost hardly grows with the set's size
_FUTILE = 20  # seeds in a row, each after a single episode: more than Gymnasium's checkers use


class Focus:
    """Ranks `n` scenarios by their recent returns, of which more is better, and favours the worst `share`.

    A scenario with no episode yet counts as the worst. Scenarios that tie are drawn equally often.
    """

    def __init__(self, n: int, share: float) -> None:
        self._n, self._share = n, within("focus", share, 0, 1, "(]")
        self._futile = 0
        self._clear()

    def draw(self, rng: np.random.Generator, n: int) -> Ints:
        """`n` positions in the set."""
        if self._waiting * _RANKINGS >= self._n:
            self._update_means()
            self._reach: Floats = np.cumsum(self._chances())
        return self._reach.searchsorted(rng.random(n) * self._reach[-1], side="right")

    def record(self, positions: Ints, totals: Floats, episodes: Ints) -> None:
        """At each of `positions`, so many `episodes` have ended, whose returns add up to `totals`."""
        np.add.at(self._new_totals, positions, totals)
        np.add.at(self._new_episodes, positions, episodes)
        self._waiting += int(episodes.sum())

    def record_one(self, position: int, earned: float) -> None:
        """The same for one episode, of a simulator that may pay anything."""
        if not math.isfinite(earned):
            raise ValueError(f"focus ranks scenarios by their returns, which must be finite; got {earned}")
        self._new_totals[position] += earned
        self._new_episodes[position] += 1
        self._waiting += 1

    def forget(self) -> None:
        """Start afresh, as a seed must: Gymnasium promises that it fixes all that follows."""
        recorded = self._waiting + int(self._episodes.sum())
        if not recorded:
            return
        self._futile = self._futile + 1 if recorded == 1 else 0
        if self._futile == _FUTILE:
            warnings.warn(
                "focus has no effect, because a reset with a seed forgets the returns so far: "
                "seed only the first reset",
                stacklevel=3,
            )
        self._clear()

    def _clear(self) -> None:
        self._means, self._new_totals = np.zeros(self._n), np.zeros(self._n)
        self._episodes, self._new_episodes = np.zeros(self._n), np.zeros(self._n)
        self._waiting = 0  # episodes that are not yet in the means
        self._reach = np.arange(1.0, self._n + 1)

    def _update_means(self) -> None:
        played = np.flatnonzero(self._new_episodes)
        new = self._new_episodes[played]
        self._episodes[played] += new
        weight = np.maximum(new / self._episodes[played], 1 - (1 - 1 / _MEMORY) ** new)
        self._means[played] += weight * (self._new_totals[played] / new - self._means[played])
        self._new_totals[played] = self._new_episodes[played] = self._waiting = 0

    def _chances(self) -> Floats:
        means = np.where(self._episodes > 0, self._means, -np.inf)
        _, group, sizes = np.unique(means, return_inverse=True, return_counts=True)
        places = self._share * self._n
        taken = np.diff(np.minimum(np.cumsum(sizes), places), prepend=0)  # by each group of equal means
        chances: Floats = (1 - _EVEN) * (taken / sizes)[group] / places + _EVEN / self._n
        return chances


def focus_for(share: float | None, scenarios: Any, n: int) -> Focus | None:
    """What an environment's arguments `focus` and `scenarios` ask for, where the set has `n` scenarios."""
    if share is None:
        return None
    if scenarios is None:
        raise ValueError(
            "focus ranks a fixed set of scenarios by their returns: give scenarios= too, "
            "such as model.sample(200, seed=0)"
        )
    return Focus(n, share)
