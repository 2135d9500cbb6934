"""Policy iteration in lanes, as Newton's method on the best gains.

Values are held as a high and a low part. A run of 1e10 steps needs gains below 1e-18, which
differences of single floats can't show.
"""

import numpy as np

from upmdp_gym._arrays import Bools, Floats, Ints

from . import bellman, lanes
from .chain import Chain
from .elimination import Prepare
from .refinement import approach

_FIRST_SWEEPS = 40
_SWEEPS = 6  # after each step, while the gains are large: they mend what an inexact solve spoils
_MOST_STEPS = 100


class Search:
    """Starts from values that a policy attains: those of the choices `start` (n,), if given."""

    def __init__(
        self, chain: Chain, direction: float, prepare: Prepare, table: Floats, start: Ints | None
    ) -> None:
        self._chain, self._direction, self._prepare, self._table = chain, direction, prepare, table
        blocks = len(table)
        self.high, self.low = chain.blank(blocks), lanes.full(blocks, chain.n + 2)
        self.weights = lanes.full(blocks, chain.n_choices)  # 1 for each state's best choice
        self._results = lanes.empty(3, blocks)
        self.size: Floats = self._results[1]  # a bound on the best gains
        if start is not None:
            self.weights[:, start] = 1
            approach(chain, prepare(table, self.weights), table, self.weights, self.high, 1e-12)
        elif direction < 0 and chain.reward is None:
            self.high[:, : chain.n] = 1
        self._sweep(1 if chain.acyclic else _FIRST_SWEEPS, np.ones(self.size.shape, dtype=bool))

    @property
    def value(self) -> Floats:
        return self._chain.start_value(self.high)

    @property
    def rounding(self) -> Floats:
        """How far `value` can be from the mean of the exact sums of the high and low parts."""
        chain = self._chain
        return chain.start_rounding * chain.start_value(np.abs(self.high)) + 2 * chain.start_value(
            np.abs(self.low)
        )

    def settle(
        self, side: float, bonus: float, open_: Bools | bool = True, leash: Floats | float = np.inf
    ) -> Bools:
        """Solve the `open_` lanes with `side * bonus` added to each gain, and return where that worked.

        There, the values are proven to be above the optimum (`side` 1) or below it (-1). With `side` 0,
        the gains are below `bonus`. A lane is given up once its value has moved by more than `leash`.
        """
        chain, origin = self._chain, self.value
        residual = lanes.full(len(self._table), chain.n + 2)
        violation, size, excess = self._results
        inputs = chain.choices, self._direction, side, self._table, (self.high, self.low), bonus
        for step in range(_MOST_STEPS + 1):
            bellman.greedy(*inputs, self.weights, residual, self._results)
            value = self.value
            scale = np.maximum(1, value)
            done = (violation < 0) & (excess < 3 * bonus) if side else size < bonus * scale
            open_ = open_ & (np.abs(value - origin) <= leash) & np.isfinite(size)
            going = open_ & ~done
            if step == _MOST_STEPS or not going.any():
                break
            shrink = np.clip(np.maximum(excess, bonus / excess / 10), 1e-4, 3e-3)
            self._prepare(self._table, self.weights)(residual, np.where(going, shrink, 1))
            bellman.advance(self.high, self.low, residual, going.astype(np.float64))
            self._sweep(_SWEEPS, going & (excess > np.maximum(1e-8 * scale, 1e3 * bonus)))
        settled: Bools = open_ & done
        return settled

    def _sweep(self, count: int, wanted: Bools) -> None:
        bellman.sweep(
            self._chain.choices, self._direction, count, self._table, self.high, wanted.astype(np.float64)
        )
