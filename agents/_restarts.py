"""Where the soft minimum's climbs start. The worst value is not concave, so a climb can end on a foothill."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from upmdp_gym._arrays import Floats

from ._aim import Aim
from ._landscape import Landscape, Point
from ._softmin import softmin

_TRIAL = 12  # iterations in which the uniform start must overtake the others
_RANDOM_STARTS = 3


def climbs(
    landscape: Landscape, aim: Aim, guesses: Sequence[Floats], iterations: int, rng: np.random.Generator
) -> Iterator[Point]:
    """Climbs from the uniform policy and from near each of `guesses` (S, A), then from random policies.

    The most promising goes first, since on a large model there is time for only one.
    """
    starts = [landscape.uniform(), *(landscape.softened(guess, 1e-3) for guess in guesses)]
    runners = []
    for place, start in enumerate(starts if landscape.has_choice else starts[:1]):
        climb, merits = softmin(landscape, aim, start, iterations), []
        for point in islice(climb, 1 if place else _TRIAL):
            merits.append(aim.merit(point.values))
            yield point
        runners.append((max(merits), climb))
    for _, climb in sorted(runners, key=lambda runner: runner[0], reverse=True):
        yield from climb
    for _ in range(_RANDOM_STARTS if landscape.has_choice else 0):
        start = np.exp(2 * rng.standard_normal(len(landscape.state)))
        yield from softmin(landscape, aim, start, iterations)
