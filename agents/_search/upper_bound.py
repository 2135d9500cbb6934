"""When a search can end: no policy's worst value beats any one scenario's own optimum."""

import numpy as np

from certify import PrecisionError
from certify._values import TOLERANCE, bracketed_optimum
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._model import widest_range
from upmdp_gym._scenarios import part_of

_OF_VALUE, _OF_SHORTFALL = 1e-7, 1e-3
_HOPELESS = 1e-14


def negligible(merit: float) -> float:
    """A loss that is not worth avoiding. It shrinks near 0, and near 1 if that is the best value.

    `merit` is a value, negated when minimising.
    """
    return min(_OF_VALUE * min(1.0, abs(merit)), _OF_SHORTFALL * abs(1 - merit))


class UpperBound:
    """The least of the optima found so far, or when minimising the greatest. `batch` are found at a time."""

    def __init__(
        self, model: UPMDP, scenarios: Scenarios, batch: int, threads: int | None, *, coarse: bool = False
    ) -> None:
        """If `coarse`, the loss that is accepted does not shrink near 1."""
        self._model, self._scenarios, self._batch, self._threads = model, scenarios, batch, threads
        self._coarse = coarse
        self._sign = 1 if model.maximise else -1
        self._known = np.zeros(len(scenarios), dtype=bool)
        self._bound = np.inf  # signed so that more is better, and never too low

    def tighten(self, values: Floats) -> None:
        """Take in the scenarios in which a policy's `values` (N,) are worst."""
        order = np.argsort(self._sign * values, kind="stable")
        if self._known[order[0]]:
            return
        hardest = order[~self._known[order]][: self._batch]
        self._known[hardest] = True
        tolerance = TOLERANCE * float(np.clip(abs(values[order[0]]), 1e-4, 1))
        try:
            optima, errors = bracketed_optimum(
                self._model, part_of(self._scenarios, hardest), tolerance, threads=self._threads
            )
        except PrecisionError:
            self._known[:] = True
            return
        self._bound = min(self._bound, float((self._sign * optima + errors).min()))

    def met_by(self, values: Floats) -> bool:
        """Never if a scenario is hopeless: all policies then tie, and the other scenarios still matter."""
        low, high = widest_range(self._model)
        floor = low if self._model.maximise else -high
        if not floor + _HOPELESS < self._bound < np.inf:
            return False
        slack = negligible(-abs(self._bound) if self._coarse else self._bound)
        return bool((self._sign * values).min() >= self._bound - slack)
