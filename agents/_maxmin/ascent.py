"""Weighted policy iteration: one deterministic policy, improved for several scenarios at once."""

from collections.abc import Callable

import numpy as np

from certify._engine import allowed_actions, sensitivity_of
from upmdp_gym._arrays import Bools, Floats, Ints, owners
from upmdp_gym._model import objective_of

from .games import scattered
from .pool import Pool

Merit = Callable[[Floats], tuple[float, Floats]]  # scores to what is to be raised, and its slope by each

_BLUR = 1e-4  # of the uniform policy, so that states which a policy avoids have a gradient too


class Ascent:
    """Its values are unverified, so what it finds still has to enter the pool."""

    def __init__(self, pool: Pool) -> None:
        self._model, self._sign, self._count = pool.model, pool.sign, len(pool.scenarios)
        self._sensitivity = sensitivity = sensitivity_of(pool.model, pool.scenarios, threads=pool.threads)
        self._state, self._action = np.divmod(sensitivity.rows, pool.model.n_actions)
        self._owner, self._starts = owners(sensitivity.choice_ptr), sensitivity.choice_ptr[:-1]
        self.allowed = allowed_actions(pool.model, pool.scenarios)
        self._uniform = (self.allowed / self.allowed.sum(axis=1, keepdims=True)).ravel()[sensitivity.rows]

    @property
    def cost(self) -> int:
        """The work of valuing one policy. It depends on the number of scenarios, not on their values."""
        return self._sensitivity.work

    def switches(self, actions: Ints, shares: Floats, allowed: Bools) -> tuple[Floats, Ints]:
        """(S,) each: the gain, to first order, from each state's best `allowed` action; and that action."""
        gains, better = np.zeros(len(actions)), actions.copy()
        if not len(self._starts):
            return gains, better
        chosen = actions[self._state] == self._action
        try:
            gradient = self._sensitivity.gradient((1 - _BLUR) * chosen + _BLUR * self._uniform, shares, 1e-6)
        except ArithmeticError:
            return gains, better
        slopes = np.nan_to_num(gradient.advantage, posinf=0, neginf=0)
        slopes *= 1 if objective_of(self._model).seeks_more else -1
        slopes = np.where(allowed[self._state, self._action], slopes - slopes[chosen][self._owner], 0)
        best = np.flatnonzero(
            (slopes > 0) & (slopes == np.maximum.reduceat(slopes, self._starts)[self._owner])
        )
        best = best[np.unique(self._owner[best], return_index=True)[1]]
        gains[self._state[best]], better[self._state[best]] = slopes[best], self._action[best]
        return gains, better

    def climb(
        self, actions: Ints, merit: Merit, among: Ints, steps: int, going: Callable[[], bool]
    ) -> tuple[Ints, float]:
        """A policy that is no worse by `merit` of its scores `among` the scenarios, and that merit.

        Switching every state that would gain can lose on the whole. Then only the best ones switch.
        """
        height, slopes = merit(self._scores(actions, among))
        count = len(actions)
        for _ in range(steps):
            if not going():
                break
            gains, better = self.switches(actions, scattered(among, slopes, self._count), self.allowed)
            states = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains)]
            count = min(4 * count, len(states))
            while count and going():
                trial = actions.copy()
                trial[states[:count]] = better[states[:count]]
                reached = merit(self._scores(trial, among))
                if reached[0] > height + 1e-9 * abs(height):
                    actions, (height, slopes) = trial, reached
                    break
                count //= 4
            else:
                break
        return actions, height

    def _scores(self, actions: Ints, among: Ints) -> Floats:
        weights = (actions[self._state] == self._action).astype(np.float64)
        try:
            values = self._sensitivity.values(weights, 1e-6, among)
        except ArithmeticError:
            values = np.full(len(among), np.nan)
        return np.nan_to_num(self._sign * values, nan=-1e200).clip(-1e200, 1e200)
