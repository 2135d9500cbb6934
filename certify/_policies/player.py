"""Plays a tabular policy, in one episode or in many at once."""

import warnings
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from upmdp_gym._arrays import Bools, Floats, Ints

from .policy import Controller, DeterministicPolicy, MixedPolicy, Policy, members, weighted_members

_PLAY = 0xAC7  # keeps the draws of actions apart from an environment's with the same seed
_FRESH = -1  # what a controller keeps before its first step

Uniform = Callable[[Ints], Floats]  # a random number in [0, 1) for each of these episodes


class Player:
    """Holds the generator, and what the policy keeps during an episode."""

    _needs_reset = False
    _playing: Ints | None = None  # what each of several episodes keeps
    _kept: Ints | None = None  # the same for a controller's single episode

    def __init__(self, policy: Policy, rng: np.random.Generator) -> None:
        self._policy, self._rng = policy, rng
        self.reset()
        self._needs_reset = isinstance(policy, Controller) or len(weighted_members(policy)) > 1

    def reset(self) -> None:
        """Begin an episode."""
        policy, self._needs_reset, self._playing = self._policy, False, None
        if isinstance(policy, Controller):
            self._kept = self._begin(1)
        else:
            self._member = members(policy)[
                self._draw(policy.weights) if isinstance(policy, MixedPolicy) else 0
            ]

    def actions(self, states: Ints, playing: Ints | None, starting: Bools | None) -> tuple[Ints, Ints]:
        """As `Players.actions`. `playing` defaults to the last call's, and those `starting` begin anew."""
        self._needs_reset &= starting is None
        self._warn_once()
        playing = self._playing if playing is None else playing
        kept = self._begin(len(states))
        if playing is not None and playing.shape == kept.shape:
            kept = playing if starting is None else np.where(starting, kept, playing)
        actions, self._playing = self._many.actions(kept, states, drawn_from(self._rng))
        return actions, self._playing

    @cached_property
    def _many(self) -> "Players":
        return Players(self._policy)

    def _begin(self, n: int) -> Ints:
        return self._many.begin(n, drawn_from(self._rng))

    def _warn_once(self) -> None:
        if self._needs_reset:
            self._needs_reset = False
            fault = "is mixed, and without that it follows one member for ever"
            if isinstance(self._policy, Controller):
                fault = "has a memory, and without that it keeps it from one episode to the next"
            warnings.warn(
                f"call reset() before each episode, or pass episode_start to predict(): this policy {fault}, "
                "which its certificate does not cover",
                stacklevel=4,
            )

    def action(self, state: int) -> int:
        self._warn_once()
        if self._kept is not None:
            actions, self._kept = self._many.actions(self._kept, np.array([state]), drawn_from(self._rng))
            return int(actions[0])
        member = self._member
        table = member.actions if isinstance(member, DeterministicPolicy) else member.probabilities
        if not 0 <= state < len(table):
            raise ValueError(f"the policy has states 0 to {len(table) - 1:,}; got {state!r}")
        return int(table[state]) if table.ndim == 1 else self._draw(table[state])

    def _draw(self, chances: Floats) -> int:
        totals = chances.cumsum()
        return int(totals.searchsorted(self._rng.random() * totals[-1], side="right"))


class Players:
    """`Player` for many episodes. `tables` replaces each member's actions, or their probabilities.

    An episode keeps one number: a mixed policy's member, or a controller's memory with its last choice.
    """

    def __init__(self, policy: Policy, tables: Iterable[np.ndarray] | None = None) -> None:
        self._policy = policy
        self._weights = policy.weights if isinstance(policy, MixedPolicy) else np.ones(1)
        if isinstance(policy, Controller):
            tables = [policy.probabilities.reshape(-1, policy.probabilities.shape[-1])]
        elif tables is None:
            tables = (
                m.actions if isinstance(m, DeterministicPolicy) else m.probabilities for m in members(policy)
            )
        self._tables = [table if table.ndim == 1 else table.cumsum(axis=1) for table in tables]

    def begin(self, n: int, uniform: Uniform) -> Ints:
        if isinstance(self._policy, Controller):
            return np.full(n, _FRESH)
        totals = (self._weights / self._weights.sum()).cumsum()
        return np.asarray((totals / totals[-1]).searchsorted(uniform(np.arange(n)), side="right"))

    def actions(self, kept: Ints, states: Ints, uniform: Uniform) -> tuple[Ints, Ints]:
        """The actions, and what to keep."""
        every = np.arange(len(states))
        if isinstance(self._policy, Controller):
            _, size, width = self._policy.probabilities.shape
            pairs = _memories(self._policy, kept, states) * size + states
            actions = _from(self._tables[0], pairs, every, uniform)
            return actions, pairs * width + actions
        if len(self._tables) == 1:
            return _from(self._tables[0], states, every, uniform), kept
        actions = np.empty_like(states)
        for member in np.unique(kept).tolist():
            own = np.flatnonzero(kept == member)
            actions[own] = _from(self._tables[member], states[own], own, uniform)
        return actions, kept


def _from(table: np.ndarray, states: Ints, which: Ints, uniform: Uniform) -> Ints:
    rows = table[states]
    if table.ndim == 1:
        return rows
    return (rows <= uniform(which)[:, None] * rows[:, -1:]).sum(axis=1)


def _memories(policy: Controller, kept: Ints, states: Ints) -> Ints:
    """Each episode's memory state, now that it has come to one of `states`."""
    _, size, width = policy.probabilities.shape
    memories, rows = np.divmod(kept, size * width)
    keys, known = rows * size + states, policy._possible
    unknown = known[known.searchsorted(keys).clip(max=len(known) - 1)] != keys
    for place in np.flatnonzero(unknown & (kept != _FRESH))[:1]:
        state, action = divmod(int(rows[place]), width)
        raise ValueError(
            f"in its model, action {action} cannot lead from state {state} to state {states[place]}. "
            "This policy's memory must see every step: do not use SkipForced, and call reset() before "
            "each episode, or pass episode_start to predict() with its first observation. A vector "
            "environment must have autoreset_mode='SameStep'"
        )
    return np.where(kept == _FRESH, policy._memory.start, policy._memory.after(memories, keys))


def hashed_uniform(keys: np.ndarray) -> Floats:
    """A number in [0, 1) for each key, by the mixing function of SplitMix64 (Steele et al. 2014)."""
    bits = keys * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits = (bits ^ (bits >> shift)) * np.uint64(factor)
    return np.asarray(((bits ^ (bits >> 31)) >> 11) * 2.0**-53)


def drawn_from(rng: np.random.Generator) -> Uniform:
    return lambda which: rng.random(len(which))


def seeded_player(policy: Policy, seed: int | None) -> Player:
    return Player(policy, np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_PLAY,))))
