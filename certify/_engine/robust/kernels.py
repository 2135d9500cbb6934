"""The game's inner loops. A choice's *gain* is its reward plus the sum of p * (x[target] - x[state])."""

from functools import partial

import numba
import numpy as np

from upmdp_gym._arrays import Floats, Ints

from ..vectors import ROUNDOFF, at, kernel

Rows = tuple[Ints, Ints, Floats, Floats, Floats, Floats, Floats]
Scratch = tuple[Floats, Floats, Ints]  # for one choice's terms: their rises, probabilities and order

UNDERFLOW = 1e-300

# A part of a kernel. It allocates nothing, and counting references to the arrays would cost more than a short
# row does. Python must not call it: it has no wrapper for that, which would take long to compile.
inlined = numba.njit(
    forceinline=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
)


@inlined
def free_terms(rows: Rows, choice: int, order: Ints) -> int:
    """Lists in `order` the choice's terms that have a range, counted from its first, and returns how many."""
    first, free = at(rows[0], choice), 0
    for term in range(at(rows[0], choice + 1) - first):
        order[free] = term
        free += at(rows[3], first + term) > at(rows[2], first + term)
    return free


@inlined
def heaviest(rows: Rows, choice: int) -> float:
    """At least the greatest probability with which the choice can leave its state."""
    term_ptr, _, low, high, _, most, _ = rows
    first, stop = at(term_ptr, choice), at(term_ptr, choice + 1)
    lows = highs = 0.0
    for term in range(first, stop):
        lows, highs = lows + at(low, term), highs + at(high, term)
    return min(highs, lows + at(most, choice)) * (1 + 2 * ROUNDOFF * (stop - first + 2))


@inlined
def respond(rows: Rows, scratch: Scratch, choice: int, sign: float) -> tuple[float, float, float]:
    return reply(rows, scratch, choice, scratch[2], free_terms(rows, choice, scratch[2]), sign)


@inlined
def reply(
    rows: Rows, scratch: Scratch, choice: int, order: Ints, free: int, sign: float
) -> tuple[float, float, float]:
    """Nature's probabilities for the rises in `scratch`. It seeks a gain with this `sign`.

    Sorts the `order` of the `free` terms, which is quick if that is left from much the same rises.
    Returns the gain without the reward, a bound on its rounding, and the probability of leaving.
    """
    term_ptr, _, low, high, least, most, _ = rows
    rises, p, _ = scratch
    first = at(term_ptr, choice)
    count = at(term_ptr, choice + 1) - first
    for term in range(count):
        p[term] = at(low, first + term)
    gap = free // 3 if free > 16 else 1
    while gap:  # Shell's sort, nature's favourite first
        for place in range(gap, free):
            term, hole = at(order, place), place
            while hole >= gap and sign * at(rises, at(order, hole - gap)) < sign * at(rises, term):
                order[np.uint64(hole)] = at(order, hole - gap)
                hole -= gap
            order[np.uint64(hole)] = term
        gap = 1 if gap == 2 else gap // 3
    gain = spread = leaving = taken = 0.0
    for place in range(free):
        term = at(order, place)
        rise, bottom, top = at(rises, term), at(low, first + term), at(high, first + term)
        left = (at(most, choice) if sign * rise > 0 else at(least, choice)) - taken
        if left < -count * ROUNDOFF * taken:
            break
        spread += taken * abs(rise)  # for the rounding in `left`
        room = top - bottom
        if left >= room:
            p[np.uint64(term)], taken = top, taken + room
        elif left > 0:
            p[np.uint64(term)], taken = bottom + left, taken + left
    for term in range(count):
        gain += at(p, term) * at(rises, term)
        spread += at(p, term) * abs(at(rises, term))
        leaving += at(p, term)
    return gain, (2 * count + 8) * ROUNDOFF * spread, leaving


@inlined
def rises_of(rows: Rows, scratch: Scratch, choice: int, x: Floats, here: float) -> None:
    first = at(rows[0], choice)
    for term in range(first, at(rows[0], choice + 1)):
        scratch[0][term - first] = x[at(rows[1], term)] - here


@partial(kernel, _nrt=False)
def improve(
    choice_ptr: Ints,
    rows: Rows,
    scratch: Scratch,
    direction: float,
    agent_leads: bool,
    movers: tuple[bool, bool],
    bonus: float,
    margin: float,
    turn: int,
    x: Floats,
    picks: Ints,
    p: Floats,
    gains: Floats,
) -> tuple[int, float]:
    """One sweep in which the `movers` (agent, nature) switch wherever that gains over `margin` a move.

    The values are the sum of the rows of `x` (2, n + 2), and each move to another state earns `bonus`.
    From `turn` 1 on they follow the gains, forward and backward by turns. Returns how many states gain or
    lose more than the margin, and a number that is positive unless nature surely gains nowhere.
    """
    term_ptr, target, reward = rows[0], rows[1], rows[6]
    rises, answer = scratch[0], scratch[1]
    n, unsettled, violation = len(picks), 0, 0.0
    for place in range(n):
        state = place if turn % 2 else n - 1 - place
        held, best = picks[state], -1.7e308
        noise = rate = 0.0
        for choice in range(choice_ptr[state] if movers[0] else held, choice_ptr[state + 1]):
            first, stop = term_ptr[choice], term_ptr[choice + 1]
            gain = spread = reward[choice]
            leaving = blur = 0.0
            for term in range(first, stop):
                large, small = x[0, target[term]] - x[0, state], x[1, target[term]] - x[1, state]
                rises[term - first] = large + small + bonus
                gain, leaving = gain + p[term] * rises[term - first], leaving + p[term]
                spread, blur = spread + p[term] * abs(large), max(blur, abs(small))
            error = (stop - first + 4) * ROUNDOFF * spread
            if movers[1]:
                other, rounding, mass = respond(rows, scratch, choice, -direction)
                other += reward[choice]
                rounding += 4 * ROUNDOFF * (reward[choice] + blur * mass) + UNDERFLOW * (mass > 0)
                violation = max(violation, rounding - direction * other)
                better = direction * (gain - other) > error + rounding + margin * min(mass, leaving)
                if better and (mass > 0 or agent_leads):  # only a follower gains by staying for ever
                    gain, error, leaving = other, rounding, mass
                    for term in range(first, stop):
                        p[term] = answer[term - first]
            if leaving > 0:
                merit = direction * gain / leaving + (margin + 2 * error / leaving) * (choice == held)
                if merit > best:
                    best, picks[state], gains[state] = merit, choice, gain
                    rate, noise = gain / leaving, error / leaving
            if not movers[0]:
                break
        unsettled += not abs(rate) <= margin + 2 * noise
        if turn:
            x[1, state] += gains[state] / heaviest(rows, picks[state])
    return unsettled, violation
