"""Mirror ascent, with momentum, on a soft minimum whose temperature falls.

A scenario's score is the log-odds of its probability, or the logarithm of its reward, signed so that
more is better. Steps and temperatures then mean the same for values near 0, near 1 and in between.
A mean is of the values themselves, and a signed reward has no logarithm, so there the score is the value.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from certify._engine import ENDLESS
from upmdp_gym._arrays import Bools, Floats
from upmdp_gym._model import objective_of

from .criterion import Criterion
from .policy_space import Iterate, PolicySpace

_WARMEST, _COLDEST = 1.0, 1e-4  # temperatures are in units of the scores' spread
_COLDEST_FOR_RISK = 0.5  # with 200 scenarios; any colder fits their noise
_COLDEST_FOR_TAIL = 0.02
_COOLING, _QUENCH = 0.99, 0.5  # at each step, and where steps have stopped paying
_COOL_ENOUGH = 0.15  # a short climb cools faster, so as to get this far
_SETTLING = 15  # steps in which the spread is still measured
_PATIENCE = 5  # steps in a row that gain less than...
_STALLED = 1e-4  # ...this share of the temperature
_MOST_STEPS = 1000
_FIRST_STEP, _GROW_AT_FIRST, _GROW, _SHRINK = 5.0, 1.2, 1.05, 0.5
_MOMENTUM = 0.95
_LONGEST = 1.5  # change of a logit in one step, before momentum
_LOWEST = -20.0  # logit, so that an action can come back
_NEGLIGIBLE = 1e-4  # share, relative to the largest
_ACCURACY, _FINEST = 1e-4, 1e-10
_TINY, _ROUNDING = 1e-200, 1e-15


def softmin(space: PolicySpace, criterion: Criterion, start: Floats, iterations: int) -> Iterator[Iterate]:
    """Each policy that is tried, from `start` (C,). They end when the coldest steps stop paying.

    A step that loses is taken back, and tried again at half the length with no momentum.
    `iterations` is how many the caller can afford.
    """
    logits, weights = normalised(space, np.log(start))
    accuracy = _ACCURACY
    here = space.at(weights, accuracy)
    yield here
    live = alive(space, here)
    if not live.any() or not space.has_choice:
        return
    counted = live | (not criterion.is_worst_case)  # such scenarios still hold their places in a quantile
    coldest = _COLDEST if criterion.risk is None else _COLDEST_FOR_RISK * (200 / len(live)) ** 0.2
    coldest = coldest if criterion.tail is None else _COLDEST_FOR_TAIL
    cooling = min(_COOLING, _COOL_ENOUGH ** (1 / iterations))
    warmth, widest = max(_WARMEST, coldest), 1e-9
    step, growth, velocity, streak, stalls = _FIRST_STEP, _GROW_AT_FIRST, np.zeros(len(logits)), 0, 0

    def soften(point: Iterate) -> tuple[float, Floats]:
        return criterion.soften(scores_of(space, criterion, point)[counted], warmth * spread)

    for done in range(_MOST_STEPS):
        if _is_linear(space, criterion):  # such scores change their scale as the policy improves
            scores = scores_of(space, criterion, here)[live]
            spread = max(spread_of(scores), 1e-3 * np.abs(scores).mean(), _TINY)
        elif done < _SETTLING:
            spread = spread_of(scores_of(space, criterion, here)[live])
            widest = max(widest, spread)
            spread = max(spread, widest / 20)  # two scenarios may level out long before the top
        shares = np.zeros(len(live))
        height, shares[counted] = soften(here)
        direction = _direction(space, criterion, here, shares * live, accuracy)
        if not direction.any():
            return
        if not done:
            step = max(step, 1 / max(np.abs(direction).max(), 1e-12))
        worthwhile = max(_STALLED * warmth * spread, _FINEST)
        for failures in count(1):
            push = np.clip(step * direction, -_LONGEST, _LONGEST)
            inertia = min(_MOMENTUM, streak / (streak + 3))
            moved, weights = normalised(space, logits + push + inertia * velocity)
            there = space.at(weights, accuracy)
            yield there
            gain = soften(there)[0] - height
            if gain > -worthwhile / 100:
                break
            if np.abs(push).max() < _FINEST:
                return
            step, growth, streak, accuracy = step * _SHRINK, _GROW, 0, max(accuracy / 2, _FINEST)
            if failures % 3 == 0:  # the height to beat may be an error of the solver
                height = soften(space.at(here.weights, accuracy))[0]
        velocity, logits, here = moved - logits, moved, there
        step, streak = min(step * growth, 1e15), streak + 1
        stalls = stalls + 1 if gain < worthwhile else 0
        if stalls >= _PATIENCE and warmth == coldest:
            return
        warmth = max(coldest, warmth * (_QUENCH if stalls >= _PATIENCE else cooling))


def normalised(space: PolicySpace, logits: Floats) -> tuple[Floats, Floats]:
    logits = np.maximum(logits - space.peaks(logits), _LOWEST)
    weights = np.exp(logits)
    return logits, weights / space.sums(weights)


def _amounts(space: PolicySpace, point: Iterate) -> Floats:
    """The goal's probability or the reward, which is what a gradient is of."""
    return 1 - point.values if objective_of(space.model).complement else point.values


