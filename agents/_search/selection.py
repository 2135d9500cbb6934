"""Keeps the best of several policies, by their verified values in the training scenarios."""

import hashlib

import numpy as np

from certify import BehaviouralPolicy, PrecisionError
from certify._values import bracketed
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._model import objective_of
from upmdp_gym._scenarios import part_of

from .._agent import Solution
from .criterion import Criterion

_PROBES = 8


class Selection:
    """A later policy must be strictly better to win. One whose value cannot be proven is passed over.

    It must also lead by `margin`, a share of the merit or of what a probability lacks of 1, if that is less.
    """

    def __init__(
        self,
        model: UPMDP,
        scenarios: Scenarios,
        criterion: Criterion,
        threads: int | None,
        margin: float = 0.0,
    ) -> None:
        self._model, self._scenarios, self._criterion, self._threads = model, scenarios, criterion, threads
        self._margin = margin
        self._seen: set[bytes] = set()
        self._failure: PrecisionError | None = None
        self.best: Solution | None = None

    @property
    def winner(self) -> Solution:
        if self.best is None:
            raise self._failure or ValueError("no policy was considered")
        return self.best

    def consider(self, table: Floats) -> None:
        """`table` is (S, A)."""
        policy = BehaviouralPolicy(table)
        key = hashlib.sha256(policy.probabilities.data).digest()
        if key in self._seen:
            return
        try:
            if not self._loses_early(policy):
                values, errors = bracketed(self._model, policy, self._scenarios, threads=self._threads)
                if self.best is None or self._criterion.merit(values) > self._to_beat(self.best):
                    self.best = Solution(policy=policy, values=values, errors=errors)
        except PrecisionError as error:
            self._failure = error
        self._seen.add(key)

    def _to_beat(self, leader: Solution) -> tuple[float, float]:
        merit, mean = self._criterion.merit(leader.values)
        size = abs(merit)
        if objective_of(self._model).reward is None:
            size = min(size, 1 - size)
        return merit + self._margin * size if size < np.inf else merit, mean

    def _loses_early(self, policy: BehaviouralPolicy) -> bool:
        """Whether it loses on the leader's hardest scenarios, however well it does on the rest."""
        count = 2 * self._criterion.ranks(len(self._scenarios)).stop + _PROBES - 2
        if self.best is None or 2 * count > len(self._scenarios):
            return False
        sign = 1 if self._model.maximise else -1
        hardest = np.argsort(sign * self.best.values, kind="stable")[:count]
        probed = bracketed(self._model, policy, part_of(self._scenarios, hardest), threads=self._threads)[0]
        at_best = np.concatenate(
            [probed, np.full(len(self._scenarios) - count, probed[(sign * probed).argmax()])]
        )
        return self._criterion.merit(at_best)[0] < self._to_beat(self.best)[0]
