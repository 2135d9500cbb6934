"""A limit on the mean value over environments, or over the worst share of them (CVaR), and its range."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._model import dynamics_of, expression_table, objective_of
from upmdp_gym._scenarios import chunks_of

from .._display import Card, Displayed
from .._rounding import format_confidence, format_threshold
from .certificate import QUANTITIES, scope_of
from .return_range import checked_returns, proven_range, sum_range


@dataclass(frozen=True, kw_only=True)
class Average(Displayed):
    """With confidence 1 - `beta`, the mean value over the worst `tail` of environments is `limit` or better.

    Get one from `Evidence.average` or `average`. It prints as a sentence to quote, with the limit rounded
    toward the safe side, and then its caveats.

    Attributes
    ----------
    limit : float
        A lower bound on that mean when maximising, and an upper bound when minimising.
    estimate : float
        The same mean over the `n` environments, which guarantees nothing.
    tail : float
        The worst share of environments that is averaged over (CVaR); 1 for the mean over all.
    beta : float
        The chance of drawing evidence so unrepresentative that the statement is false.
    extreme : float
        The worst possible value, which the limit rests on. A limit that equals it promises nothing.
    maximise : bool
        Whether higher is better.
    quantity : str
        What is averaged: "value", "regret", or the "difference" of two policies' values.
    rigorous : bool
        Whether the conditions hold, as far as they can be checked. If not, nothing is guaranteed.
    reason : str or None
        Which condition fails, if it is not rigorous.
    caveats : tuple of str
        Sentences on what a reader might wrongly take it to say. Quote them with it.
    n : int
        The number of environments that it rests on.
    model : str
        The name of the model, simulator or table.
    objective : str
        What the value is: the model's property, the expected return, or the chance of a success.
    horizon : int or None
        The most steps that count; None if there is no limit, or none is known.
    discount : float
        The value's discount; 1 for none.
    spread : float
        The chance of a random start; 0 for none.
    starts : int or None
        How many initial states the value is a mean over, before any spread. None without a model, and in a
        certificate from 0.1.0.
    scenarios : str
        Where the environments came from.
    manner : str or None
        "greedily" or "stochastically", for a policy that can be played both ways.

    Notes
    -----
    Nothing is guaranteed unless `rigorous` is true, and then only if:

    - The environments are independent draws from the distribution that the policy will meet.
    - The policy was chosen without looking at them.
    - So were `beta` and the question. To quote several results together, or the best of several, divide
      `beta` among them.
    - No environment's value can be worse than `extreme`.

    It says nothing of any one environment.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> evidence = certify.measure(model, [0, 0, 0, 0], model.sample(2000, seed=1))
    >>> print(evidence.average(tail=0.1))  # doctest: +NORMALIZE_WHITESPACE
    With confidence 99.999%, over the worst 10% of environments drawn like these, the mean of this policy's
    value (with no time limit) is at least 0.3198.
    """

    limit: float
    estimate: float
    tail: float
    beta: float
    n: int
    rigorous: bool
    maximise: bool
    extreme: float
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

    def _card(self) -> Card:
        return Card(self._sentence, self.caveats, self.rigorous)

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
        """Give the average as a dict for JSON.

        Returns
        -------
        dict
            Every field, and the sentence with its caveats as "statement". An infinite estimate is "Infinity".
        """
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
    elif objective_of(model).reward is not None and (
        paid := getattr(dynamics_of(model).table, "reward_range", None)
    ):
        limits = _by_fixed_rewards(model, scenarios, *paid) or limits
    return limits


def _by_fixed_rewards(model: UPMDP, scenarios: Scenarios, least: float, most: float) -> ValueRange | None:
    """For Gymnasium environments that all pay the same rewards, as far as can be seen."""
    rewards, slack = objective_of(model).reward, 1e-9 * max(abs(least), abs(most))
    for part in chunks_of(scenarios, len(dynamics_of(model).table)):
        paid = expression_table(model, part)[rewards]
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
