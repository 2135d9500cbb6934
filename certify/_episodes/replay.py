"""Replays a few episodes before any that count, to see how the environments and the policy really behave.

A certificate needs episodes that are independent and alike. An episode that its seed fixes, whatever was
played before it or beside it, shows that. A replay can find a fault, but cannot prove that there is none.
"""

import copy
import hashlib
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import cycle
from typing import Any

import numpy as np

from upmdp_gym._layers import layers
from upmdp_gym._simulators import numbers_in

from .._actors import generators_in, state_of
from .._policies import reachable
from .rewards import rewarding
from .seats import Seat
from .session import Idle, Seating, Session, Turn

_LEAST_STEPS, _FEWEST, _MOST = 32, 2, 32  # steps in all, and episodes
_WHOLE = 5000  # steps, which stand for a whole episode
_COPIES = 4  # that are compared, since a constructor may draw among few values
_SHARE = 16  # episodes of the run for each step that is recorded

_REMEMBERS = (
    "the policy, or a wrapper that it sees through, played one seed in two ways, so it may keep a memory "
    "from one episode to the next: give it a reset() that clears it, and let it draw from NumPy, random or "
    "torch"
)
_CARRIES_OVER = (
    "an episode depends on those before it, in the same way in every copy of the environment, so episodes "
    "are not independent: let reset() clear all state, and draw from self.np_random after "
    "super().reset(seed=seed)"
)
_PINNED = (
    "the environment's random numbers are the same in every episode, whatever seed reset() is given, so its "
    "episodes do not vary as they should: pass the seed on, in each wrapper too"
)
_PINNED_START = (
    "Episodes do not vary with the seed that reset() is given: the environment uses a fixed one. The value "
    "is that of the episodes which this one seed gives."
)
_UNSEEDED = (
    "The seed that reset() is given does not fix an episode, so this cannot be repeated. It takes it that "
    "the environment's own random numbers are new in each episode, and that reset() clears all else."
)


@dataclass(frozen=True)
class Findings:
    seating: Seating
    reason: str | None = None  # why the episodes may not be independent and alike
    caveats: tuple[str, ...] = ()
    # The wrappers that could change rewards, inside the factory and outside it.
    rewarding: tuple[str, str] = "", ""
    made: str | None = None  # the id and settings that Gymnasium records for the first environment


@dataclass
class _Tape:
    """The start of one episode."""

    seed: int
    observations: list[Any] = field(default_factory=list)
    actions: list[Any] = field(default_factory=list)
    trace: list[bytes] = field(default_factory=list)  # what the environment gave
    # The environment's generators and their states, after the reset and at the end.
    generators: dict[str, Any] = field(default_factory=dict)
    first: dict[str, Any] = field(default_factory=dict)
    last: dict[str, Any] = field(default_factory=dict)
    shared: list[Any] = field(default_factory=list)  # the states of the global generators, after the reset

    @property
    def drawn(self) -> dict[str, Any]:
        """The states of those generators that its steps have moved."""
        return {path: state for path, state in self.last.items() if state != self.first[path]}


def _alike(ours: Sequence[_Tape], theirs: Sequence[_Tape]) -> bool:
    return all((a.trace, a.drawn) == (b.trace, b.drawn) for a, b in zip(ours, theirs, strict=True))


