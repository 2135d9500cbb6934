"""Mirror ascent on a soft minimum."""

from collections.abc import Iterator

import numpy as np

from ._aim import Aim
from ._landscape import Landscape, Point


def softmin(landscape: Landscape, aim: Aim, iterations: int) -> Iterator[Point]:
    logits = np.log(landscape.uniform())
    for step in range(iterations):
        logits = np.maximum(logits - landscape.peaks(logits), -30)
        weights = np.exp(logits)
        point = landscape.at(weights / landscape.sums(weights), 1e-4)
        yield point
        amounts = np.maximum(
            1 - point.values if landscape.model._objective.complement else point.values, 1e-200
        )
        scores = landscape.sign * np.log(amounts)
        shares = np.exp((scores.min() - scores) / (scores.std() + 1e-9)) / amounts
        sums = landscape.gradient(point.weights, shares / shares.sum(), 1e-4)
        slope = landscape.sign * sums.advantage / (sums.value[landscape.state] + 1e-300)
        logits += np.clip(5 * slope, -3, 3)
