"""Reads toy-text environments' `P` tables, and fits each to the transitions that its family has."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Protocol

import gymnasium
import numpy as np
from gymnasium import wrappers

from .._arrays import Bools, Floats, Ints, narrowed
from .._checks import ROUNDING
from .factories import made

_HARMLESS = (
    wrappers.TimeLimit,
    wrappers.OrderEnforcing,
    wrappers.PassiveEnvChecker,
    wrappers.RecordEpisodeStatistics,
)
_REMEMBERED = 1 << 27  # bytes of environments' tables, since making one is slow


@dataclass(frozen=True, eq=False)
class Listing:
    """One environment's T branches. A branch's key is (state * A + action) * S + successor."""

    shape: tuple[int, int]  # (S, A)
    start: Floats  # (S,)
    keys: Ints  # (T,)
    chances: Floats  # (T,)
    rewards: Floats  # (T,)
    terminated: Bools  # (T,)
    time_limit: int | None = None

    def equals(self, other: "Listing") -> bool:
        return all(np.array_equal(part, vars(other)[name]) for name, part in vars(self).items())

    @property
    def rewarded(self) -> Bools:
        return self.rewards > 0

    @property
    def sources(self) -> Ints:
        return self.keys // (self.shape[0] * self.shape[1])

    @property
    def successors(self) -> Ints:
        return self.keys % self.shape[0]


@dataclass(frozen=True)
class ToyTextFamily:
    """Makes each scenario's environment, and reads its table `P`."""

    factory: Callable[..., Any]
    parameters: tuple[str, ...]
    start: int | None

    def scenario(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.parameters, values.tolist(), strict=True))

    @contextlib.contextmanager
    def opened(self, values: Floats) -> Iterator[tuple[gymnasium.Env[Any, Any], Listing]]:
        with contextlib.closing(made(self.factory, self.scenario(values))) as env:
            bare, limit = _bare(env)
            yield env, _read(bare, self.start, limit)

    def listing(self, values: Floats) -> Listing:
        with self.opened(values) as (_, listing):
            return listing


def _bare(env: Any) -> tuple[Any, int | None]:
    """The environment without its wrappers, and their time limit."""
    limits = []
    while isinstance(env, gymnasium.Wrapper):
        if type(env) not in _HARMLESS:
            raise ValueError(
                f"the wrapper {type(env).__name__} may change what the table P says: remove it, or use "
                "upmdp_gym.Family, which needs no table"
            )
        limits += [env._max_episode_steps] if isinstance(env, wrappers.TimeLimit) else []
        env = env.env
    spaces = env.observation_space, env.action_space
    if not (
        hasattr(env, "P") and all(isinstance(s, gymnasium.spaces.Discrete) and not s.start for s in spaces)
    ):
        raise ValueError(f"{type(env).__name__} needs a table P, and Discrete spaces that start at 0")
    if getattr(env, "fickle_passenger", False):
        raise ValueError("a fickle passenger is not in the table P, so it cannot be modelled")
    return env, min(limits, default=None)


def _read(env: Any, first: int | None, limit: int | None) -> Listing:
    states, actions = int(env.observation_space.n), int(env.action_space.n)
    if first is None and not hasattr(env, "initial_state_distrib"):
        raise ValueError(f"{type(env).__name__} has no initial_state_distrib: give its first state as start=")
    start = np.array(env.initial_state_distrib if first is None else np.arange(states) == first, dtype=float)
    if start.shape != (states,) or not (start.min() >= 0 and abs(start.sum() - 1) <= ROUNDING):
        raise ValueError(f"the start must be one of the {states} states, or a distribution over them")
    try:
        rows, (chances, successors, rewards, terminated) = _branches(
            env.P, range(states * actions), actions, states
        )
    except (LookupError, TypeError, ValueError):
        for row in range(states * actions):  # again, to say which is at fault
            try:
                _branches(env.P, range(row, row + 1), actions, states)
            except (LookupError, TypeError, ValueError) as error:
                raise ValueError(
                    f"P[{row // actions}][{row % actions}] must list a distribution's branches, each as "
                    f"(probability, state, reward, terminated): {error}"
                ) from None
        raise
    keys = rows * states + successors.astype(np.int64)
    return Listing((states, actions), start, keys, chances, rewards, terminated != 0, limit)


