"""The episode loop, which plays every policy in every kind of environment, and the seats that it keeps."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import gymnasium as gym

from upmdp_gym import Family
from upmdp_gym._simulators import factory_of

from .._actors import Actor, Generators
from .game import Game
from .seats import Seat, lent
from .seeds import Seeds
from .tally import Outcome

MOST_LANES = 64  # episodes whose actions are asked for at once


class Turn(NamedTuple):
    """Some episodes of one scenario."""

    position: int
    scenario: Any  # from `Game.scenario`
    numbers: Sequence[int]


@dataclass(frozen=True)
class Seating:
    """How episodes may be played together, as a replay has found.

    An episode's seed alone should fix it. So a batch always has the same size, which fixes its rounding. And
    where lanes draw from one generator, they play in waves of one episode each, which are seeded as a whole.
    """

    lanes: int = 1
    in_waves: bool = True
    separate: bool = True  # whether several of the factory's environments may be open at once
    # Changes a wave's seed. Two policies deal its numbers out differently, so they must not have the same.
    salt: int = 0


class Idle(NamedTuple):
    """Fills a lane that has no episode, with a copy of another's observation."""

    env: gym.Env[Any, Any]
    observation: Any
    seed: int = 0
    decisions: int = 0


def play_lanes(actor: Actor, lanes: Sequence[Iterator[Seat]], record: Callable[[Outcome], object]) -> None:
    """Each lane yields a seat whenever an episode has begun in it, and is asked again when that ends."""
    actor.forget()
    seats = [next(lane, None) for lane in lanes]
    while live := [seat for seat in seats if seat is not None]:
        asked: list[Any] = live
        if len(live) < len(seats):
            idle = Idle(live[0].env, live[0].observation)
            asked = [seat or idle for seat in seats]
        for place, action in enumerate(actor.actions(asked)):
            if (seat := seats[place]) is not None and not seat.step(action):
                record(seat.outcome())
                seats[place] = next(lanes[place], None)


class Session:
    """Plays in this process. A scenario has one seat, from its first episode until it is vacated."""

    def __init__(self, game: Game, seeds: Seeds, seating: Seating) -> None:
        self.game, self.seeds, self.seating = game, seeds, seating
        factory = factory_of(game.subject) if isinstance(game.subject, Family) else None
        self.generators = Generators([game.actor, game.seen, factory])
        self._seats: dict[int, Seat] = {}

    @contextmanager
    def opened(self) -> Iterator["Session"]:
        with ExitStack() as stack:
            stack.enter_context(self.generators.borrowed())
            stack.enter_context(self.game.actor.borrowed())
            if self.game.seen is not None:
                stack.enter_context(lent(self.game.seen))
            stack.callback(self.vacate_all)
            yield self

    def play(self, turns: Iterable[Turn], record: Callable[[Outcome], object], *, stay: bool = False) -> None:
        """All turns have as many episodes. With `stay` the seats are kept for later turns, if they can be."""
        turns, stay = iter(turns), stay and self.seating.separate
        if not self.seating.in_waves:
            lanes = [self._lane(turns, stay) for _ in range(self.seating.lanes)]
            play_lanes(self.game.actor, lanes, record)
            return
        while block := list(islice(turns, self.seating.lanes)):
            seats = [self.seat(turn) for turn in block]
            for wave in zip(*(turn.numbers for turn in block), strict=True):
                self.generators.seed(self.seeds.of(seats[0].position, wave[0]) ^ self.seating.salt)
                lanes = [self._episodes(seat, [number]) for seat, number in zip(seats, wave, strict=True)]
                lanes += [iter(())] * (self.seating.lanes - len(wave))
                play_lanes(self.game.actor, lanes, record)
            for turn in () if stay else block:
                self.vacate(turn.position)

    def _lane(self, turns: Iterator[Turn], stay: bool) -> Iterator[Seat]:
        for turn in turns:
            yield from self._episodes(self.seat(turn), turn.numbers)
            if not stay:
                self.vacate(turn.position)

    def _episodes(self, seat: Seat, numbers: Iterable[int]) -> Iterator[Seat]:
        for number in numbers:
            seat.begin(number, self.seeds.of(seat.position, number))
            yield seat

    def seat(self, turn: Turn) -> Seat:
        if turn.position not in self._seats:
            self._seats[turn.position] = self.new_seat(turn, self.seeds.of(turn.position, 0))
        return self._seats[turn.position]

    def new_seat(self, turn: Turn, seed: int) -> Seat:
        """A factory that draws gets numbers that no episode has."""
        self.generators.seed(seed + (1 << 31))
        return self.game.seat(turn.position, turn.scenario)

    def vacate(self, position: int) -> None:
        if (seat := self._seats.pop(position, None)) is not None:
            seat.close()

    def vacate_all(self) -> None:
        with ExitStack() as stack:  # each is closed, though one may fail
            for position in self._seats:
                stack.callback(self.vacate, position)
