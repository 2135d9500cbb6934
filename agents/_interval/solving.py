"""A model's best policy against nature, from the engine's game or from backward induction."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from certify._engine import ROUNDOFF, Chain, Ranges, RobustInduction, actions_of, brackets, compiled, game_of
from upmdp_gym import UPMDP
from upmdp_gym._arrays import Ints
from upmdp_gym._model import objective_of, widest_range

TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Outcome:
    """The game's value, and what `actions` (S,) attain against nature, both lie from `lower` to `upper`."""

    actions: Ints
    lower: float
    upper: float

    @property
    def value(self) -> float:
        return (self.lower + self.upper) / 2 if np.isfinite(self.upper) else self.lower

    @property
    def error(self) -> float:
        if self.lower == self.upper:
            return 0.0
        return (self.upper - self.lower) / 2 + 2 * ROUNDOFF * max(self.upper, -self.lower)

    def within(self, tolerance: float) -> bool:
        return self.error <= tolerance / 2 * max(1.0, self.lower, -self.upper)


def outcomes(
    model: UPMDP,
    spans: Ranges,
    tolerance: float,
    in_time: Callable[[], bool] = lambda: True,
) -> Iterator[Outcome]:
    """One or more results, which end at one within the tolerance."""
    if needs_induction(model, spans):
        yield _best_rule(model, spans, tolerance, in_time)
        return
    game = game_of(spans, objective_of(model).seeks_more)
    chain = game.system
    assert isinstance(chain, Chain)
    for picks, lower, upper in brackets(game, chain, tolerance, in_time):
        yield (outcome := _outcome(model, spans, chain.source[picks], lower, upper))
        if outcome.within(tolerance) or not in_time():
            return


def _outcome(model: UPMDP, spans: Ranges, choices: Ints, lower: float, upper: float) -> Outcome:
    if objective_of(model).complement:
        lower, upper = max(0.0, 1 - upper - ROUNDOFF), min(1.0, 1 - lower + ROUNDOFF)
    return Outcome(actions_of(model, spans.system, choices), lower, upper)


def needs_induction(model: UPMDP, spans: Ranges) -> bool:
    """The other methods know no horizon, and no negative reward."""
    return model.horizon is not None or bool((spans.low < 0).any())


def induction_for(model: UPMDP, spans: Ranges, tolerance: float) -> RobustInduction:
    direction, final = 1.0 if objective_of(model).seeks_more else -1.0, compiled(model).final
    return RobustInduction(spans.system, spans.low, spans.high, direction, model.horizon, final, tolerance)


def _best_rule(model: UPMDP, spans: Ranges, tolerance: float, in_time: Callable[[], bool]) -> Outcome:
    """Backward induction has a rule for each number of steps left. This is the best to keep throughout."""
    induction, sign = induction_for(model, spans, tolerance), 1 if objective_of(model).seeks_more else -1
    found = []
    for picks in induction.rules():
        weights = np.bincount(picks[picks >= 0], minlength=spans.system.n_choices).astype(np.float64)
        found.append((*induction.value(weights), picks[picks >= 0]))
        if not in_time():
            break
    value, error, choices = max(found, key=lambda rule: sign * rule[0])
    low, high = widest_range(model)
    return _outcome(model, spans, choices, max(low, value - error), min(high, value + error))
