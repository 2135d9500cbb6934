"""Plays an environment, and finds where its steps disagree with its table `P`.

The table steers the play toward the choices that were tried least, so that far goals are reached too.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import gymnasium
import numpy as np
from scipy import sparse, special

from .._arrays import Floats, Ints, pointers
from .toy_text_table import Listing

_PLAN_EVERY, _SWEEPS, _PATIENCE = 100, 12, 0.97  # steps; of value iteration; its discount
_SURPRISE = 25.0  # a count is so far from its expectation with a chance of about exp(-25)
_SUSPICION, _CLOSER = (
    4.0,
    10,
)  # a surprise, beyond what so many counts explain, that earns so many times the steps
_NOISY, _DEVIATIONS = 30, 5  # so many wrong rewards may be noise, if their sum is within so many deviations


@dataclass
class Findings:
    """Each is a phrase, or None if nothing of the kind was seen."""

    moves: str | None = None
    rewards: str | None = None
    noise: str | None = None  # rewards that differ, but seem to have the listed mean
    cut: str | None = None


@dataclass
class _Record:
    rows: list[int] = field(default_factory=list)
    branches: list[int] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)
    excesses: list[float] = field(default_factory=list)  # of the rewards that are not listed


@dataclass(frozen=True)
class _Oddity:
    """The count that chance explains least, `among` so many."""

    surprise: float
    among: int
    words: str


def compare(env: gymnasium.Env[Any, Any], listing: Listing, steps: int, *, starts: bool) -> Findings:
    """`starts` says whether `reset` must agree too. Counts that look odd are settled by a longer play."""
    table = _Table(listing)
    for length in steps, _CLOSER * steps:
        record, found = _Record(), Findings()
        with _unseen(env.unwrapped):
            _play(env, table, length, record, found)
        if found.moves is not None:
            return found
        oddities = list(table.oddities(record))
        if starts:
            oddities.append(_odd_start(listing.start, record.starts))
        found.moves = next((odd.words for odd in oddities if odd.surprise > _SURPRISE), None)
        if found.moves or all(odd.surprise < _SUSPICION + math.log(odd.among) for odd in oddities):
            break
    spread = math.hypot(*record.excesses)
    if len(record.excesses) >= _NOISY and abs(sum(record.excesses)) <= _DEVIATIONS * spread:
        found.noise, found.rewards = found.rewards, None
    return found


@contextmanager
def _unseen(bare: gymnasium.Env[Any, Any]) -> Iterator[None]:
    """A window would show every step, at a few a second."""
    if bare.render_mode != "human":
        yield
        return
    bare.render_mode = None
    try:
        yield
    finally:
        bare.render_mode = "human"


class _Table:
    """The branches that can happen. One stands for all of its row with the same successor and ending."""

    def __init__(self, listing: Listing) -> None:
        self.listing, (states, actions) = listing, listing.shape
        possible = listing.chances > 0
        self._keys, self._chances = listing.keys[possible], listing.chances[possible]
        self._rows, self._successors = np.divmod(self._keys, states)
        self._rewards, self._ends = listing.rewards[possible], listing.terminated[possible]
        self._indptr = pointers(np.bincount(self._rows, minlength=states * actions))
        _, first, same = np.unique(2 * self._keys + self._ends, return_index=True, return_inverse=True)
        self._standing = first[same]
        self._outcomes: dict[int, dict[tuple[int, bool], list[int]]] = {}
        # A rare reward or ending is worth as much as all the steps that have a common one.
        _, kind, sizes = np.unique(self._rewards + 1j * self._ends, return_inverse=True, return_counts=True)
        self.interest = np.bincount(self._rows, 1 / sizes[kind], states * actions).astype(np.float64)
        places = self._rows, np.where(self._ends, states, self._successors)
        self._moves = sparse.csr_array((self._chances, places), (states * actions, states + 1))
        self._values = np.zeros(states + 1)  # the last is that of a new episode

    def plan(self, wanted: Floats) -> Floats:
        """(S * A,): the most that each choice can lead to, of what is `wanted` of the choices."""
        for _ in range(_SWEEPS):
            ahead: Floats = _PATIENCE * (self._moves @ self._values)
            best = np.maximum(wanted, ahead).reshape(self.listing.shape).T.copy().max(axis=0)
            self._values[:-1], self._values[-1] = best, best @ self.listing.start
        return ahead

    def branches(self, row: int, successor: int, ended: bool) -> list[int]:
        if row not in self._outcomes:
            self._outcomes[row] = {}
            for branch in range(self._indptr[row], self._indptr[row + 1]):
                outcome = int(self._successors[branch]), bool(self._ends[branch])
                self._outcomes[row].setdefault(outcome, []).append(branch)
        return self._outcomes[row].get((successor, ended), [])

    def unlisted(self, branches: list[int], reward: float) -> float | None:
        """The mean reward of these branches, if none of them pays `reward`."""
        if any(math.isclose(reward, self._rewards[branch], rel_tol=1e-6) for branch in branches):
            return None
        return float(np.average(self._rewards[branches], weights=self._chances[branches]))

    def name(self, row: int) -> str:
        return "P[{}][{}]".format(*divmod(row, self.listing.shape[1]))

    def oddities(self, record: _Record) -> Iterator[_Oddity]:
        """Steps are grouped in several ways, since one choice is seldom tried often enough to tell."""
        expected = np.bincount(record.rows, minlength=len(self.interest))[self._rows] * self._chances
        groupings: dict[str, Ints] = {
            "took branch {} of their list": np.arange(len(self._rows)) - self._indptr[self._rows],
            "changed the state by {}": self._successors - self._rows // self.listing.shape[1],
            "went to state {}": self._successors,
            "were: {}": self._keys,
        }
        for words, labels in groupings.items():
            names, group = np.unique(labels[self._standing], return_inverse=True)
            seen = np.bincount(group[record.branches], minlength=len(names))
            means = np.bincount(group, expected).astype(np.float64)
            odd, surprise = _oddest(seen, means)
            row, successor = divmod(int(names[odd]), self.listing.shape[0])
            what = f"{self.name(row)} to state {successor}" if labels is self._keys else names[odd]
            count = f"{seen[odd]:,} of {len(record.rows):,} steps {words.format(what)}"
            yield _Oddity(surprise, len(names), f"{count}, where P expects {means[odd]:,.0f}")


def _play(env: gymnasium.Env[Any, Any], table: _Table, steps: int, record: _Record, found: Findings) -> None:
    """Until `steps` are taken, or one is impossible."""
    (states, actions), limit = table.listing.shape, table.listing.time_limit or math.inf
    wanted, tries = table.interest.copy(), [0] * len(table.interest)
    state, age = None, 0
    for step in range(steps):
        if step % _PLAN_EVERY == 0:
            ahead = table.plan(wanted)
        if state is None:
            state, age = int(env.reset(seed=None if step else 0)[0]), 0
            if not 0 <= state < states:
                found.moves = f"reset gave state {state}, which is not in the table"
                return
            record.starts.append(state)
        own = slice(state * actions, (state + 1) * actions)
        action = int(np.maximum(wanted[own], ahead[own]).argmax())
        row, age = state * actions + action, age + 1
        tries[row] += 1
        wanted[row] = table.interest[row] / (1 + tries[row]) ** 2
        ahead[row] *= _PATIENCE  # so that a plan which is out of date leads in no circle for long
        observation, reward, ended, cut, _ = env.step(action)
        state, ended = int(observation), bool(ended)
        if not (branches := table.branches(row, state, ended)):
            how = "ended the episode" if ended else "did not end the episode"
            found.moves = f"a step went to state {state} and {how}, which {table.name(row)} does not allow"
            return
        record.rows.append(row)
        record.branches.append(branches[0])
        if (listed := table.unlisted(branches, float(reward))) is not None:
            record.excesses.append(float(reward) - listed)
            found.rewards = found.rewards or f"a step paid {reward:g}, where {table.name(row)} has {listed:g}"
        if cut and not ended and age < limit:
            found.cut = f"an episode was truncated after {age:,} steps, and not by a TimeLimit"
        if ended or cut:
            state = None


def _odd_start(chances: Floats, starts: list[int]) -> _Oddity:
    seen = np.bincount(starts, minlength=len(chances))
    odd, surprise = _oddest(seen, len(starts) * chances)
    words = (
        f"{seen[odd]:,} of {len(starts):,} episodes began in state {odd}, where initial_state_distrib gives "
        f"it a chance of {chances[odd]:.3g}"
    )
    return _Oddity(surprise, len(chances), words)


def _oddest(seen: Ints, expected: Floats) -> tuple[int, float]:
    """The count that chance explains least, and its surprise: the exponent in Chernoff's bound."""
    total = seen.sum() * (1 + 1e-6)  # rows sum to 1 only roughly
    surprise = special.rel_entr(seen, expected) + special.rel_entr(total - seen, total - expected)
    return int(surprise.argmax()), float(surprise.max())
