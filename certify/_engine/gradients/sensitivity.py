"""What a fit asks of the engine, with a horizon or without."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Bools, Floats, Ints
from upmdp_gym._model import objective_of
from upmdp_gym._scenarios import part_of

from ..graphs import compiled
from ..vectors import batches, lanes

MOST_KEPT = 1 << 26  # numbers in each array that is kept between calls


@dataclass(frozen=True, eq=False)
class Gradient:
    """Sums over scenarios, each with its weight, of the expected visits to a state times something.

    They are of the goal's probability or the reward, even where the model's value is a complement.
    The derivative by a choice's probability is its `advantage` plus its state's `value`.
    """

    advantage: Floats  # (C,): times Q(s, a) - V(s)
    value: Floats  # (n,): times V(s)
    visits: Floats  # (n,): times 1


class Sensitivity(ABC):
    """Works on the choices that can matter, `rows` (C,), each of them `s * A + a`.

    Those of one state are `choice_ptr[i]:choice_ptr[i + 1]`. `allowed` (S, A) leaves some out.
    In place of `scenarios` it takes the engine's table of them.
    """

    rows: Ints
    choice_ptr: Ints

    def __init__(
        self, model: UPMDP, scenarios: Scenarios | Floats, allowed: Bools | None, threads: int | None
    ) -> None:
        self._model, self._threads, self._compiled = model, threads, compiled(model)
        self._used = (model.action_mask if allowed is None else allowed).ravel()[self._compiled.system.source]
        self._hold(scenarios)

    def _hold(self, given: Scenarios | Floats) -> None:
        if isinstance(given, Scenarios) and len(given) * self._compiled.system.n_entries <= MOST_KEPT:
            given = self._compiled.table(self._model, given)
        self._given, self._count = given, len(given) if isinstance(given, Scenarios) else given.shape[1]

    def _part(self, picked: Ints) -> Scenarios | Floats:
        return part_of(self._given, picked) if isinstance(self._given, Scenarios) else self._given[:, picked]

    def _packed(self, picked: Ints) -> Floats:
        part = self._part(picked)
        return lanes.pack(self._compiled.table(self._model, part) if isinstance(part, Scenarios) else part)

    def among(self, picked: Ints) -> Self:
        """The same for a few of the scenarios. It shares the work on the graph."""
        part = copy(self)
        part._hold(self._part(picked))
        return part

    @property
    def work(self) -> int:
        """About what valuing one policy in every scenario costs, in passes over a transition."""
        return self._count * self._cost

    def values(self, weights: Floats, accuracy: float = 1e-6, among: Ints | None = None) -> Floats:
        """The model's value in each scenario, or in those `among`. `weights` (C,) is the policy."""
        picked = np.arange(self._count) if among is None else among

        def work(part: slice) -> Floats:
            return self._values(picked[part], weights, accuracy).ravel()[: len(picked[part])]

        parts = batches.run(work, len(picked), batches.batch_size(self._width), self._threads)
        values = np.concatenate([np.empty(0), *parts])
        return 1 - values if objective_of(self._model).complement else values

    def gradient(self, weights: Floats, shares: Floats, accuracy: float = 1e-6) -> Gradient:
        """`shares` (N,) weighs the scenarios. Those with share 0 cost nothing."""
        picked, count, n = np.flatnonzero(shares), len(self.rows), len(self.choice_ptr) - 1

        def work(part: slice) -> Floats:
            share = np.zeros((-(-len(picked[part]) // lanes.LANES), lanes.LANES))
            share.ravel()[: len(picked[part])] = shares[picked[part]]
            return self._sums(picked[part], weights, share, accuracy)

        sums = np.zeros(count + 2 * n)
        for part in batches.run(work, len(picked), batches.batch_size(self._width + n), self._threads):
            sums += part
        return Gradient(*np.split(sums, [count, count + n]))

    @property
    @abstractmethod
    def _cost(self) -> int:
        """`work` for one scenario."""

    @property
    @abstractmethod
    def _width(self) -> int:
        """About how many numbers a scenario needs."""

    @abstractmethod
    def _values(self, picked: Ints, weights: Floats, accuracy: float) -> Floats:
        """(blocks, LANES): the goal's probability, or the reward."""

    @abstractmethod
    def _sums(self, picked: Ints, weights: Floats, shares: Floats, accuracy: float) -> Floats:
        """The parts of a `Gradient`, end to end. `shares` is (blocks, LANES)."""
