"""Interval iteration: Gauss-Seidel sweeps from 0 and from 1 at once, for probabilities.

Each is rounded outward, so the two enclose the value after any number of sweeps. It is the fastest
method where a run passes through few cycles, and hopeless elsewhere, so `sweeps_suffice` tries it first.
"""

import numpy as np

from upmdp_gym._arrays import Floats, Ints

from . import lanes
from .bellman import RAREST
from .chain import Chain, Choices
from .elimination import UNDERFLOW
from .lanes import (
    ROUNDOFF,
    at,
    flush_denormals,
    fma,
    if_greater,
    kernel,
    larger,
    like,
    load,
    restore,
    store,
    total,
)

_TRIAL_SWEEPS, _TRIAL_TOLERANCE = 32, 1e-4
_MOST_SWEEPS = 200


def sweeps_suffice(chain: Chain) -> bool:
    """Whether sweeps converge fast if every term is as likely as any other. No scenario affects this."""
    table = np.ones((chain.n_entries, 1))
    if chain.leak:
        table[chain.leak_entry] = chain.leak
    errors = Squeeze(chain, np.ones(chain.n_choices))(table, _TRIAL_TOLERANCE, _TRIAL_SWEEPS)[1]
    return bool(errors[0, 0] <= _TRIAL_TOLERANCE)


class Squeeze:
    """For the policy `weights` (C,), or without one for the optimum in `direction`, 1 or -1."""

    def __init__(self, chain: Chain, weights: Floats | None, direction: float = 1.0) -> None:
        self._chain, self._direction = chain, direction
        self._choices, self._weights = chain.choices, np.ones(len(chain.target))
        if weights is not None:  # each state has one choice, with all its terms
            self._choices = (np.arange(chain.n + 1), chain.row_ptr, *chain.choices[2:])
            self._weights = weights[chain.choice_of]
        self._cycles = max(1, int(np.count_nonzero(np.diff(chain.component_ptr) > 1)))

    def __call__(self, table: Floats, tolerance: float, sweeps: int = _MOST_SWEEPS) -> tuple[Floats, Floats]:
        """Values and error bounds, in lanes."""
        chain, packed = self._chain, lanes.pack(table)
        bounds, result = lanes.empty(1, 2 * chain.n + 4)[0], lanes.empty(2, len(packed))
        bounds[-4:] = np.array([1, 1, 0, 0])[:, None]
        inputs = chain.component_ptr, self._choices, self._weights, chain.starts, chain.initial
        _squeeze(
            *inputs,
            self._direction,
            (tolerance, tolerance / 8 / self._cycles),
            sweeps,
            packed,
            bounds,
            result,
        )
        lower, upper = result
        return (lower + upper) / 2, (upper - lower) / 2 + 2 * chain.start_rounding * upper + UNDERFLOW


@kernel
def _squeeze(
    component_ptr: Ints,
    choices: Choices,
    weights: Floats,
    starts: Ints,
    initial: Floats,
    direction: float,
    enough: tuple[float, float],
    sweeps: int,
    tables: Floats,
    x: Floats,
    results: Floats,
) -> None:
    """Rows 2s and 2s + 1 of `x` hold the bounds of node s. There is at least one state."""
    choice_ptr, term_ptr, target, entry = choices[:4]
    small_gap, small_change = enough
    mode = flush_denormals()
    for block in range(len(tables)):
        table = tables[block]
        zero = like(x, 0)
        for component in range(len(component_ptr) - 1):
            first, stop = at(component_ptr, component), at(component_ptr, component + 1)
            for state in range(first, stop):
                store(x, 2 * state, 0)
                store(x, 2 * state + 1, 1)
            going = like(x, 1)
            for _ in range(sweeps):
                change = zero
                for state in range(first, stop):
                    lower = upper = like(x, -2)
                    for choice in range(at(choice_ptr, state), at(choice_ptr, state + 1)):
                        begin, end = at(term_ptr, choice), at(term_ptr, choice + 1)
                        below = above = leaving = zero
                        for term in range(begin, end):
                            p, other = (
                                load(table, at(entry, term)) * load(weights, term),
                                2 * at(target, term),
                            )
                            below, above = fma(p, load(x, other), below), fma(p, load(x, other + 1), above)
                            leaving = leaving + p
                        inverse = direction / if_greater(leaving, RAREST, leaving, zero / zero)
                        slack = (4 * (end - begin) + 8) * ROUNDOFF
                        lower = larger(lower, below * (1 - slack) * inverse)
                        upper = larger(upper, above * (1 + slack) * inverse)
                    was_lower, was_upper = load(x, 2 * state), load(x, 2 * state + 1)
                    lower = if_greater(going, 0, direction * lower, was_lower)
                    upper = if_greater(going, 0, direction * upper, was_upper)
                    store(x, 2 * state, lower)
                    store(x, 2 * state + 1, upper)
                    change = larger(change, (was_upper - was_lower) - (upper - lower))
                going = if_greater(change, small_change, going, 0)
                if stop == len(choice_ptr) - 1:
                    lower = upper = zero
                    for state in starts:
                        lower = fma(load(x, 2 * state), load(initial, state), lower)
                        upper = fma(load(x, 2 * state + 1), load(initial, state), upper)
                    store(results[0], block, lower)
                    store(results[1], block, upper)
                    going = if_greater(upper - lower, small_gap, going, 0)
                if stop - first == 1 or total(going) == 0:
                    break
    restore(mode)
