"""A table of action values that learns in rounds, each in a few scenarios that an environment would draw."""

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats, Ints, owners
from upmdp_gym._envs import Episodes
from upmdp_gym._model import dynamics_of, objective_of

from .settings import Settings
from .steps import Batch, learn

_ROUND = 1 << 16  # steps: a hundredth of a second, after which the clock, Ctrl-C and a focus are heeded
_LEAST_ROUNDS = 200  # so that a short training also sees many scenarios, and all of its schedule
_SCENARIOS, _NUMBERS = 64, 1 << 22  # the most scenarios in a round, and the most numbers that they may hold
_STARTS = 1024  # first states that are drawn for a round
_FADING = 0.1  # a round's weight in the usual size of a return


class Learner:
    """Takes `steps` steps in all. `focus` is as for an environment."""

    def __init__(
        self, model: UPMDP, scenarios: Scenarios, steps: int, focus: float | None, rng: np.random.Generator
    ) -> None:
        self._model, self._steps, self._rng = model, steps, rng
        self._episodes = Episodes(model, scenarios, None, focus)
        self._settings = Settings(model)
        self._states = owners(self._settings.world.choices)  # (C,): each choice's state
        self.q = self._settings.first_values()[self._states]
        self._visits = np.zeros_like(self.q)
        self._usual = 0.0
        self.taken = 0

    def play_round(self, until: int) -> None:
        """Learn from more episodes. None starts once `until` steps have been taken."""
        positions, batch = self._batch()
        rule = self._settings.rule(self.taken / self._steps, self._usual or 1.0)
        least = min(_ROUND, self._steps // _LEAST_ROUNDS + 1, until - self.taken)
        seed = int(self._rng.integers(2**63))
        self.taken += learn(
            self._settings.world, rule, batch, self.q, self._visits, seed, least, self._steps - self.taken
        )
        size = float(np.abs(batch.totals).sum() / max(1, batch.episodes.sum()))
        self._usual += _FADING * (size - self._usual) if self._usual else size
        if self._episodes.focus is not None:
            self._episodes.focus.record(positions, batch.totals, batch.episodes)

    def greedy(self) -> Floats:
        """(S, A): each state's best actions, equally often."""
        world = self._settings.world
        best = np.maximum.reduceat(self.q, world.choices[:-1])
        table = np.zeros(self._model.action_mask.shape)
        table.flat[world.rows] = self.q == best[self._states]
        return table / table.sum(axis=1, keepdims=True)

    def _batch(self) -> tuple[Ints, Batch]:
        """With each scenario's position in the training set."""
        model, episodes = self._model, self._episodes
        n = max(1, min(_SCENARIOS, _NUMBERS // (len(dynamics_of(model).table) + model.n_states)))
        _, tables, positions = episodes.many(self._rng, n)
        distinct = tables[:1] if objective_of(model).nested is None else tables
        roles = np.array([episodes.roles(table) for table in distinct])
        starts = episodes.first_states(self._rng, _STARTS)
        return np.asarray(positions), Batch(tables, roles, starts, np.zeros(n), np.zeros(n, dtype=np.int64))
