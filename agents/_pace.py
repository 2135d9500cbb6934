"""Says at once when a long horizon will keep a fit far past its time limit.

A valuation cannot be stopped midway, and a fit needs a few. So shorter horizons are timed first.
"""

import time
import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from certify import evaluate
from certify._engine import optimal_actions
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._model import dynamics_of
from upmdp_gym._scenarios import part_of

_WORTH_TIMING = 10**9  # steps times transitions times scenarios
_FIRST, _GROWTH = 256, 4  # the horizons that are timed
_TIMED, _ENOUGH = 8, 0.1  # scenarios; seconds
_TOLERANCE = 1e-4


def warn_if_slow(model: UPMDP, scenarios: Scenarios, time_limit: float | None, threads: int | None) -> None:
    horizon, n = model.horizon or 0, len(scenarios)
    if time_limit is None or horizon <= _FIRST * _GROWTH:
        return
    if horizon * len(dynamics_of(model).successors) * n < _WORTH_TIMING:
        return
    few = part_of(scenarios, slice(_TIMED * (threads or 1)))
    with suppress(ArithmeticError):
        seconds = max(_seconds(model, policy, few, threads) for policy in _policies(model, few))
        if (total := seconds * n / len(few)) > time_limit:
            warnings.warn(
                f"this fit will overrun its time limit of {time_limit:g} s. With a horizon of {horizon:,} "
                f"steps, valuing one policy in these {n:,} scenarios takes about {_duration(total)}. A fit "
                "needs several such valuations, and a certificate one more in its own scenarios. Use a "
                "shorter horizon, a discount below 1, or fewer scenarios",
                stacklevel=4,
            )


def _policies(model: UPMDP, few: Scenarios) -> Iterator[np.ndarray]:
    """A valuation ends when the runs do, and either of these may have the longer runs."""
    yield model.action_mask / model.action_mask.sum(axis=1, keepdims=True)
    yield optimal_actions(model.replace(horizon=_FIRST), part_of(few, slice(1)))


def _seconds(model: UPMDP, policy: np.ndarray, few: Scenarios, threads: int | None) -> float:
    """For the whole horizon, judging by how the time grows with it."""

    def timed(steps: int) -> float:
        short, began = model.replace(horizon=steps), time.perf_counter()
        evaluate(short, policy, few, _TOLERANCE, threads=threads)
        return time.perf_counter() - began

    assert model.horizon is not None
    timed(1)  # loads the kernels
    steps, taken = _FIRST, timed(_FIRST)
    while steps * _GROWTH <= model.horizon:
        steps *= _GROWTH
        before, taken = taken, timed(steps)
        if taken > _ENOUGH:
            return taken * model.horizon / steps if taken > 2 * before else taken
    return taken * model.horizon / steps


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1g} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"
