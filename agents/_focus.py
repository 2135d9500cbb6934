"""Climbs on a model so large that most steps can value only a few of the scenarios: the hardest."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from upmdp_gym._arrays import Floats, Ints

from ._aim import Aim
from ._candidates import Guesses
from ._landscape import Landscape, Point
from ._restarts import climbs
from ._softmin import softmin

_ROUND = 15  # iterations, of which the last values every scenario


def focused(
    landscape: Landscape, aim: Aim, guesses: Guesses, size: int, iterations: int, rng: np.random.Generator
) -> Iterator[Point]:
    """Each policy that is tried, with its values in `size` scenarios, or now and then in all of them.

    The first and the last have them all. If the worst scenario was left out, the climb goes on with it.
    """
    whole = landscape.at(landscape.uniform())
    yield whole
    known = [*guesses.values, whole.values]
    focus = hardest(aim, known, size)
    climb = climbs(landscape.among(focus), aim, guesses.promising, iterations, rng)
    left, top = iterations - 1, None
    while left > 0:
        steps, before = max(1, (left if left < 1.5 * _ROUND else _ROUND) - 1), left
        for point in islice(climb, steps):
            top = point if top is None else max(top, point, key=lambda tried: aim.merit(tried.values))
            left -= 1
            yield point
        if top is None or left == before:
            return
        whole, left = landscape.at(top.weights), left - 1
        yield whole
        if not np.isin(aim.deciding(whole.values), focus).any():
            known.append(whole.values)
            focus = hardest(aim, known[::-1], size)
            climb, top = softmin(landscape.among(focus), aim, whole.weights, left + 1), None


def hardest(aim: Aim, known: Sequence[Floats], size: int) -> Ints:
    """The scenarios that are worst for several policies, given their values (N,), taken in turn."""
    turns = np.argsort(np.array(known) * (1 if aim.maximise else -1), axis=1, kind="stable").T.ravel()
    firsts = np.sort(np.unique(turns, return_index=True)[1])
    return np.sort(turns[firsts[:size]])
