"""What is counted and kept while episodes are played."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from upmdp_gym._checks import whole

MOST_EPISODES = 100_000_000
MOST_KEPT = 10_000_000  # steps, over all the trajectories of one call


@dataclass(frozen=True)
class Trajectory:
    """One episode of a model, a transition at a time, as `rollout(..., trajectories=...)` keeps it.

    Attributes
    ----------
    scenario : int
        Its scenario's position among those played.
    states : tuple of int
        From the first to the last, so one more than the actions.
    actions : tuple of int
        As played: a disabled one is replaced by the one that it acts as.
    rewards : tuple of float
        The environment's reward for each transition, without shaping.
    success : bool or None
        Whether it went the way the property wants; None if it was truncated.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> sure = {"p00": 1, "p01": 1, "p10": 1, "p11": 1}
    >>> certify.rollout(model, [0, 0, 0, 0], sure, trajectories=1).trajectories[0]
    Trajectory(scenario=0, states=(0, 1, 2), actions=(0, 0), rewards=(0.0, 1.0), success=True)
    """

    scenario: int
    states: tuple[int, ...]
    actions: tuple[int, ...]
    rewards: tuple[float, ...]
    success: bool | None


class Outcome(NamedTuple):
    """One episode."""

    position: int  # of its scenario
    number: int  # among that scenario's
    earned: float  # the sum of the rewards
    steps: int
    success: bool | None  # None if it was not reported, or a model's episode was cut short
    cut: bool  # whether it was truncated
    limit: int | None = None  # the steps after which it would have been
    rescaled: int = 0  # where wrappers changed its return: `rewards.INSIDE` and `OUTSIDE`
    trajectory: Trajectory | None = None


class Tally:
    """For `episodes` episodes in each of `n` scenarios, of which the first `keep` become trajectories.

    It keeps each episode's return if `returns`, and whether it succeeded if `outcomes`.
    """

    def __init__(
        self, n: int, episodes: int, keep: int = 0, *, returns: bool = False, outcomes: bool = False
    ) -> None:
        self.episodes, self.keep, self.total = episodes, keep, n * episodes
        self.returns = np.zeros((n, episodes)) if returns else None  # without shaping
        self.outcomes = np.zeros((n, episodes), dtype=bool) if outcomes else None
        # Of each scenario's episodes. One that is undecided was truncated, or has not said how it went.
        self.successes, self.truncated, self.undecided = np.zeros((3, n), dtype=np.int64)
        self.earned, self.steps, self.reported = 0.0, 0, False
        self.trajectories: list[Trajectory] = []
        self._kept = 0

    def part(self, n: int) -> "Tally":
        """An empty one like it, for `n` scenarios."""
        return Tally(n, self.episodes, returns=self.returns is not None, outcomes=self.outcomes is not None)

    def merge(self, start: int, part: "Tally") -> None:
        """Takes over a `part`, whose scenarios are these from `start` on."""
        for name in "returns", "outcomes", "successes", "truncated", "undecided":
            if (own := getattr(part, name)) is not None:
                getattr(self, name)[start : start + len(own)] = own
        self.earned, self.steps = self.earned + part.earned, self.steps + part.steps
        self.reported |= part.reported

    @staticmethod
    def checked(n: int, episodes: int) -> int:
        episodes = whole("episodes", episodes, 1)
        if not 0 < n * episodes <= MOST_EPISODES:
            raise ValueError(f"a rollout plays 1 to {MOST_EPISODES:,} episodes in all; got {n * episodes:,}")
        return episodes

    def record(self, outcome: Outcome) -> None:
        """One that was cut short counts as truncated unless it had succeeded."""
        position, number, earned, steps, success, cut, *_, trajectory = outcome
        if success:
            self.successes[position] += 1
        elif cut or success is None:
            self.truncated[position] += cut
            self.undecided[position] += 1
        self.earned, self.steps = self.earned + earned, self.steps + steps
        self.reported |= success is not None
        if self.returns is not None:
            self.returns[position, number] = earned
        if self.outcomes is not None:
            self.outcomes[position, number] = bool(success)
        if trajectory is not None:
            self.reserve(len(trajectory.actions))
            self.trajectories.append(trajectory)

    def each(self, start: int) -> Iterator[Outcome]:
        """Its episodes as far as it has kept them, with its scenarios numbered from `start`."""
        assert self.outcomes is not None
        returns = np.zeros(self.outcomes.shape) if self.returns is None else self.returns
        for (place, number), success in np.ndenumerate(self.outcomes):
            cut = bool(self.truncated[place] and not success)
            yield Outcome(start + place, number, float(returns[place, number]), 0, bool(success), cut)

    def reserve(self, steps: int) -> None:
        """Make room for more steps of trajectories."""
        self._kept += steps
        if self._kept > MOST_KEPT:
            raise ValueError(f"trajectories hold at most {MOST_KEPT:,} steps in all: ask for fewer")
