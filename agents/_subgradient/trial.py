"""Says, for a small part of a fit's cost, whether a memory would learn anything but the scenarios' noise.

The hardest scenarios are dealt into two halves. Two short climbs on one half start from the same policy,
one with the memory and one without. The memory's *gain* in a scenario is the difference of their scores.
It pays if its gain in the other half is significant, by a paired t-test, and is at least half of its gain in
the one that it learnt from. The start has seen both halves, but it is common to the two climbs.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy import special

from certify._engine import allowed_actions
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._model import Memory, product
from upmdp_gym._scenarios import part_of

from .._search import Criterion, Iterate, PolicySpace, alive, scores_of, softmin

FEWEST = 16  # scenarios. With fewer, the test would miss even a large gain
_MOST = 64
_EXPLORING = 0.3  # of the uniform policy, in the start: at a fitted policy the first steps barely move
_CHECKS = (3, 6)  # steps. Later, the climbs' own step sizes part them more than the memory does
_LEVEL = 0.01  # of each one-sided test
_CARRIED = 0.5  # the least share of its gain that must carry over to unseen scenarios
_ACCURACY = 1e-4


class Trial:
    """For a memoryless policy `table` (S, A), whose `values` in the scenarios are (N,)."""

    def __init__(
        self,
        model: UPMDP,
        scenarios: Scenarios,
        criterion: Criterion,
        table: Floats,
        values: Floats,
        threads: int | None,
    ) -> None:
        hardest, self._criterion = _hardest(criterion, values)
        self._model, self._table, self._threads = model, table, threads
        self._scenarios = part_of(scenarios, hardest)
        self._seen, self._unseen = np.arange(0, len(hardest), 2), np.arange(1, len(hardest), 2)

    @property
    def seen(self) -> Scenarios:
        """The half from which the memory may be designed."""
        return part_of(self._scenarios, self._seen)

    def pays(self, memory: Memory, in_time: Callable[[], bool]) -> bool:
        """It ends at the first clear answer. With none, or with no time left, the answer is no."""
        without = self._climb(self._model, self._table, in_time)
        wide, tiled = product(self._model, memory), np.tile(self._table, (memory.size, 1))
        remembering = self._climb(wide, tiled, in_time)
        for before, after in zip(without, remembering, strict=False):
            seen, unseen = (after - before)[self._seen], (after - before)[self._unseen]
            needed = _CARRIED * seen.mean()
            if _clearly_positive(unseen) and unseen.mean() >= needed:
                return True
            if needed > 0 and _clearly_positive(needed - unseen):
                return False
        return False

    def _climb(self, model: UPMDP, table: Floats, in_time: Callable[[], bool]) -> Iterator[Floats]:
        """At each check, the best iterate's scores in both halves; 0 where no policy changes them."""
        if not in_time():
            return
        whole = PolicySpace(model, self._scenarios, allowed_actions(model, self._scenarios), self._threads)
        start = whole.softened(table, _EXPLORING)
        ascent = softmin(whole.among(self._seen), self._criterion, start, _CHECKS[-1])
        tried: list[Iterate] = [next(ascent)]
        for step in range(1, _CHECKS[-1] + 1):
            if not in_time():
                return
            tried.extend(islice(ascent, 1))
            if step in _CHECKS:
                best = max(tried, key=lambda iterate: self._criterion.merit(iterate.values))
                valued = whole.at(best.weights, _ACCURACY)
                yield np.where(alive(whole, valued), scores_of(whole, self._criterion, valued), 0)


def _hardest(criterion: Criterion, values: Floats) -> tuple[Ints, Criterion]:
    """Scenarios from the worst on, spread over twice the share that counts; and that share among them."""
    n, share = len(values), criterion.risk or criterion.tail or 0
    reach = min(n, max(_MOST, math.ceil(2 * share * n)))
    ranked = np.argsort(values if criterion.maximise else -values, kind="stable")
    places = np.linspace(0, reach - 1, min(reach, _MOST)).round().astype(np.int64)
    risk, tail = (aim and aim * (n / reach) for aim in (criterion.risk, criterion.tail))
    return ranked[places], replace(criterion, risk=risk, tail=tail)


def _clearly_positive(sample: Floats) -> bool:
    """Whether its mean is, by Student's t-test."""
    error = sample.std(ddof=1) / math.sqrt(len(sample))
    return bool(sample.mean() > special.stdtrit(len(sample) - 1, 1 - _LEVEL) * error)
