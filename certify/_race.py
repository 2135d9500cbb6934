"""Spends a budget of episodes on the environments that hold a threshold back.

Let x be an episode's gain over the worst possible return. At each level t > 0, each environment has a wealth
that starts at 1, and that an episode multiplies by 1 - s + s x / t. It has passed t for good once that
reaches 1 / gamma. The threshold is the highest level that all but `discard` environments have passed.

`docs/simulators.md` has the proof. It holds for any turns and any stakes s in [0, 1) that depend on earlier
rounds only, so the constants here can change how high the threshold is, and never whether it is true.
`python -m benchmarks.race` measures them.
"""

import numpy as np

from upmdp_gym._arrays import Floats, Ints

MOST_ENVIRONMENTS = 50_000
_LEVELS = 1024
_ROUND = 8  # environments that a round is filled up to, so that they can play at once
_RIVAL = 0.1  # one that fills it has at least this share of the wealth of the last that is needed
_REPEATS = 25  # a turn has one more episode for each so many that its environment has played
_FIRST_STAKE, _MOST_STAKE = 0.4, 0.995
_BOLDNESS, _PATIENCE = 0.9, 0.5  # scales the stakes; and lowers them as an environment's episodes go on
_FREEDOM = 20  # degrees of freedom that the deviation within environments needs
_PRIOR = 5  # episodes that this pooled deviation counts as, beside an environment's own


def gamma_for_budget(episodes: float) -> float:
    """The share of the risk for limits that may be wrong, given the mean episodes for each environment.

    Few episodes need a large share. A small one leaves more discards, for environments that are broken.
    """
    return float(np.clip(2.7 / np.sqrt(episodes), 0.2, 0.5))


class Racer:
    """Ask for each round's `turns`, and `record` their gains, until the budget is spent."""

    def __init__(self, n: int, budget: int, discard: int, gamma: float) -> None:
        self._budget, self._discard, self._goal = budget, discard, (1 + 1e-9) / gamma  # past any rounding
        self.left, self.counts = budget, np.zeros(n, dtype=np.int64)
        self._means, self._squares = np.zeros((2, n))  # the latter are of deviations from the former
        self._passed = np.zeros(n, dtype=np.int64)  # how many levels
        self._wealth = np.ones((n, _LEVELS))
        self._levels = np.empty(0)

    def turns(self) -> tuple[Ints, int]:
        """The environments that play in the next round, and how many episodes each.

        The first has them all.
        """
        if self.left == self._budget:
            return np.arange(len(self.counts)), 1
        level = min(int(np.partition(self._passed, self._discard)[self._discard]), _LEVELS - 1)
        behind = np.flatnonzero(self._passed <= level)
        if len(behind) <= self._discard:  # the highest level is passed, so the rest only improves estimates
            behind = np.arange(len(self.counts))
        wealth = self._wealth[behind, level]
        order, needed = np.argsort(-wealth, kind="stable"), len(behind) - self._discard
        rivals = int((wealth >= _RIVAL * wealth[order[needed - 1]]).sum())
        chosen = np.sort(behind[order[: min(max(needed, min(rivals, _ROUND)), self.left)]])
        return chosen, min(1 + int(self.counts[chosen].min()) // _REPEATS, self.left // len(chosen))

    def record(self, turns: Ints, gains: Floats) -> None:
        """`gains` has a row for each of `turns`, in the order of play."""
        # The proof is for every level at once, so these may be placed after looking. They are finest near the
        # best gain, since a guessed range may be far too wide.
        if not len(self._levels):
            self._levels = (gains.max() or 1.0) * (1 - np.linspace(1, 0, _LEVELS + 1)[1:] ** 2)
        stakes, wealth, passed = self._stakes(turns)[:, None], self._wealth[turns], self._passed[turns]
        counts, means, squares = self.counts[turns], self._means[turns], self._squares[turns]
        for gain in gains.T:
            with np.errstate(over="ignore", under="ignore"):
                wealth *= 1 - stakes + stakes * gain[:, None] / self._levels
            passed = np.maximum(passed, (wealth >= self._goal).sum(axis=1))
            counts, change = counts + 1, gain - means
            means = means + change / counts
            squares = squares + change * (gain - means)
        self._wealth[turns], self._passed[turns] = wealth, passed
        self.counts[turns], self._means[turns], self._squares[turns] = counts, means, squares
        self.left -= gains.size

    @property
    def limits(self) -> Floats:
        """(N,): the highest level that each has passed, or 0."""
        return np.append(0.0, self._levels)[self._passed]

    def _stakes(self, turns: Ints) -> Floats:
        """About the best for a margin that an environment's share of the budget can just show."""
        n, counts = len(self.counts), self.counts[turns]
        if self.left == self._budget:
            return np.full(len(turns), _FIRST_STAKE)
        freedom = self._budget - self.left - n
        pooled = self._squares.sum() / freedom if freedom >= _FREEDOM else self._means.var()
        variances = (_PRIOR * pooled + self._squares[turns]) / (_PRIOR + counts - 1)
        noise = np.sqrt(variances * (self._budget / n + _PATIENCE * counts))
        mean = _BOLDNESS * self._means.mean()
        odds = (noise / mean).clip(max=1e6) if mean > 0 else np.ones(len(turns))
        return np.asarray(np.minimum((1 + odds**3) ** (-1 / 3), _MOST_STAKE))
