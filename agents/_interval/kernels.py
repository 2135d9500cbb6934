"""The game's inner loops. A choice's *gain* is its reward plus the sum of p * (x[target] - x[state])."""

from functools import partial

import numpy as np

from certify._engine.lanes import ROUNDOFF, at, flush_denormals, kernel, restore
from upmdp_gym._arrays import Bools, Floats, Ints

Rows = tuple[Ints, Ints, Floats, Floats, Floats, Floats, Floats]
Scratch = tuple[Floats, Floats, Ints]  # for one choice's terms: their rises, probabilities and order

_UNDERFLOW = 1e-300
_PATIENCE = 256  # sweeps in which a component's bracket must halve
_STUCK = 1e-6  # the share of it that each sweep must remove

# Nothing here allocates, and counting references to the arrays would cost more than a short row does.
_kernel = partial(kernel, _nrt=False)
_inlined = partial(_kernel, inline="always")


@_inlined
def _respond(rows: Rows, scratch: Scratch, choice: int, wish: float) -> tuple[float, float, float]:
    """Nature's probabilities for the rises in `scratch`. It wants a gain with the sign of `wish`.

    Returns the gain without the reward, a bound on its rounding, and the probability of leaving.
    """
    term_ptr, _, low, high, least, most, _ = rows
    rises, p, order = scratch
    first = at(term_ptr, choice)
    count, free = at(term_ptr, choice + 1) - first, 0
    for term in range(count):
        p[term] = low[first + term]
        if high[first + term] > p[term]:
            order[free] = term
            free += 1
    gap = free // 3 if free > 16 else 1
    while gap:  # Shell's sort, nature's favourite first
        for place in range(gap, free):
            term, hole = order[place], place
            while hole >= gap and wish * rises[order[hole - gap]] < wish * rises[term]:
                order[hole] = order[hole - gap]
                hole -= gap
            order[hole] = term
        gap = 1 if gap == 2 else gap // 3
    gain = spread = leaving = taken = 0.0
    for place in range(free):
        term = order[place]
        left = (most[choice] if wish * rises[term] > 0 else least[choice]) - taken
        if left < -count * ROUNDOFF * taken:
            break
        spread += taken * abs(rises[term])  # for the rounding in `left`
        room = high[first + term] - p[term]
        p[term] = high[first + term] if left >= room else p[term] + max(left, 0.0)
        taken += min(room, max(left, 0.0))
    for term in range(count):
        gain += p[term] * rises[term]
        spread += p[term] * abs(rises[term])
        leaving += p[term]
    return gain, (2 * count + 8) * ROUNDOFF * spread, leaving


@_inlined
def _rises(rows: Rows, scratch: Scratch, choice: int, x: Floats, here: float) -> None:
    first = at(rows[0], choice)
    for term in range(first, at(rows[0], choice + 1)):
        scratch[0][term - first] = x[at(rows[1], term)] - here


@_inlined
def _gain(
    rows: Rows, scratch: Scratch, choice: int, x: Floats, here: float, wish: float
) -> tuple[float, float]:
    """The gain of `_respond` and its rounding. Most choices have one or two terms, and need no sorting."""
    term_ptr, target, low, high, least, most, _ = rows
    one, stop = np.uint64(term_ptr[choice]), np.uint64(term_ptr[choice + 1])
    two = one + np.uint64(1)
    if stop == two and low[one] == high[one]:
        gain = low[one] * (x[np.uint32(target[one])] - here)
        return gain, 10 * ROUNDOFF * abs(gain)
    if stop != two + np.uint64(1):
        _rises(rows, scratch, choice, x, here)
        return _respond(rows, scratch, choice, wish)[:2]
    rise, other = x[np.uint32(target[one])] - here, x[np.uint32(target[two])] - here
    if wish * rise < wish * other:
        one, two, rise, other = two, one, other, rise
    taken = min(max(most[choice] if wish * rise > 0 else least[choice], 0.0), high[one] - low[one])
    left = (most[choice] if wish * other > 0 else least[choice]) - taken
    p, q = low[one] + taken, min(low[two] + max(left, 0.0), high[two])
    return p * rise + q * other, 16 * ROUNDOFF * (p * abs(rise) + (q + taken) * abs(other))


