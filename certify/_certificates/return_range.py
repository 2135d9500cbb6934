"""What a model's values lie within, for every scenario and not only those that were seen."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from upmdp_gym import UPMDP
from upmdp_gym._arrays import Floats
from upmdp_gym._dynamics import enclosure, parameter_box
from upmdp_gym._model import dynamics_of, is_signed, objective_of


def checked_returns(returns: Any) -> tuple[float, float]:
    """A user's `returns=(low, high)`. One end may be infinite."""
    pair = tuple(returns) if np.iterable(returns) else ()
    if len(pair) != 2 or not all(isinstance(end, Real) for end in pair) or not pair[0] < pair[1]:
        raise ValueError(
            f"returns must be the least and the greatest possible, as in (0, 500); got {returns!r}"
        )
    return float(pair[0]), float(pair[1])


@dataclass(frozen=True)
class ReturnRange:
    """What any episode's return lies within. Limits need its worse end to be finite."""

    low: float
    high: float
    maximise: bool

    @classmethod
    def given(cls, returns: Any, maximise: Any) -> "ReturnRange":
        if not isinstance(maximise, bool | np.bool_):
            raise ValueError(f"maximise must be True or False; got {maximise!r}")
        low, high = (-math.inf, math.inf) if returns is None else checked_returns(returns)
        return cls(low, high, bool(maximise))

    def require_worst(self) -> None:
        if not abs(self.worst) < 1e100:
            raise ValueError(
                f"episodes need the {'least' if self.maximise else 'greatest'} return that any could give, "
                "to bound an expected return: state it as returns=(low, high). It cannot be taken from the "
                "sample. Or say with success= what counts as a success, or ask for episode_certificate(), "
                "which needs no range"
            )

    def check(self, returns: Floats, fault: Callable[[int, str], ValueError]) -> None:
        low, high = self.low - 1e-12 * abs(self.low), self.high + 1e-12 * abs(self.high)  # a sum's rounding
        if not (inside := np.isfinite(returns) & (returns >= low) & (returns <= high)).all():
            place = int(inside.argmin())
            raise fault(
                place, f"the return {returns[place]:.15g} is outside returns=({self.low:g}, {self.high:g})"
            )

    def gains(self, returns: Floats) -> Floats:
        """How much better than the worst each is."""
        return np.asarray((returns - self.worst if self.maximise else self.worst - returns).clip(0, 1e200))

    def limits(self, gains: Floats) -> Floats:
        """Undoes `gains`, and rounds toward the worse end."""
        safe = (gains - 1e-11 * (gains + abs(self.worst))).clip(0)
        return np.asarray(self.worst + safe if self.maximise else self.worst - safe)

    @property
    def worst(self) -> float:
        return self.low if self.maximise else self.high


def proven_range(model: UPMDP) -> tuple[float, float]:
    """Of any run's return, and so of any value. An end is infinite where the model does not bound it."""
    reward = objective_of(model).reward
    if reward is None:
        return 0.0, 1.0
    dynamics = dynamics_of(model)
    everywhere = (end[None] for end in parameter_box(dynamics))
    low, high = (end[:, 0] for end in enclosure(dynamics.table, *everywhere))
    low[dynamics.expressions], high[dynamics.expressions] = 0, 1  # the probabilities
    paid = reward[(model.action_mask & ~(model.goal | model.avoid)[:, None]).ravel()]
    return sum_range(model, low[paid].min(initial=0), high[paid].max(initial=0))


def sum_range(model: UPMDP, least: float, most: float) -> tuple[float, float]:
    """Of a run's return, given the extremes of one step's reward. A run may end at once."""
    if not is_signed(model):
        return 0.0, math.inf
    steps = float(model.horizon or math.inf)
    if model.discount < 1:
        steps = -math.expm1(steps * math.log(model.discount)) / (1 - model.discount) * (1 + 1e-12)
    return float(min(least, 0) * steps), float(max(most, 0) * steps)
