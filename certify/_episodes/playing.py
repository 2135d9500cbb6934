"""Plays the same number of episodes in each scenario."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from upmdp_gym import UPMDP, Scenarios

from .game import Game
from .remote import Remote
from .runner import running
from .seeds import stream
from .tabular import play_table
from .tally import Outcome, Tally

_IN_PART = 1 << 18  # episodes of a table that share a random stream


@dataclass(frozen=True)
class Played:
    """What a certificate from these episodes must say of them."""

    limits: frozenset[int | None]  # the time limits that they had
    reason: str | None = None
    caveats: tuple[str, ...] = ()


def play_evenly(
    game: Game,
    scenarios: Scenarios,
    tally: Tally,
    seed: int,
    remote: Remote | None,
    advance: Callable[[int], object],
) -> Played:
    """Fills `tally`. `advance` is told of finished episodes."""
    if game.table is not None:
        _simulate(game, scenarios, tally, seed, remote, advance)
        return Played(frozenset([game.limit]))

    def record(outcome: Outcome) -> None:
        tally.record(outcome)
        advance(1)

    with running(game, scenarios, seed, tally.total, remote) as runner:
        turns = (runner.turn(position, range(tally.episodes)) for position in range(len(scenarios)))
        runner.play(turns, len(scenarios), record)
    return Played(frozenset(runner.notes.limits), runner.reason, runner.caveats)


def _simulate(
    game: Game,
    scenarios: Scenarios,
    tally: Tally,
    seed: int,
    remote: Remote | None,
    advance: Callable[[int], object],
) -> None:
    size = max(1, _IN_PART // tally.episodes)
    parts = (
        (start, scenarios._take(slice(start, start + size))._held())
        for start in range(0, len(scenarios), size)
    )
    job = partial(_simulate_part, game, tally.part(0), seed)
    for start, part in map(job, parts) if remote is None else remote.map(job, parts):
        tally.merge(start, part)
        advance(part.total)


def _simulate_part(game: Game, like: Tally, seed: int, task: tuple[int, Scenarios]) -> tuple[int, Tally]:
    start, scenarios = task
    assert isinstance(game.subject, UPMDP) and game.table is not None and game.limit is not None
    tally = like.part(len(scenarios))
    play_table(game.subject, game.table, scenarios, tally, stream(seed, start), game.limit, lambda _: None)
    return start, tally