def _branches(table: Any, rows: range, actions: int, states: int) -> tuple[Ints, Floats]:
    """Each branch's row, and (4, T) its fields."""
    lists = [table[row // actions][row % actions] for row in rows]
    branches = list(chain.from_iterable(lists))
    if set(map(len, branches)) - {4}:
        raise ValueError("one has another number of fields")
    fields = np.fromiter(chain.from_iterable(branches), np.float64, 4 * len(branches)).reshape(-1, 4).T
    chances, successors = fields[:2]
    sound = (chances >= -ROUNDING) & (chances <= 1 + ROUNDING) & (successors >= 0) & (successors < states)
    if not (sound := sound & (successors % 1 == 0)).all():
        raise ValueError(f"it goes to state {successors[~sound][0]:g} with probability {chances[~sound][0]}")
    owners = np.repeat(np.arange(len(rows)), list(map(len, lists)))
    totals = np.bincount(owners, chances, len(rows))
    if (wrong := np.abs(totals - 1) > ROUNDING).any():
        raise ValueError(f"they sum to {totals[wrong][0]:.12g}, not 1")
    return owners + rows.start, fields


@dataclass(frozen=True, eq=False)
class Structure:
    """What all environments of a family share."""

    shape: tuple[int, int]
    start: Floats  # (S,)
    keys: Ints  # (E,), sorted. An end has a loop for each action.
    ends: Bools  # (S,): entering one of these terminates an episode
    rewarded: Bools  # (S,): the ends that are entered with a positive reward
    running: Bools  # (S,): the states in which an episode can take a step
    time_limit: int | None = None
    same_limit: bool = False  # whether every environment must have it
    has_rewards: bool = False  # whether the table ends with the expected reward of each action in each state
    reward_range: tuple[float, float] | None = None  # of the branches, if every probe pays alike

    @property
    def size(self) -> int:
        return len(self.keys) + self.has_rewards * self.shape[0] * self.shape[1]

    def fitted(self, listing: Listing) -> Floats:
        """(E,): an environment's probability for each of `keys`, and then any rewards."""
        if self.same_limit and listing.time_limit != self.time_limit:
            raise ValueError(f"its time limit is {listing.time_limit}, but others have {self.time_limit}")
        if listing.shape != self.shape:
            raise ValueError(f"it has {listing.shape} states and actions, but others have {self.shape}")
        if not np.allclose(listing.start, self.start, rtol=1e-12, atol=0):
            raise ValueError("it starts in other states than the rest of its family, or with other chances")
        used = (listing.chances > 0) & ~self.ends[listing.sources]
        places = self.keys.searchsorted(listing.keys).clip(max=len(self.keys) - 1)
        ending = listing.terminated != self.ends[listing.successors]
        unpaid = listing.terminated & (listing.rewarded != self.rewarded[listing.successors])
        unpaid &= not self.has_rewards
        for wrong, problem in (
            (self.keys[places] != listing.keys, "none of the examples does; add this scenario to examples="),
            (ending & self.running[listing.sources], "that state ends some episodes and not others"),
            (unpaid & self.running[listing.sources], "that end is rewarded in some cases and not in others"),
        ):
            if (used & wrong).any():
                raise ValueError(f"{self.describe(listing.keys[np.argmax(used & wrong)])}, but {problem}")
        column = np.bincount(places[used], listing.chances[used], len(self.keys)).astype(np.float64)
        column[self.ends[self.keys // (self.shape[0] * self.shape[1])]] = 1.0
        if not self.has_rewards:
            return column
        earned = listing.chances[used] * listing.rewards[used]
        return np.append(
            column, np.bincount(listing.keys[used] // self.shape[0], earned, self.size - len(column))
        )

    def paid(self, listing: Listing) -> Floats:
        """(2, E): the least and greatest reward for each of `keys`, or NaN. The environment must fit."""
        used = np.isin(listing.keys, self.keys)
        places, paid = self.keys.searchsorted(listing.keys[used]), np.full((2, len(self.keys)), np.nan)
        np.fmin.at(paid[0], places, listing.rewards[used])
        np.fmax.at(paid[1], places, listing.rewards[used])
        paid[:, self.ends[self.keys // (self.shape[0] * self.shape[1])]] = 0
        return paid

    def describe(self, key: int) -> str:
        row, successor = divmod(int(key), self.shape[0])
        return f"P[{row // self.shape[1]}][{row % self.shape[1]}] goes to state {successor}"


def discover(family: ToyTextFamily, probes: Floats) -> Structure:
    """The union of the probes' transitions, those listed with probability 0 included."""
    if not len(probes):
        raise ValueError("examples needs at least one scenario")
    first, again = family.listing(probes[0]), family.listing(probes[0])
    if not first.equals(again):
        raise ValueError("the factory made two different environments from one scenario; fix its randomness")
    states, actions = first.shape
    seen, paid = np.empty(0, dtype=np.int64), set()
    for values in probes:
        listing = family.listing(values)
        if listing.shape != first.shape:
            raise ValueError(
                f"the environments have both {first.shape} and {listing.shape} states and actions"
            )
        seen = np.union1d(seen, listing.keys * 4 + listing.rewarded * 2 + listing.terminated)
        paid.add(np.unique(listing.rewards).tobytes())
    every = Listing(
        first.shape, first.start, seen // 4, np.ones(len(seen)), (seen & 2).astype(float), seen & 1 > 0
    )
    sources, successors = every.sources, every.successors

    # Only what an episode can reach decides the ends: Taxi lists moves among states that no episode has.
    running = first.start > 0
    while len(new := successors[running[sources] & ~every.terminated & ~running[successors]]):
        running[new] = True
    last = running[sources] & every.terminated
    ends, rewarded = (np.isin(np.arange(states), successors[part]) for part in (last, last & every.rewarded))
    if (ends & running).any():
        raise ValueError(
            f"state {np.argmax(ends & running)} ends some episodes and not others, so a model with the "
            "same states cannot tell when an episode is over"
        )
    rows = np.flatnonzero(np.repeat(ends, actions))
    keys = np.union1d(every.keys[~ends[sources]], rows * states + rows // actions)
    extremes = (first.rewards.min(), first.rewards.max()) if len(paid) == 1 else None
    return Structure(
        first.shape, first.start, keys, ends, rewarded, running, first.time_limit, reward_range=extremes
    )


class Check(Protocol):
    def __call__(self, values: Floats, env: gymnasium.Env[Any, Any], listing: Listing) -> None:
        """Raises a ValueError if a scenario's environment is not as it is listed."""


@dataclass(frozen=True, eq=False)
class ToyTextTable:
    """An expression table with an entry for each transition, read from each scenario's own environment."""

    family: ToyTextFamily
    structure: Structure
    # Each scenario's column; or, since it has few different numbers, those and where each goes.
    _known: dict[bytes, Floats | tuple[Floats, Ints]] = field(default_factory=dict)
    probes: Floats | None = None  # (M, P): the scenarios that `structure` was found from
    check: Check | None = None

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.family.parameters

    def __len__(self) -> int:
        return self.structure.size

    def column(self, values: Floats) -> Floats:
        """(P,) to (E,). A scenario that does not fit is a ValueError."""
        if (known := self._known.get(values.tobytes())) is not None:
            return known[0][known[1]] if isinstance(known, tuple) else known
        with self.family.opened(values) as (env, listing):
            column = self.structure.fitted(listing)
            if self.check is not None:
                self.check(values, env, listing)
        numbers, places = np.unique(column, return_inverse=True)
        places = narrowed(places)
        if len(self._known) * (numbers.nbytes + places.nbytes) > _REMEMBERED:
            self._known.clear()
        self._known[values.tobytes()] = numbers, places
        return column

    @property
    def reward_range(self) -> tuple[float, float] | None:
        return self.structure.reward_range

    def evaluate(self, values: Floats) -> Floats:
        """(N, P) to (E, N). A scenario that does not fit has NaN throughout, which validation refuses."""
        table = np.full((len(self), len(values)), np.nan)
        for index, row in enumerate(values):
            with contextlib.suppress(ValueError):
                table[:, index] = self.column(row)
        return table

    def describe(self, index: int) -> str:
        if (row := index - len(self.structure.keys)) >= 0:
            return "(the reward of P[{}][{}])".format(*divmod(row, self.structure.shape[1]))
        return f"(the chance that {self.structure.describe(self.structure.keys[index])})"
