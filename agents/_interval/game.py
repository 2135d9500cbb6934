"""The game between an agent, which picks a choice, and nature, which then picks its probabilities.

Nature gives each term a probability from `low` to `high`. What it adds to a choice's lows must total from
`least` to `most`: enough to make 1, give or take rounding, with a self-loop as the slack.

The *leader* is the player who needs the goal: the one who wants a high probability, or a low reward.
The other, the *follower*, is content with a run that never ends.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from certify._engine.chain import Chain, cut
from certify._engine.lanes import ROUNDOFF
from certify._engine.system import System
from upmdp_gym._arrays import Bools, Floats, Ints

from . import kernels
from .ranges import Ranges


@dataclass(frozen=True, eq=False)
class Game:
    """Term t of the system has entry t, and the reward of choice c has entry T + c."""

    system: System
    low: Floats  # (T,)
    high: Floats  # (T,)
    least: Floats  # (C,)
    most: Floats  # (C,)
    reward: Floats  # (C,): at the end of its range that is worse for the agent; 0 for a probability
    direction: float  # 1 if the agent wants more, and -1 if less

    @property
    def agent_leads(self) -> bool:
        return (self.direction > 0) == (self.system.reward is None)

    @cached_property
    def rows(self) -> kernels.Rows:
        system = self.system
        return system.term_ptr, system.target, self.low, self.high, self.least, self.most, self.reward

    @cached_property
    def scratch(self) -> kernels.Scratch:
        width = int(np.diff(self.system.term_ptr).max(initial=0))
        return np.empty(width), np.empty(width), np.empty(width, dtype=np.int64)

    @cached_property
    def heaviest(self) -> Floats:
        """(C,): at least the greatest probability with which each choice can leave its state."""
        lows, highs = self.sums(self.low), self.sums(self.high)
        return np.minimum(highs, lows + self.most) * (1 + 2 * ROUNDOFF * (np.diff(self.system.term_ptr) + 2))

    def sums(self, numbers: Floats | Bools) -> Floats:
        """(T,) to (C,)."""
        return np.bincount(self.system.choice_of, numbers, self.system.n_choices).astype(np.float64)

    def blank(self) -> Floats:
        """(n + 2,): 0 at each state, and the goal's own value."""
        x = np.zeros(self.system.n + 2)
        x[self.system.goal] = self.system.reward is None
        return x

    def chain(self, used: Bools, present: Bools | bool = True, *, everywhere: bool = True) -> Chain:
        """The `used` choices and `present` terms, in solving order. Hopeless states join the sink."""
        entries = np.append((self.high > 0) & present, np.ones(len(used), dtype=bool))
        return cut(self.system, used, entries, lenient=True, everywhere=everywhere)

    def on(self, chain: Chain) -> "Game":
        """The game on a chain that was cut from this one."""
        terms, choices = chain.entry, chain.source
        by_choice = self.least[choices], self.most[choices], self.reward[choices]
        return Game(numbered(chain), self.low[terms], self.high[terms], *by_choice, self.direction)

    def winnable(self, usable: Bools | None = None) -> tuple[Bools, Ints, Floats, Bools]:
        """Where the leader can force a chance of the goal, or for a reward can make it sure. Needs a chain.

        Returns those nodes, the agent's picks (n,) and nature's probabilities (T,) with which each does
        what it can about that, and the choices that keep to those nodes well enough for the leader.
        """
        chain = self.system
        assert isinstance(chain, Chain)
        usable = np.ones(chain.n_choices, dtype=bool) if usable is None else usable.copy()
        marks, picks, p = np.zeros(chain.n + 2), chain.choice_ptr[:-1].copy(), self.low.copy()
        sure = chain.reward is not None
        marks[chain.goal], marks[chain.sink] = 1, -1 if sure else 0
        structure = chain.component_ptr, chain.choice_ptr, self.rows, self.scratch
        kernels.attract(*structure, self.agent_leads, sure, usable, marks, picks, p)
        return marks > 0, picks, p, usable


def numbered(system: System) -> System:
    """With an entry of its own for each term and reward. A discount is then a term like any other."""
    terms, size = len(system.target), len(system.target) + system.n_choices
    reward = None if system.reward is None else np.arange(terms, size, dtype=np.int32)
    return replace(system, entry=np.arange(terms, dtype=np.int32), reward=reward, n_entries=size, leak=0.0)


def game_of(ranges: Ranges, more: bool) -> Game:
    system = ranges.system
    low, high = ranges.low[system.entry], ranges.high[system.entry]
    spare = 1 - np.bincount(system.choice_of, low, system.n_choices).astype(np.float64)
    # Without this slack, rounding in a probability near 1 would close the range of a rare one.
    slack = 4 * ROUNDOFF * np.diff(system.term_ptr)
    most = np.maximum(spare + slack, 0)
    high = np.where((most > 0)[system.choice_of], high, low)
    loops = system.target == system.state_of[system.choice_of]
    least = spare - slack - np.bincount(system.choice_of[loops], (high - low)[loops], system.n_choices)
    worse = ranges.low if more else ranges.high
    reward = np.zeros(system.n_choices) if system.reward is None else worse[system.reward]
    return Game(numbered(system), low, high, least, most, reward, 1.0 if more else -1.0)
