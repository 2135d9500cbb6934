"""Plays a game's episodes, here or elsewhere, after a replay has checked how they may be played."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

import numpy as np

from upmdp_gym import Scenarios
from upmdp_gym._checks import listing

from .game import Game
from .remote import Remote
from .replay import Replay
from .seeds import Seeds
from .session import MOST_LANES, Notes, Seating, Session, Turn
from .tally import Outcome

_TASKS = 8  # for each worker, so that none is left alone with a long one
_MOST_IN_TASK = 4096  # episodes


class Runner:
    """Use `running`. `reason` and `caveats` say what a certificate from these episodes must."""

    def __init__(
        self, session: Session, scenarios: Scenarios, total: int, lanes: int, remote: Remote | None
    ) -> None:
        self._session, self._scenarios, self._remote, self._total = session, scenarios, remote, total
        game = session.game
        other = None if len(scenarios) == 1 else self.turn(_unlike_first(scenarios, lanes), ())
        self.replay = Replay(session, self.turn(0, ()), other, total)
        can_batch = game.actor.batches and game.seen is None
        self._findings = self.replay.findings(min(lanes, len(scenarios)) if can_batch else 1)
        self.seating = session.seating = self._findings.seating
        self._job = _Job(game, session.seeds, self.seating)

    def turn(self, position: int, numbers: Any) -> Turn:
        return Turn(position, self._session.game.scenario(self._scenarios, position), numbers)

    def play(
        self, turns: Iterable[Turn], n: int, record: Callable[[Outcome], object], *, stay: bool = False
    ) -> None:
        """There are `n` turns. Outcomes are recorded as they come, in no fixed order."""
        session = self._session
        if self._remote is None:
            session.play(turns, record, stay=stay)
            return
        turns, size = iter(turns), self._task_size(n)
        tasks = iter(lambda: list(islice(turns, size)), [])
        for outcomes, notes in self._remote.map(self._job, tasks):
            session.notes.add(notes)
            for outcome in outcomes:
                record(outcome)

    def _task_size(self, n: int) -> int:
        """In turns. A wave must have the same members wherever it is played, and a batch should be full."""
        assert self._remote is not None
        lanes, workers = self.seating.lanes, self._remote.size
        if lanes > 1 and self.seating.in_waves:
            return lanes
        most = lanes if lanes > 1 else max(1, _MOST_IN_TASK * len(self._scenarios) // self._total)
        rounds = max(-(-n // (most * workers)), 1 if lanes > 1 else _TASKS)
        return -(-n // (rounds * workers))

    @property
    def reason(self) -> str | None:
        return self._findings.reason

    @property
    def notes(self) -> Notes:
        """Complete once `running` has ended."""
        return self._session.notes

    @property
    def caveats(self) -> tuple[str, ...]:
        if not self.notes.rescaling:
            return self._findings.caveats
        return (
            *self._findings.caveats,
            f"The returns are those of the factory's wrappers ({listing(sorted(self.notes.rescaling))}), "
            "which change the environment's own rewards. To certify those, leave such wrappers out of the "
            "factory.",
        )


@contextmanager
def running(
    game: Game,
    scenarios: Scenarios,
    seed: int,
    total: int,
    remote: Remote | None = None,
    lanes: int = MOST_LANES,
) -> Iterator[Runner]:
    """For about `total` episodes in all, of which at most `lanes` are played at once."""
    with ExitStack() as here:
        session = here.enter_context(Session(game, Seeds(seed, len(scenarios)), Seating()).opened())
        runner = Runner(session, scenarios, total, lanes, remote)
        if remote is not None:
            here.close()  # a worker may be a thread of this process, which needs the generators
        yield runner


def _unlike_first(scenarios: Scenarios, among: int) -> int:
    values = scenarios._take(slice(max(2, among))).values
    distances = (np.abs(values - values[0]) / np.ptp(values, axis=0).clip(1e-300)).sum(axis=1)
    return 1 + int(distances[1:].argmax())


class _Job:
    """What a worker gets once, and calls with each task."""

    def __init__(self, game: Game, seeds: Seeds, seating: Seating) -> None:
        self._parts: Any = game, seeds, seating
        self._session: Session | None = None

    def __call__(self, turns: list[Turn]) -> tuple[list[Outcome], Notes]:
        self._session = self._session or Session(*self._parts)
        outcomes: list[Outcome] = []
        with self._session.opened() as session:
            session.play(turns, outcomes.append)
        return outcomes, session.notes
