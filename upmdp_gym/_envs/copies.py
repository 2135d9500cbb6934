"""Many episodes of one model, moved together with NumPy. The rules are those of `UPMDPEnv`."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._model import UPMDP, dynamics_of, objective_of
from .._scenarios import Focus
from .episodes import AVOIDED, GOAL, OPEN, Episodes
from .rendering import Renderer


class Copies:
    """Methods take `which`, the indices of the copies that they apply to.

    `renderers` is empty, or has one for each copy.
    """

    def __init__(self, model: UPMDP, episodes: Episodes, n: int, renderers: Sequence[Renderer] = ()) -> None:
        self._model, self._episodes, self._renderers = model, episodes, renderers
        self.states = np.zeros(n, dtype=np.int64)
        self.steps = np.zeros(n, dtype=np.int64)
        self.values = np.zeros((n, len(model.parameters)))
        self.terminated = np.zeros(n, dtype=bool)
        self.succeeded = np.zeros(n, dtype=bool)  # meaningful where decided
        self._earned = np.zeros(n)  # in each episode; kept only for a focus
        self._tables = np.zeros((n, len(dynamics_of(model).table)))
        nested = objective_of(model).nested is not None
        self._own_roles = np.zeros((n, model.n_states), dtype=np.int8) if nested else None

    @cached_property
    def positions(self) -> Ints:
        """Where each copy's scenario is in the set that is drawn from, or -1."""
        return np.full(len(self.states), -1)

    @property
    def decided(self) -> Bools:
        """Which copies have terminated, or reached the model's horizon."""
        return self.terminated | (self.steps >= (self._model.horizon or np.inf))

    def begin(
        self, which: Ints, rng: np.random.Generator, scenario: tuple[Floats, Floats, Ints | int] | None = None
    ) -> None:
        """Start new episodes, in `scenario` or else in drawn ones."""
        if not len(which):
            return
        if self._episodes.focus is not None:
            self._report(self._episodes.focus, which)
        drawn = scenario or self._episodes.many(rng, len(which))
        self.values[which], self._tables[which], self.positions[which] = drawn
        if self._own_roles is not None:
            for copy in which:
                self._own_roles[copy] = self._episodes.roles(self._tables[copy])
        self.states[which] = self._episodes.first_states(rng, len(which))
        self.steps[which] = 0
        self.terminated[which] = False
        if self._renderers:
            for copy in which:
                self._renderers[copy].begin(self.values[copy], self.states[copy])

    def step(self, which: Ints, actions: Ints, rng: np.random.Generator) -> Floats:
        """One transition in each, and its reward."""
        return self.step_by(which, actions, lambda copies: rng.random(len(copies)))

    def step_by(self, which: Ints, actions: Ints, uniform: Callable[[Ints], Floats]) -> Floats:
        """The same, with `uniform` giving a random number for each of some copies."""
        model, objective = self._model, self._model._objective
        states = self.states[which]
        moves = self._roles(which, states) < AVOIDED
        rows = states * model.n_actions
        enabled = model.action_mask.take(rows + actions)
        rows += np.where(enabled, actions, model._dynamics.first_action[states])
        self.states[which] = states = np.where(moves, self._successors(which, rows, uniform), states)
        if self._renderers:
            for copy, action in zip(which[moves], actions[moves], strict=True):
                self._renderers[copy].visit(self.states[copy], action)
        roles = self._roles(which, states)
        ended: Bools = roles != OPEN
        reached: Bools = roles == GOAL
        if model.discount < 1:
            cut = moves & (uniform(which) >= model.discount)
            ended, reached = ended | cut, reached & ~cut
        if objective.reward is None:
            rewards = reached.astype(np.float64)
        else:
            rewards = np.where(moves, self._tables[which, objective.reward[rows]], 0.0)
        if objective.complement:
            rewards -= self.steps[which] == 0
        self.steps[which] += 1
        self.terminated[which] = ended
        self.succeeded[which] = reached == objective.wants_goal
        if not objective.seeks_more:
            rewards = 0.0 - rewards
        if self._episodes.focus is not None:
            self._earned[which] += rewards
        return rewards

    def forget(self, which: Ints) -> None:
        """Makes a focus forget all returns, with those of the episodes that are about to be replaced."""
        if (focus := self._episodes.focus) is not None:
            self._report(focus, which)
            focus.forget()

    def _report(self, focus: Focus, which: Ints) -> None:
        played = which[(self.steps[which] > 0) & (self.positions[which] >= 0)]
        focus.record(self.positions[played], self._earned[played], np.ones_like(played))
        self._earned[which] = self.steps[which] = 0

    def _roles(self, which: Ints, states: Ints) -> Ints:
        if self._own_roles is None:
            return self._episodes.fixed_roles[states]
        return self._own_roles[which, states]

    def _successors(self, which: Ints, rows: Ints, uniform: Callable[[Ints], Floats]) -> Ints:
        dynamics = self._model._dynamics
        entries = dynamics.indptr[rows]
        lengths = dynamics.indptr[rows + 1] - entries
        branching = np.flatnonzero(lengths > 1)
        if len(branching):
            lengths = lengths[branching]
            # (longest row, copies), with probability 0 past the end of a row
            branches = np.arange(lengths.max())[:, None]
            expressions = dynamics.expressions.take(entries[branching] + branches, mode="clip")
            chances = self._tables.take(which[branching] * self._tables.shape[1] + expressions)
            reach = np.where(branches < lengths, chances, 0.0).cumsum(axis=0)
            entries[branching] += (reach <= uniform(which[branching]) * reach[-1]).sum(axis=0)
        return dynamics.successors[entries]
