"""A limit on the mean value over environments, or over the worst share of them (CVaR), and its range."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats

from .certificate import QUANTITIES, format_confidence, format_threshold, scope_of
from .return_range import checked_returns, proven_range, sum_range


@dataclass(frozen=True, kw_only=True)
class Average:
    """With confidence 1 - `beta`, the mean value over the worst `tail` of environments is `limit` or better.

    With `tail=1` that is the mean over all of them. The other fields are as in a `Certificate`.
    """

    limit: float
    estimate: float  # the same mean over the `n` scenarios, which guarantees nothing
    tail: float
    beta: float
    n: int
    rigorous: bool
    maximise: bool
    extreme: float  # the worst possible value, which the limit rests on
    reason: str | None
    model: str
    objective: str
    horizon: int | None
    discount: float
    spread: float
    starts: int | None
    scenarios: str
    caveats: tuple[str, ...]
    manner: str | None = None
    quantity: str = "value"

    def __str__(self) -> str:
        """One sentence, with the limit rounded toward the safe side; and then any caveats."""
        return " Caveat: ".join([self._sentence, *self.caveats])

    @property
    def _sentence(self) -> str:
        share = "" if self.tail == 1 else f"the worst {100 * self.tail:.12g}% of "
        sentence = (
            f"confidence {format_confidence(self.beta)}, over {share}environments drawn like these, the "
            f"mean of {QUANTITIES[self.quantity]}{scope_of(self)} is at "
            f"{'least' if self.maximise else 'most'} {format_threshold(self.limit, self.maximise)}"
        )
        if self.limit == self.extreme:
            sentence += ", which promises nothing"
        return f"With {sentence}." if self.rigorous else f"Not rigorous ({self.reason}): with {sentence}."

    def to_dict(self) -> dict[str, Any]:
        """For JSON: the fields, and the sentence as "statement". An infinite estimate is "Infinity"."""
        fields = asdict(self) | {"caveats": list(self.caveats), "statement": str(self)}
        return fields | ({"estimate": "Infinity"} if math.isinf(self.estimate) else {})


@dataclass(frozen=True)
class ValueRange:
    low: float
    high: float
    caveats: tuple[str, ...] = ()

    def worst(self, maximise: bool, name: str) -> float:
        """Its worse end, which an average needs to be finite."""
        if math.isinf(worst := self.low if maximise else self.high):
            raise ValueError(
                f"an average needs the {'least' if maximise else 'greatest'} value that any environment "
                f"could give, and {name} does not bound it: state it as returns=(low, high). It cannot be "
                "taken from the sample"
            )
        return worst


def value_range(model: UPMDP, scenarios: Scenarios, returns: Any) -> ValueRange:
    """What the model proves of every environment's value, narrowed by the user's `returns`."""
    low, high = proven_range(model)
    limits = ValueRange(low, high)
    if returns is not None:
        given = checked_returns(returns)
        limits = ValueRange(max(low, given[0]), min(high, given[1]))
    elif model._objective.reward is not None and (
        paid := getattr(model._dynamics.table, "reward_range", None)
    ):
        limits = _by_fixed_rewards(model, scenarios, *paid) or limits
    return limits


def _by_fixed_rewards(model: UPMDP, scenarios: Scenarios, least: float, most: float) -> ValueRange | None:
    """For Gymnasium environments that all pay the same rewards, as far as can be seen."""
    rewards, slack = model._objective.reward, 1e-9 * max(abs(least), abs(most))
    for part in scenarios._chunks(len(model._dynamics.table)):
        paid = model._table(part)[rewards]
        if paid.min() < min(least, 0) - slack or paid.max() > max(most, 0) + slack:
            return None
    caveat = (
        f"This takes it that every environment pays from {least:g} to {most:g} a step, as all that were "
        "made do. If some may pay otherwise, state the possible values as returns=(low, high)."
    )
    return ValueRange(*sum_range(model, least, most), (caveat,))


def tail_mean(rising: Floats, shares: Floats, tail: float) -> float:
    """The mean up to `tail` of a step function: 0, and then each of `rising` from its share on."""
    widths = np.diff(np.append(shares, 1.0).clip(max=tail))
    return float(rising[widths > 0] @ widths[widths > 0] / tail)
