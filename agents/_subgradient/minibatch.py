"""Mirror ascent on a smoothed quantile of many scenarios, from a small batch of them at each step.

Scores are those of `softmin.py`. The quantile is placed among the last few batches' scores. Only the
scenarios near it pull on the policy, so the gradient is taken of a sample of the batch that favours them.
"""

from collections.abc import Iterator

import numpy as np

from certify._policies import mixture
from upmdp_gym import Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._scenarios import part_of

from .._search import (
    Criterion,
    Iterate,
    PolicySpace,
    Selection,
    StartingPolicies,
    alive,
    normalised,
    pruned,
    relative,
    scores_of,
    slopes,
    spread_of,
)
from .budget import BATCH, batched_iterations
from .variant import Variant

_FOR_START, _IN_TAIL = 400, 16  # scenarios that choose the start: in all, and within the risk
_VALIDATION = 4  # one in this many scenarios compares the candidates, and no fewer than chose the start
_NEAR_TIE = 1e-3  # a lead in that comparison which is not worth playing more actions for
_EXPLORING = 0.05  # of the uniform policy, in the start
_PULLING = 16  # scenarios of a batch that a step takes the gradient of
_REMEMBERED = 600  # scores
_WARMTH = 0.6  # with 200 scenarios, in units of the scores' spread
_STRIDE = 0.5  # the first steps' typical change of a logit that is in use; the last steps' is 0
_LONGEST = 3.0  # change of any logit in one step
_SCALE_MEMORY, _SIZE_MEMORY = 0.9, 0.98
_ACCURACY = 3e-4


class Minibatch(Variant):
    """Samples of the scenarios choose the start, take the steps and compare the candidates."""

    def starting_policies(self) -> StartingPolicies:
        return self._usual_starts(self._sample(self._start_size))

    def ascend(self, starts: StartingPolicies) -> None:
        iterations = self.iterations or batched_iterations(self.space.cost)
        self.run.allow(iterations)
        start = self.space.uniform()
        if starts.values:
            start = self.space.softened(starts.promising[starts.leader], _EXPLORING)
        for iterate in minibatch(self.space, self.criterion, start, iterations, self.rng):
            self.weights = iterate.weights
            if not self.run.record(iterate.values):
                return

    def select(self, starts: StartingPolicies) -> None:
        """Near-ties go to the candidate that plays fewer actions.

        Rare actions join a chain's cycles into one component, which can make it several times slower to
        certify.
        """
        table = self.space.table(self.weights)
        candidates = sorted([*pruned(table), table, *starts.tables], key=np.count_nonzero)
        validation = self._sample(max(self._start_size, len(self.scenarios) // _VALIDATION))
        validated = Selection(self.model, validation, self.criterion, self.threads, _NEAR_TIE)
        for candidate in candidates:
            validated.consider(candidate)
        if len(validation) == len(self.scenarios):
            self.selection = validated
        for candidate in [mixture(self.model, validated.winner.policy)[0][1], *candidates]:
            if self.selection.best is None:  # the others are needed only if a value cannot be proven
                self.selection.consider(candidate)

    @property
    def _start_size(self) -> int:
        return max(_FOR_START, int(_IN_TAIL / (self.criterion.risk or self.criterion.tail or 1)))

    def _sample(self, most: int) -> Scenarios:
        n = len(self.scenarios)
        return part_of(self.scenarios, np.sort(self.rng.choice(n, min(n, most), replace=False)))


def minibatch(
    space: PolicySpace, criterion: Criterion, start: Floats, iterations: int, rng: np.random.Generator
) -> Iterator[Iterate]:
    """Each iterate from `start` (C,), with its values in that step's batch. The last is the result."""
    logits, weights = normalised(space, np.log(start))
    order = rng.permutation(space.n_scenarios)  # a table may be sorted
    warmth = _WARMTH * (200 / len(order)) ** 0.15
    recent, living = np.empty(0), np.empty(0, dtype=bool)
    scale, square, mass = np.zeros(space.state.max(initial=-1) + 1), 0.0, 0.0
    for done in range(iterations):
        batch = space.among(order.take(np.arange(done * BATCH, (done + 1) * BATCH), mode="wrap"))
        here = batch.at(weights, _ACCURACY)
        yield here
        if not space.has_choice:
            return
        kept = min(_REMEMBERED, BATCH * (2 + done // 3))  # early scores are soon out of date
        recent = np.concatenate([recent, scores_of(batch, criterion, here)])[-kept:]
        living = np.concatenate([living, alive(batch, here)])[-kept:]
        if not living[-BATCH:].any():
            continue
        shares = criterion.soften(recent, warmth * max(spread_of(recent[living]), 1e-9))[1] * living
        shares = thinned(shares[-BATCH:] * len(recent) / BATCH, _PULLING, rng)
        advantage, sizes, use = slopes(batch, criterion, here, shares, _ACCURACY)
        # One batch seldom visits a rare state as the average one does, so the divisor is a running mean.
        scale += max(1 - _SCALE_MEMORY, 1 / (done + 1)) * (sizes - scale)
        direction = relative(space, advantage, scale)
        use = use[space.state] * weights * (direction != 0)
        square = _SIZE_MEMORY * square + use @ np.clip(direction, -1, 1) ** 2
        mass = _SIZE_MEMORY * mass + use.sum()
        if square > 0:
            left = 1 - done / iterations
            step = left * _STRIDE * np.sqrt(mass / square)
            logits, weights = normalised(space, logits + np.clip(step * direction, -_LONGEST, _LONGEST))


def thinned(shares: Floats, count: int, rng: np.random.Generator) -> Floats:
    """`shares` with all but `count` set to 0, and the same mean (Duffield, Lund and Thorup 2007)."""
    priorities = shares / (1 - rng.random(len(shares)))
    cut = np.sort(priorities)[-count - 1]
    return np.where(priorities > cut, np.maximum(shares, cut), 0)