@_kernel
def attract(
    component_ptr: Ints,
    choice_ptr: Ints,
    rows: Rows,
    scratch: Scratch,
    agent_leads: bool,
    sure: bool,
    usable: Bools,
    marks: Floats,
    picks: Ints,
    p: Floats,
) -> None:
    """See `Game.winnable`. A node's mark is 1 once won; if the goal must be `sure`, -1 once lost."""
    term_ptr, target = rows[0], rows[1]
    for component in range(len(component_ptr) - 1):
        first, stop = component_ptr[component], component_ptr[component + 1]
        again = True
        while again:
            growing, turn = True, 0
            while growing:
                growing, turn = False, turn + 1
                for place in range(first, stop):
                    state = place if turn % 2 else first + stop - 1 - place
                    if marks[state] != 0:
                        continue
                    won = not agent_leads
                    for choice in range(choice_ptr[state], choice_ptr[state + 1]):
                        if agent_leads and not usable[choice]:
                            continue
                        near = False
                        for term in range(at(term_ptr, choice), at(term_ptr, choice + 1)):
                            near |= marks[at(target, term)] != 0
                        if not near:
                            if agent_leads:
                                continue
                            won, picks[state] = False, choice
                            break
                        _rises(rows, scratch, choice, marks, 0.0)
                        _respond(rows, scratch, choice, -1.0 if agent_leads else 1.0)
                        nearer = risky = False
                        for term in range(term_ptr[choice], term_ptr[choice + 1]):
                            p[term] = scratch[1][term - term_ptr[choice]]
                            nearer |= p[term] > 0 and marks[target[term]] > 0
                            risky |= p[term] > 0 and marks[target[term]] < 0
                        usable[choice] = not risky
                        if won != agent_leads and (nearer and not risky) == agent_leads:
                            won, picks[state] = agent_leads, choice
                    if won:
                        marks[state], growing = 1, True
            again = False
            for state in range(first, stop if sure else first):
                if marks[state] == 0:
                    marks[state], again = -1, True
            for state in range(first, stop if again else first):
                marks[state] = min(marks[state], 0.0)


@_kernel
def squeeze(
    component_ptr: Ints,
    choice_ptr: Ints,
    rows: Rows,
    scratch: Scratch,
    heaviest: Floats,
    direction: float,
    allowance: float,
    bounds: Floats,
    picks: Ints,
) -> None:
    """Sweeps that move a probability's lower and upper `bounds` (2, n + 2) inward, never past the value.

    A component is left once it adds only `allowance` to the width, or once sweeps crawl. A pick changes
    only when it strictly improves the bound that the agent must attain, so no loop displaces an exit.
    """
    mode, inherited = flush_denormals(), 0.0
    for component in range(len(component_ptr) - 1):
        first, stop = component_ptr[component], component_ptr[component + 1]
        before, turn, sides = 1.0 * (stop - first), 0, (0, 2)
        settled = allowance / 2 if stop - first > 1 else 0.0
        while True:
            widest = total = rise = fall = 0.0
            for state in range(first, stop):
                for side in range(sides[0], sides[1] if bounds[1, state] - bounds[0, state] > settled else 0):
                    x, inward = bounds[side], 1.0 - 2 * side
                    best, pick = -2.0, 0
                    for choice in range(at(choice_ptr, state), at(choice_ptr, state + 1)):
                        if heaviest[choice] > _UNDERFLOW:
                            gain, error = _gain(rows, scratch, choice, x, x[state], -direction)
                            step = (gain - inward * (error + _UNDERFLOW)) * (1 / heaviest[choice])
                        elif heaviest[choice] == 0 and direction > 0:
                            continue
                        else:
                            step = 0.0
                        if direction * step > best:
                            best, pick = direction * step, choice
                    moved = (x[state] + direction * best) * (1 - inward * 4 * ROUNDOFF)
                    if inward * moved > inward * x[state]:
                        rise, fall = rise + max(moved - x[state], 0.0), fall + max(x[state] - moved, 0.0)
                        x[state] = moved
                        if inward == direction:
                            picks[state] = pick
                width = bounds[1, state] - bounds[0, state]
                widest, total = max(widest, width), total + width
            turn += 1
            stuck = sides == (0, 2) and rise + fall <= _STUCK * total
            if stuck or widest <= inherited + (2 * settled or allowance / len(picks)):
                break
            # Often one bound is nearly right from the start. It rests while the other catches up.
            sides = (0, 2) if turn % 8 == 0 else (int(rise < fall / 20), 2 - int(fall < rise / 20))
            if turn % _PATIENCE == 0:
                if total > before / 2:
                    break
                before = total
        inherited = max(inherited, widest)
    restore(mode)


@_kernel
def improve(
    choice_ptr: Ints,
    rows: Rows,
    scratch: Scratch,
    heaviest: Floats,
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
    rises, reply = scratch[0], scratch[1]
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
                other, rounding, mass = _respond(rows, scratch, choice, -direction)
                other += reward[choice]
                rounding += 4 * ROUNDOFF * (reward[choice] + blur * mass) + _UNDERFLOW * (mass > 0)
                violation = max(violation, rounding - direction * other)
                better = direction * (gain - other) > error + rounding + margin * min(mass, leaving)
                if better and (mass > 0 or agent_leads):  # only a follower gains by staying for ever
                    gain, error, leaving = other, rounding, mass
                    for term in range(first, stop):
                        p[term] = reply[term - first]
            if leaving > 0:
                merit = direction * gain / leaving + (margin + 2 * error / leaving) * (choice == held)
                if merit > best:
                    best, picks[state], gains[state] = merit, choice, gain
                    rate, noise = gain / leaving, error / leaving
            if not movers[0]:
                break
        unsettled += not abs(rate) <= margin + 2 * noise
        if turn:
            x[1, state] += gains[state] / heaviest[picks[state]]
    return unsettled, violation
