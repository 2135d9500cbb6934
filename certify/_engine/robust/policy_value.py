"""What one policy attains, whichever probabilities and rewards nature picks from their ranges."""

import numpy as np

from upmdp_gym import UPMDP
from upmdp_gym._arrays import Floats, pointers
from upmdp_gym._model import objective_of, widest_range

from ..graphs import Chain, System, compiled
from ..horizon import RobustInduction
from ..vectors import ROUNDOFF
from .brackets import brackets
from .game import game_of
from .ranges import Ranges

_TOLERANCE = 1e-7


class RobustValue:
    """For the policy `played` (S, A), in a model with no nested formula."""

    def __init__(self, model: UPMDP, played: Floats) -> None:
        self._model, self._recipe = model, compiled(model)
        weights = self._recipe.weights(played)
        kept = np.flatnonzero(weights)
        self._system, self._weights = self._recipe.unshifted.restricted(kept), weights[kept]
        self._mixing = (
            None
            if len(kept) == np.count_nonzero(np.diff(self._system.choice_ptr))
            else _with_draws(self._system)
        )

    def limit(self, low: Floats, high: Floats, *, optimistic: bool = False) -> float:
        """A value no better than the true one, for any of the model's tables from `low` to `high` (E,).

        If `optimistic`, nature helps, and the value is no worse than the true one.
        """
        model, objective = self._model, objective_of(self._model)
        ends = [self._recipe.with_discount(end[:, None])[:, 0] for end in (low, high)]
        low, high = ends[0] - 2 * ROUNDOFF * np.abs(ends[0]), ends[1] + 2 * ROUNDOFF * np.abs(ends[1])
        more = objective.seeks_more != optimistic  # nature then seeks less
        direction = 1.0 if more else -1.0
        if not (np.isfinite(low).all() and np.isfinite(high).all()):  # a reward's range has no end
            return widest_range(model)[model.maximise == optimistic]
        if model.horizon is not None or (low < 0).any():
            induction = RobustInduction(self._system, low, high, direction, model.horizon, None, _TOLERANCE)
            value, error = induction.value(self._weights)
            found = value - direction * error
        else:
            found = self._by_game(low, high, more)
        found = 1 - found + direction * ROUNDOFF if objective.complement else found
        return float(np.clip(found, *widest_range(model)))

    def _by_game(self, low: Floats, high: Floats, more: bool) -> float:
        if self._mixing is not None:
            # The rows of a shift are not read, but the policy's probabilities come after them.
            low, high = (np.pad(end, (0, self._system.n_entries - len(end))) for end in (low, high))
            low = np.concatenate([low, self._weights * (1 - 4 * ROUNDOFF), [0.0]])
            high = np.concatenate([high, self._weights * (1 + 4 * ROUNDOFF), [0.0]])
        game = game_of(Ranges(self._mixing or self._system, low, high, np.empty(0, np.int64)), more)
        assert isinstance(game.system, Chain)
        for _, lower, upper in brackets(game, game.system, _TOLERANCE, lambda: True):
            if lower == upper or upper - lower <= 2 * _TOLERANCE * max(1.0, lower):
                break
        return lower if more else upper


def _with_draws(system: System) -> System:
    """Each choice becomes a state, which its own state moves to with the policy's probability.

    The table gains those probabilities, and then a 0 for that move's reward.
    """
    n, count, size = system.n, system.n_choices, system.n_entries
    widths = np.diff(system.choice_ptr)
    drawing = np.count_nonzero(widths)
    target = np.where(system.target < n, system.target, system.target + count)
    return System(
        pointers(np.concatenate([widths > 0, np.ones(count, dtype=bool)])),
        pointers(np.concatenate([widths[widths > 0], np.diff(system.term_ptr)])),
        np.concatenate([n + np.arange(count), target]).astype(np.int32),
        np.concatenate([size + np.arange(count), system.entry]).astype(np.int32),
        None
        if system.reward is None
        else np.append(np.full(drawing, size + count), system.reward).astype(np.int32),
        np.arange(drawing + count),
        np.insert(system.initial, n, np.zeros(count)),
        size + count + 1,
        0.0,
        system.leak_entry,
    )