def alive(space: PolicySpace, point: Iterate) -> Bools:
    """Where a policy that tries everything gets nothing, or an endless reward, no step changes that."""
    amounts = _amounts(space, point)
    return ((amounts > 0) | space.signed) & (amounts < ENDLESS**0.8)


def _odds(space: PolicySpace, point: Iterate) -> tuple[Floats, Floats]:
    """The amount and what it lacks of 1 (for a reward, 1), both kept off 0."""
    objective = objective_of(space.model)
    amounts = np.maximum(_amounts(space, point), _ROUNDING if objective.complement else _TINY)
    return amounts, np.maximum(1 - amounts, 0) + _FINEST if objective.reward is None else np.ones(
        len(amounts)
    )


def _is_linear(space: PolicySpace, criterion: Criterion) -> bool:
    return space.signed or criterion.tail is not None


def scores_of(space: PolicySpace, criterion: Criterion, point: Iterate) -> Floats:
    if _is_linear(space, criterion):
        return space.sign * _amounts(space, point)
    amounts, rest = _odds(space, point)
    return space.sign * np.log(amounts / rest)


def spread_of(scores: Floats) -> float:
    """A standard deviation that ignores the better half."""
    return float(np.sqrt(2 * np.mean(np.minimum(scores - np.median(scores), 0) ** 2)))


def _direction(
    space: PolicySpace, criterion: Criterion, point: Iterate, shares: Floats, accuracy: float
) -> Floats:
    if not shares.any():
        return np.zeros(len(point.weights))
    shares = np.where(shares > _NEGLIGIBLE * shares.max(), shares / shares.max(), 0)
    return relative(space, *slopes(space, criterion, point, shares, accuracy)[:2])


def slopes(
    space: PolicySpace, criterion: Criterion, point: Iterate, shares: Floats, accuracy: float
) -> tuple[Floats, Floats, Floats]:
    """For the scores summed with `shares`: advantages (C,), and each state's scale and part in the value."""
    if not _is_linear(space, criterion):
        shares = shares / np.multiply(*_odds(space, point))
    total = max(shares.sum(), _TINY)
    sums = space.gradient(point.weights, shares / total, accuracy)
    if space.signed:  # a state's value may be 0, so all share one scale
        scale = total * sums.visits * np.abs(sums.value).sum() / max(sums.visits.sum(), _TINY)
        return total * sums.advantage, scale, scale
    scale = sums.value
    if objective_of(space.model).reward is None:
        scale = scale * np.clip(1 - scale / np.maximum(sums.visits, _TINY), _FINEST, 1)
    return total * sums.advantage, total * scale, total * np.maximum(sums.value, 0)


def relative(space: PolicySpace, advantage: Floats, scale: Floats) -> Floats:
    """(C,): each choice's advantage as a change in its state's score, however rare the state."""
    scale = scale[space.state]
    return space.sign * np.divide(advantage, scale, out=np.zeros(len(scale)), where=scale > _TINY)