class Replay:
    """For a run of about `total` episodes, which begins with `turn`. `other` is a scenario unlike it."""

    def __init__(self, session: Session, turn: Turn, other: Turn | None, total: int) -> None:
        self._session, self._actor, self._turn, self._other = session, session.game.actor, turn, other
        self._steps, self._episodes = max(_LEAST_STEPS, total // _SHARE), min(_MOST, max(4, total // _SHARE))
        self._tapes: list[_Tape] = []

    def findings(self, lanes: int) -> Findings:
        """`lanes` is the most that the actor may be given. The seats that it opens stay open, if they can."""
        session, seat = self._session, self._session.seat(self._turn)
        self._actor.check(seat.env)
        if (memories := self._actor.memories) is not None and memories.in_doubt:
            with memories.watched():
                self._tape(seat, session.seeds.spare(0), self._asking(seat, lanes))
        draws, wrappers = self._record(seat, lanes), (rewarding(seat.own), rewarding(session.game.seen))
        salt, made = int(_digest(self._tapes)[:7], 16) * (lanes > 1), _described(seat)
        seen = [numbers_in(one) for tape in self._tapes for one in tape.observations]
        doubt, caveats = self._actor.misgivings(seat.env, seen)
        reason, caveat = self._pinned()
        first = self._tapes[:1]
        repeats = _alike(first, [self._tape(seat, first[0].seed, self._asking(seat, lanes))])
        if repeats and self._repeats_in_company(seat, lanes, draws):
            seating = Seating(lanes, in_waves=draws or lanes == 1, salt=salt)
        else:
            session.vacate_all()
            seating, (fault, caveat) = Seating(separate=False), self._alone(caveat, repeats)
            reason = reason or fault
        return Findings(
            seating, reason or doubt, caveats + (() if caveat is None else (caveat,)), wrappers, made
        )

    def signature(self, lanes: int) -> str:
        """Of a few whole episodes in new environments. It differs, as far as they show, for another policy or
        environment.
        """
        self._session.vacate_all()
        tapes = []
        for number, turn in enumerate([self._turn, self._other or self._turn] * 2):
            with closing(self._session.new_seat(turn, number)) as seat:
                tapes.append(
                    self._tape(seat, self._session.seeds.spare(number), self._asking(seat, lanes), _WHOLE)
                )
        return _digest(tapes)

    @cached_property
    def is_remade_alike(self) -> bool:
        """Whether new objects from the factory play alike, under the same seeds."""
        self._session.vacate_all()
        passes = []
        for _ in range(_COPIES):
            with closing(self._session.new_seat(self._turn, 0)) as seat:
                passes.append(self._again(seat, 1))
        return all(_alike(passes[0], other) for other in passes[1:])

    def _record(self, seat: Seat, lanes: int) -> bool:
        """Fills the tapes. Whether anything drew from the generators that all episodes share."""
        self._tapes, steps, draws = [], 0, False
        generators = self._session.generators
        while len(self._tapes) < _FEWEST or (steps < self._steps and len(self._tapes) < self._episodes):
            seed = self._session.seeds.spare(len(self._tapes))
            generators.seed(seed)
            before = generators.states()
            self._tapes.append(self._tape(seat, seed, self._asking(seat, lanes)))
            steps, draws = steps + seat.decisions, draws or generators.states() != before
        return draws

    def _asking(self, seat: Seat, lanes: int, others: Sequence[Any] = ()) -> Callable[[], Any]:
        """The policy's next action, with `others` as the observations in the rest of its batch."""
        self._actor.forget()

        def ask() -> Any:
            rest = [others[lane % len(others)] if others else seat.observation for lane in range(1, lanes)]
            return self._actor.actions([seat, *(Idle(seat.env, one) for one in rest)])[0]  # type: ignore[list-item]

        return ask

    def _tape(self, seat: Seat, seed: int, choose: Callable[[], Any], most: int | None = None) -> _Tape:
        generators, tape = self._session.generators, _Tape(seed)
        generators.seed(seed)
        seat.begin(self._session.game.keep, seed)
        tape.generators = _own_generators(seat, generators.shared.values())
        tape.first = {path: state_of(one) for path, one in tape.generators.items()}
        tape.shared = list(map(state_of, generators.shared.values()))
        going, most = True, None if _must_end(seat) else most or self._steps
        while True:
            tape.trace.append(
                hashlib.sha256(np.append(numbers_in(seat.observation), seat.earned).data).digest()
            )
            if not going or seat.decisions == most:
                break
            if most != _WHOLE:
                tape.observations.append(_kept(seat.observation))
            tape.actions.append(_kept(action := choose()))
            tape.trace.append(numbers_in(tape.actions[-1]).tobytes())
            going = seat.step(action)
        tape.last = {path: state_of(one) for path, one in tape.generators.items()}
        return tape

    def _again(self, seat: Seat, lanes: int) -> list[_Tape]:
        return [self._tape(seat, tape.seed, self._asking(seat, lanes)) for tape in self._tapes]

    def _repeats_in_company(self, seat: Seat, lanes: int, draws: bool) -> bool:
        """Beside another scenario's environment, and with other observations in the policy's batch."""
        others = [] if draws else [one for tape in self._tapes for one in tape.observations[::-3]]
        neighbour = None
        if self._other is not None and seat.own is not None:
            before = _settings(seat)
            neighbour = self._session.seat(self._other)
            assert neighbour.own is not None
            if neighbour.own.unwrapped is seat.own.unwrapped or self._overwrote(before, _settings(seat)):
                return False
            self._actor.check(neighbour.env)
        again = []
        for tape in self._tapes[:0:-1]:
            ask = self._asking(seat, lanes, others)
            if neighbour is not None and neighbour.env is not seat.env and not _must_end(neighbour):
                ask = partial(self._disturbed, ask, seat, neighbour)
            again.append(self._tape(seat, tape.seed, ask))
        return _alike(self._tapes[:0:-1], again)

    def _overwrote(self, before: dict[str, Any], after: dict[str, Any]) -> bool:
        """Whether making the neighbour changed a real number, or anything to its parameter.

        A count may change.
        """
        assert self._other is not None
        theirs = [value for value in self._other.scenario.values() if isinstance(value, int | str)]
        changed = (after.get(path) for path, old in before.items() if after.get(path) != old)
        return any(isinstance(new, bytes) or new in theirs for new in changed)

    def _disturbed(self, ask: Callable[[], Any], seat: Seat, neighbour: Seat) -> Any:
        """Resets the neighbour in mid-episode.

        It takes no step, since no action is known to be legal there.
        """
        if seat.decisions in (0, 2):
            with self._session.generators.borrowed():
                neighbour.begin(self._session.game.keep, self._session.seeds.spare(_MOST + seat.decisions))
        return ask()

    def _alone(self, caveat: str | None, repeated: bool) -> tuple[str | None, str | None]:
        """A reason or a caveat, if episodes do not repeat even when they are played one at a time."""
        with closing(self._session.new_seat(self._turn, 0)) as seat:
            self._record(seat, 1)
            if repeated and _alike(self._tapes, self._again(seat, 1)):
                return None, caveat
            if seat.own is None:
                return _REMEMBERS, caveat
            remembers = self._answers(seat) != self._answers(seat)
        first, second = self._open_loop(1)
        if remembers or _alike(first, second):
            return _REMEMBERS, caveat
        if _alike(first, self._open_loop(2)[0]):
            return _CARRIES_OVER, caveat
        return None, _UNSEEDED

    def _open_loop(self, seed: int) -> list[list[_Tape]]:
        """The recorded actions twice over, in a new environment."""
        with closing(self._session.new_seat(self._turn, seed)) as seat:
            return [
                [self._tape(seat, t.seed, cycle(t.actions).__next__, len(t.actions)) for t in self._tapes]
                for _ in range(2)
            ]

    def _answers(self, seat: Seat) -> list[bytes]:
        """The policy's actions for the recorded observations."""
        answers = []
        for tape in self._tapes:
            self._session.generators.seed(tape.seed)
            self._actor.forget()
            for step, observation in enumerate(tape.observations):
                (action,) = self._actor.actions([Idle(seat.env, observation, tape.seed, step)])  # type: ignore[list-item]
                answers.append(numbers_in(action).tobytes())
        return answers

    def _pinned(self) -> tuple[str | None, str | None]:
        """A reason or a caveat, if a reset gives a generator the same state under two seeds."""
        one, other = self._tapes[:2]
        if any(ours == theirs for ours, theirs in zip(one.shared, other.shared, strict=True)):
            return _PINNED, None
        same = [path for path, state in one.first.items() if other.first.get(path) == state]
        if any(path in one.drawn for path in same):
            return _PINNED, None
        if any(one.generators[path] is not other.generators[path] for path in same):
            return None, _PINNED_START
        return None, None


def _digest(tapes: Sequence[_Tape]) -> str:
    return hashlib.sha256(b"".join(part for tape in tapes for part in tape.trace)).hexdigest()


def _described(seat: Seat) -> str | None:
    if seat.own is None:
        return None
    if (spec := seat.own.unwrapped.spec) is None:
        return type(seat.own.unwrapped).__name__
    plain = {
        name: value for name, value in sorted(spec.kwargs.items()) if isinstance(value, float | int | str)
    }
    return " ".join([spec.id, *(f"{name}={value}" for name, value in plain.items() if name != "render_mode")])


def _must_end(seat: Seat) -> bool:
    """A Monitor may refuse a reset in mid-episode."""
    wrappers = [*layers(seat.env), *layers(seat.own or seat.env)]
    return not all(getattr(wrapper, "allow_early_resets", True) for wrapper in wrappers)


def _own_generators(seat: Seat, shared: Any) -> dict[str, Any]:
    if seat.own is None:
        return {}
    found = generators_in([seat.own.unwrapped, *layers(seat.own)])
    return {path: one for path, one in found.items() if not any(one is other for other in shared)}


def _settings(seat: Seat) -> dict[str, Any]:
    """The whole numbers and text that its environment refers to; and its real numbers, as bytes."""
    assert seat.own is not None
    found: dict[str, Any] = {}
    for path, thing in reachable([seat.own.unwrapped, *layers(seat.own)]):
        if isinstance(thing, int | str):
            found[path] = thing
        elif isinstance(thing, float | np.ndarray | np.floating) and np.asarray(thing).dtype.kind == "f":
            found[path] = np.asarray(thing).tobytes()
    return found


def _kept(thing: Any) -> Any:
    """A copy, since environments and policies reuse their buffers."""
    try:
        return copy.deepcopy(thing)
    except Exception:  # such as a tensor that is part of a graph
        return thing
