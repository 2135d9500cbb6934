"""Policies that gradient steps approach but never reach. Each is an (S, A) table.

A little weight on every action can cost a great deal over a long run, so these often win.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import product

import numpy as np

from certify import PrecisionError, evaluate
from certify._engine import optimal_actions
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._scenarios import chunks_of, part_of

from .._interval import interval_policies
from .criterion import Criterion

_CUTS = (1e-4, 0.03)
_LISTED = 8  # deterministic policies. So few are tried one by one, and no solver need be compiled for them


def pruned(table: Floats) -> Iterator[Floats]:
    """`table` without its rarest actions, then without more, then with only each state's likeliest."""
    for cut in _CUTS:
        kept = np.where(table >= cut * table.max(axis=1, keepdims=True), table, 0)
        yield kept / kept.sum(axis=1, keepdims=True)
    yield as_table(table.argmax(axis=1), table.shape[1])


def _listed(model: UPMDP) -> list[Floats] | None:
    """Every deterministic policy, if there are few."""
    mask = model.action_mask
    states = np.flatnonzero((mask.sum(axis=1) > 1) & ~(model.goal | model.avoid))
    if len(states) > _LISTED or mask[states].sum(axis=1).prod(dtype=float) > _LISTED:
        return None
    tables = []
    for chosen in product(*map(np.flatnonzero, mask[states])):
        actions = mask.argmax(axis=1)
        actions[states] = chosen
        tables.append(as_table(actions, model.n_actions))
    return tables


def best_for(model: UPMDP, scenario: Scenarios) -> Iterator[Floats]:
    """The best policy for one scenario, unless it cannot be found."""
    with suppress(ArithmeticError, MemoryError):
        if (tables := _listed(model)) is None:
            yield as_table(optimal_actions(model, scenario), model.n_actions)
        else:
            sign = 1 if model.maximise else -1
            yield max(tables, key=lambda table: sign * evaluate(model, table, scenario)[0])


class StartingPolicies:
    """Other methods' policies. Climbs start near the promising ones, and no fit is worse than any."""

    def __init__(self, model: UPMDP, scenarios: Scenarios, criterion: Criterion, threads: int | None) -> None:
        self._model, self._scenarios, self._criterion, self._threads = model, scenarios, criterion, threads
        self.tables: list[Floats] = []
        self.promising: list[Floats] = []  # those that gain on the one before in its deciding scenario
        self.values: list[Floats] = []  # (N,) for each of those

    def add(self, tables: Iterable[Floats]) -> None:
        """A hopeless policy can be slow to evaluate, so one scenario screens it."""
        for table in tables:
            if any(np.array_equal(table, other) for other in self.tables):
                continue
            self.tables.append(table)
            with suppress(PrecisionError):
                if self.values:
                    place = self._criterion.deciding(self.values[-1])[:1]
                    rise = self._evaluate(table, part_of(self._scenarios, place)) > self.values[-1][place]
                    if rise[0] != self._model.maximise:
                        continue
                self.values.append(self._evaluate(table, self._scenarios))
                self.promising.append(table)

    def add_robust(self, in_time: Callable[[], bool]) -> None:
        """The interval game's policy, if there is time. That of the interval agent is only a candidate."""
        with suppress(ArithmeticError, MemoryError):
            if (tables := _listed(self._model)) is not None:
                merit = Criterion(self._model.maximise).merit  # so its worst value is as good as either's
                self.add([max(tables, key=lambda table: merit(self._evaluate(table, self._scenarios)))])
            elif in_time():
                found = interval_policies(self._model, self._scenarios, in_time=in_time)
                self.add([as_table(next(found), self._model.n_actions)])
                self.tables.append(as_table(next(found), self._model.n_actions))

    @property
    def leader(self) -> int:
        """The place of the best among the promising ones, if there are any."""
        return max(range(len(self.values)), key=lambda place: self._criterion.merit(self.values[place]))

    def _evaluate(self, table: Floats, scenarios: Scenarios) -> Floats:
        return evaluate(self._model, table, scenarios, threads=self._threads)


def central(model: UPMDP, scenarios: Scenarios) -> Scenarios:
    """The mean of the scenarios; or, if the model refuses that, the one nearest to it."""
    mean = sum(part.values.sum(axis=0) for part in chunks_of(scenarios)) / len(scenarios)
    try:
        return model.scenarios(np.atleast_2d(mean))
    except ValueError:
        distances = np.concatenate(
            [np.linalg.norm(part.values - mean, axis=1) for part in chunks_of(scenarios)]
        )
        return part_of(scenarios, np.array([distances.argmin()]))


def as_table(actions: Ints, n_actions: int) -> Floats:
    return (actions[:, None] == np.arange(n_actions)).astype(np.float64)
