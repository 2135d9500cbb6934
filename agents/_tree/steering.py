"""The few scenarios on which a search compares its many trees."""

import numpy as np

from certify._engine import sensitivity_of
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._scenarios import part_of

from .._search import Criterion

_WORK = 32_000_000  # for valuing one tree, in passes over a transition
_FEWEST, _MOST = 32, 200
_DECIDING = 0.5  # the share of them that may be within the risk or the tail


def steering(
    model: UPMDP, scenarios: Scenarios, values: Floats, criterion: Criterion, rng: np.random.Generator
) -> tuple[Scenarios, Criterion]:
    """The hardest of a sample, by the table's `values` (N,), and a criterion to match."""
    cost = sensitivity_of(model, part_of(scenarios, slice(1)), threads=1).work
    count = min(_MOST, max(_FEWEST, _WORK // (cost + 1)))
    if len(scenarios) <= count:
        return scenarios, criterion
    size, level = len(scenarios), criterion.risk or criterion.tail
    if level is not None:
        size = min(size, max(count, int(_DECIDING * count / level)))
    sample = rng.choice(len(scenarios), size, replace=False)
    hardest = np.argsort(values[sample] if model.maximise else -values[sample], kind="stable")[:count]
    risk, tail = (share and share * size / count for share in (criterion.risk, criterion.tail))
    return part_of(scenarios, np.sort(sample[hardest])), Criterion(model.maximise, risk, tail)
