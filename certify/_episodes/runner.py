"""Plays a game's episodes, here or elsewhere, after a replay has checked how they may be played."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice

import numpy as np

from upmdp_gym import Scenarios
from upmdp_gym._scenarios import part_of

from .game import Game
from .replay import Replay
from .rewards import rescaling_caveats
from .seeds import Seeds
from .session import MOST_LANES, Seating, Session, Turn
from .tally import Outcome
from .venue import Facilities

_TASKS = 50  # for each worker, so that none is left alone with a long one
_MOST_IN_TASK = 256  # episodes that are played one at a time
_UNALIKE = (
    "two environments from the factory played one scenario and seed differently, and some had to be made "
    "again, so a scenario's episodes are not all of one environment: make its random choices in reset(), "
    "from self.np_random"
)

Record = Callable[[Outcome], object]


@dataclass(frozen=True)
class Played:
    """What a certificate from some episodes must say of them."""

    limits: frozenset[int | None]  # the time limits that they had
    reason: str | None = None
    caveats: tuple[str, ...] = ()
    made: str | None = None  # as in `Findings`


class Runner:
    """Made by `running`. With `revisits`, a scenario may have turns in several calls of `play`."""

    def __init__(
        self,
        session: Session,
        scenarios: Scenarios,
        total: int,
        lanes: int,
        facilities: Facilities,
        revisits: bool,
    ) -> None:
        self._session, self._scenarios, self._total, self._revisits = session, scenarios, total, revisits
        self.remote, self._journal, self._advance = facilities
        self._limits: set[int | None] = set()
        self._rescaled, self._warned = 0, False
        game = session.game
        other = None if len(scenarios) == 1 else self._turn(_unlike_first(scenarios, lanes), ())
        replay = Replay(session, first := self._turn(0, ()), other, total)
        can_batch = game.actor.batches and game.seen is None
        self._findings = replay.findings(min(lanes, len(scenarios)) if can_batch else 1)
        self._seating = session.seating = self._findings.seating
        is_checked = self.remote is not None or self._journal is not None
        signature = replay.signature(self._seating.lanes) if is_checked else ""
        remade = self._remaking(replay, signature)
        self._reason = self._findings.reason or remade
        expected = signature if self.remote is not None and replay.is_remade_alike else None
        self._job = _Job(game, session.seeds, self._seating, (first, other), expected)

    def _remaking(self, replay: Replay, signature: str) -> str | None:
        """Checks what it takes to make a scenario's environment again, wherever that will happen."""
        journal, resumes = self._journal, bool(self._journal and self._journal.done)
        if journal is not None:
            journal.begin(signature)
            if resumes and journal.mark != signature and replay.is_remade_alike:
                raise journal.refusal("had another policy or environment, to judge by a replay")
        must_remake = resumes or (self._revisits and not self._seating.separate)
        if must_remake:
            return None if replay.is_remade_alike else _UNALIKE
        if self._revisits and self.remote is not None and not replay.is_remade_alike:
            self.remote = None
            warnings.warn(
                "the factory's environments differ under one scenario and seed, so each must stay in one "
                "process: this budget is played here",
                stacklevel=2,
            )
        return None

    def _turn(self, position: int, numbers: Sequence[int]) -> Turn:
        return Turn(position, self._session.game.scenario(self._scenarios, position), numbers)

    def play(self, wanted: Iterable[tuple[int, Sequence[int]]], n: int, record: Record) -> None:
        """`wanted` has `n` scenarios' positions, with their episodes' numbers.

        Outcomes come in no fixed order.
        """

        def keep(outcome: Outcome) -> None:
            self._limits.add(outcome.limit)
            self._rescaled |= outcome.rescaled
            record(outcome)

        def finish(outcome: Outcome) -> None:
            if self._journal is not None:
                if (outcome.position, outcome.number) in self._journal.done:
                    return
                self._journal.add(outcome)
            self._advance(1)
            keep(outcome)

        if self._journal is not None and self._journal.done:
            wanted = self._unfinished(wanted, self._journal.done, keep)
            n = len(wanted)
        turns = (self._turn(*pair) for pair in wanted)
        if self.remote is None:
            self._session.play(turns, finish, stay=self._revisits)
        elif n:
            size = self._task_size(n, self.remote.size)
            for outcomes in self.remote.map(
                self._job, iter(lambda: list(islice(turns, size)), []), -(-n // size)
            ):
                for outcome in self._here(outcomes.turns) if isinstance(outcomes, _Declined) else outcomes:
                    finish(outcome)

    def _here(self, turns: list[Turn]) -> list[Outcome]:
        if not self._warned:
            self._warned = True
            warnings.warn(
                "another process plays a seed differently from this one, so its share is played here. It may "
                "lack a change that was made to a module or to an environment object: make such changes in a "
                "factory",
                stacklevel=2,
            )
        outcomes = self._job(turns)
        assert not isinstance(outcomes, _Declined)
        return outcomes

    def _unfinished(
        self, wanted: Iterable[tuple[int, Sequence[int]]], done: dict[tuple[int, int], Outcome], keep: Record
    ) -> list[tuple[int, Sequence[int]]]:
        """A wave that is partly done is played again whole, since its members share their random numbers."""
        wanted, left = iter(wanted), list[tuple[int, Sequence[int]]]()
        while block := list(islice(wanted, self._seating.lanes if self._seating.in_waves else 1)):
            missing = set()
            for position, numbers in block:
                for wave, number in enumerate(numbers):
                    if (outcome := done.get((position, number))) is None:
                        missing.add(wave)
                    else:
                        keep(outcome)
            waves = sorted(missing)
            left += [(position, [numbers[wave] for wave in waves]) for position, numbers in block if waves]
        return left

    def _task_size(self, n: int, workers: int) -> int:
        """In turns. A wave must have the same members wherever it is played, and a batch should be full."""
        lanes = self._seating.lanes
        if lanes > 1 and self._seating.in_waves:
            return lanes
        most = lanes if lanes > 1 else max(1, _MOST_IN_TASK * len(self._scenarios) // self._total)
        if lanes > 1:
            fewest = 1
        elif self._revisits:
            fewest = 2
        else:
            fewest = _TASKS
        return -(-n // (max(-(-n // (most * workers)), fewest) * workers))

    @property
    def played(self) -> Played:
        caveats = self._findings.caveats + rescaling_caveats(self._rescaled, *self._findings.rewarding)
        return Played(frozenset(self._limits), self._reason, caveats, self._findings.made)


@contextmanager
def running(
    game: Game,
    scenarios: Scenarios,
    seed: int,
    total: int,
    facilities: Facilities,
    *,
    lanes: int = MOST_LANES,
    revisits: bool = False,
) -> Iterator[Runner]:
    """For about `total` episodes in all, of which at most `lanes` are played at once."""
    with ExitStack() as here:
        session = here.enter_context(Session(game, Seeds(seed, len(scenarios)), Seating()).opened())
        runner = Runner(session, scenarios, total, lanes, facilities, revisits)
        if runner.remote is not None:
            here.close()  # a worker may be a thread of this process, which needs the generators
        yield runner


def _unlike_first(scenarios: Scenarios, among: int) -> int:
    values = part_of(scenarios, slice(max(2, among))).values
    distances = (np.abs(values - values[0]) / np.ptp(values, axis=0).clip(1e-300)).sum(axis=1)
    return 1 + int(distances[1:].argmax())


@dataclass(frozen=True)
class _Declined:
    turns: list[Turn]


@dataclass
class _Job:
    """What a worker gets once, and calls with each task.

    A copy first checks that it plays as the original.
    """

    game: Game
    seeds: Seeds
    seating: Seating
    replayed: tuple[Turn, Turn | None]
    signature: str | None  # None if even the original does not repeat it
    _session: Session | None = None
    _is_alike: bool | None = True

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_session": None, "_is_alike": None}

    def __call__(self, turns: list[Turn]) -> list[Outcome] | _Declined:
        self._session = self._session or Session(self.game, self.seeds, self.seating)
        outcomes: list[Outcome] = []
        with self._session.opened() as session:
            if self._is_alike is None:
                replay = Replay(session, *self.replayed, 0)
                self._is_alike = (
                    self.signature is None or replay.signature(self.seating.lanes) == self.signature
                )
            if not self._is_alike:
                return _Declined(turns)
            session.play(turns, outcomes.append)
        return outcomes
