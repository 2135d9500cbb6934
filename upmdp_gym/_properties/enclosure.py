"""Verified bounds on the extreme probability of an until, in every state.

Which probabilities are exactly 0 or 1 is read from the graph. For the others, with B the Bellman
operator, any y with B(y) <= y is above the value, and any z with z < B(z) wherever z > 0 is below it.
Policy iteration with a tiny bonus or toll on each step finds such vectors, and one more application
of B, with room for rounding, verifies them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._arrays import Bools, Floats, Ints
from .paths import Window
from .stack import Stack

_MOST_ROUNDS = 500  # a policy iteration that is cut short fails the verification
_SWEEPS = 30  # between two linear solves, because a sweep is far cheaper than a solve


@dataclass(frozen=True, eq=False)
class Enclosure:
    """Each array is (n,)."""

    low: Floats
    high: Floats
    zero: Bools
    one: Bools


def enclosures(
    stack: Stack, left: Bools, right: Bools, window: Window, maximise: bool, qualitative: bool
) -> tuple[Enclosure, Enclosure]:
    """The until's probability; and that of the same until when its window has just opened.

    With `qualitative`, only `zero` and `one` are wanted, and the bounds may be 0 and 1.
    """
    # What one step can be off by: the sum's rounding, and that of the probabilities themselves,
    # which as polynomials may have lost 10 bits.
    slack = (2048 + 4 * int(np.diff(stack.matrix.indptr).max())) * float(np.finfo(np.float64).eps)
    if window.last is None:
        opened = _unbounded(stack, left & ~right, right, maximise, None if qualitative else slack)
    else:
        opened = Enclosure(right.astype(float), right.astype(float), ~right, right)
        for _ in range(window.last - window.first):
            opened = _earlier(stack, opened, left & ~right, right, maximise, slack)
    result = opened
    for _ in range(window.first):
        result = _earlier(stack, result, left, np.zeros_like(right), maximise, slack)
    return result, opened


def _earlier(
    stack: Stack, later: Enclosure, open_: Bools, goal: Bools, maximise: bool, slack: float
) -> Enclosure:
    matrix = stack.matrix
    zero = np.where(open_, stack.best(matrix @ (1.0 * ~later.zero), maximise) == 0, ~goal)
    one = np.where(open_, stack.best(matrix @ (1.0 * ~later.one), not maximise) == 0, goal)
    low = np.maximum(stack.best(matrix @ later.low, maximise) - slack, 0)
    high = np.minimum(stack.best(matrix @ later.high, maximise) + slack, 1)
    return Enclosure(np.where(zero | one, one, low), np.where(zero | one, one, high), zero, one)


def _unbounded(stack: Stack, open_: Bools, goal: Bools, maximise: bool, slack: float | None) -> Enclosure:
    node = np.arange(stack.n)
    if maximise:
        zero = ~stack.can_reach(goal, open_)
        stack, node = stack.without_end_components(~zero & ~goal)
        zero, goal = (np.bincount(node[mask], minlength=stack.n) > 0 for mask in (zero, goal))
        one = ~stack.must_risk(zero, ~(zero | goal)[stack.state_of])[0]
    else:
        zero = ~stack.must_risk(goal, open_[stack.state_of])[0]
        one = ~stack.can_reach(zero, ~goal)
    rest, low, high = ~(zero | one), one.astype(float), (~zero).astype(float)
    if slack is not None and rest.any():
        low = _side(stack, rest, one, maximise, -slack, low)
        high = _side(stack, rest, one, maximise, slack, low)
    return Enclosure(low[node], high[node], zero[node], one[node])


def _side(stack: Stack, rest: Bools, one: Bools, maximise: bool, slack: float, start: Floats) -> Floats:
    """An upper bound if `slack` is positive, and a lower one if it is negative."""
    for margin in (slack, slack * 30, slack * 1e4):
        start = np.clip(_iterate(stack, rest, one, maximise, margin, start), 0, 1)
        after = stack.best(stack.matrix @ start, maximise) + slack
        failed = rest & ((after > start) & (start < 1) if slack > 0 else (after < start) & (start > 0))
        if not failed.any():
            return start
    return np.where(stack.can_reach(failed, rest), float(slack > 0), start)


def _iterate(stack: Stack, rest: Bools, one: Bools, maximise: bool, margin: float, start: Floats) -> Floats:
    """Solves (1 + leak) x = B(x) + 2 margin on `rest`. The leak keeps every system regular."""
    states, values, leak = np.flatnonzero(rest), start.copy(), abs(margin) / 4
    diagonal = (1 + leak) * sparse.eye_array(len(states), format="csr")
    for _ in range(_MOST_ROUNDS):
        for _ in range(_SWEEPS):
            worth = stack.matrix @ values
            values[states] = (stack.best(worth, maximise)[states] + 2 * margin) / (1 + leak)
        rows = stack.matrix[_greedy(stack, worth, maximise)[states]]
        values[states] = splu((diagonal - rows[:, states]).tocsc()).solve(rows @ (1.0 * one) + 2 * margin)
        gain = stack.best(stack.matrix @ values, maximise)[states] - rows @ values
        if np.abs(gain).max() <= abs(margin) / 2:
            break
    return values


def _greedy(stack: Stack, worth: Floats, maximise: bool) -> Ints:
    """(n,): each state's first choice of extreme `worth`."""
    extreme = np.flatnonzero(worth == stack.best(worth, maximise)[stack.state_of])
    return extreme[np.searchsorted(extreme, stack.choice_ptr[:-1])]
