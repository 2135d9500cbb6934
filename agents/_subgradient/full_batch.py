"""Fits in which every step values every scenario."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain

from upmdp_gym._arrays import Floats
from upmdp_gym._scenarios import part_of

from .._search import Iterate, StartingPolicies, UpperBound, best_for, multistart, pruned
from .budget import iterations_for
from .uniform_tie import prefer_short_runs
from .variant import Variant

_SMALL = 50_000_000  # a total cost up to which every scenario's optimum is worth finding
_CHECKS = (1, 16, 64, 256, 1024)  # iterations after which more of them are


class FullBatch(Variant):
    """Keeps the best iterate. A subclass says what the iterates are."""

    _first: Iterate
    _best: Iterate

    def starting_policies(self) -> StartingPolicies:
        return StartingPolicies(self.model, self.scenarios, self.criterion, self.threads)

    def ascend(self, starts: StartingPolicies) -> None:
        iterations, iterates = self._iterates(starts)
        self.run.allow(iterations)
        self._first = self._best = next(iterates)
        for iterate in chain([self._first], iterates):
            if len(iterate.values) == len(self.scenarios):
                self._best = max(self._best, iterate, key=lambda tried: self.criterion.merit(tried.values))
            self.weights = self._best.weights
            if not self.run.record(iterate.values) or self._is_done(iterate, starts):
                return

    def select(self, starts: StartingPolicies) -> None:
        for table in self._candidates(starts):
            self.selection.consider(table)
        self.selection = prefer_short_runs(self, self._first)

    def _iterates(self, starts: StartingPolicies) -> tuple[int, Iterator[Iterate]]:
        """The most iterations, and the iterates. The first is the uniform policy."""
        raise NotImplementedError

    def _is_done(self, latest: Iterate, starts: StartingPolicies) -> bool:
        return False

    def _candidates(self, starts: StartingPolicies) -> Iterable[Floats]:
        table = self.space.table(self.weights)
        return chain([table], starts.tables, pruned(table))


class Softmin(FullBatch):
    """Mirror ascent from several starts. For the worst value, it ends once no policy can do better."""

    _optimal = False

    @cached_property
    def _bound(self) -> UpperBound:
        return UpperBound(self.model, self.scenarios, self._optima_at_once, self.threads)

    @property
    def _optima_at_once(self) -> int:
        return len(self.scenarios) if self.space.cost * len(self.scenarios) < _SMALL else 8

    def starting_policies(self) -> StartingPolicies:
        return self._usual_starts(self.scenarios)

    def _iterates(self, starts: StartingPolicies) -> tuple[int, Iterator[Iterate]]:
        iterations = self.iterations or iterations_for("softmin", self.space.cost, len(self.scenarios))
        return iterations, multistart(self.space, self.criterion, starts.promising, iterations, self.rng)

    def _is_done(self, latest: Iterate, starts: StartingPolicies) -> bool:
        if not (self.criterion.is_worst_case and self.space.has_choice):
            return False
        if len(self.run.history) in _CHECKS:
            self._bound.tighten(max([self._best.values, *starts.values], key=self.criterion.merit))
        if latest is self._best and self._bound.met_by(latest.values):  # an iterate's values are unverified
            self.selection.consider(self.space.table(latest.weights))
        verified = [*starts.values, *([] if self.selection.best is None else [self.selection.best.values])]
        self._optimal = any(map(self._bound.met_by, verified))
        return self._optimal

    def _candidates(self, starts: StartingPolicies) -> Iterable[Floats]:
        return chain(
            super()._candidates(starts), () if self._optimal else self._for_hardest(self._best.values)
        )

    def _for_hardest(self, values: Floats) -> Iterator[Floats]:
        """The deciding scenario's best policy: the answer, if that scenario is the hardest for all."""
        yield from best_for(self.model, part_of(self.scenarios, self.criterion.deciding(values)[:1]))
