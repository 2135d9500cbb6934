"""Plays the same number of episodes in each scenario."""

from collections.abc import Callable
from functools import partial

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._scenarios import in_memory, part_of

from .game import Game
from .journal import Journal
from .runner import Played, running
from .seeds import stream
from .tabular import play_table
from .tally import Outcome, Tally
from .venue import Facilities, Venue

_IN_PART = 1 << 18  # episodes of a table that share a random stream


def play_evenly(
    game: Game,
    scenarios: Scenarios,
    tally: Tally,
    seed: int,
    venue: Venue,
    check: Callable[[int, float], None] = lambda position, earned: None,
) -> Played:
    """Fills `tally`. `check` may stop it by an error."""

    def record(outcome: Outcome) -> None:
        check(outcome.position, outcome.earned)
        tally.record(outcome)

    with venue.opened(game, scenarios, tally.total, seed=seed, episodes=tally.episodes) as facilities:
        if game.table is not None:
            _simulate(game, scenarios, tally, seed, facilities)
            return Played(frozenset([game.limit]))
        with running(game, scenarios, seed, tally.total, facilities) as runner:
            runner.play(
                ((place, range(tally.episodes)) for place in range(len(scenarios))), len(scenarios), record
            )
    return runner.played


def _simulate(game: Game, scenarios: Scenarios, tally: Tally, seed: int, facilities: Facilities) -> None:
    remote, journal, advance = facilities
    size, n = max(1, _IN_PART // tally.episodes), len(scenarios)
    starts = list(range(0, n, size))
    if journal is not None:
        journal.begin("")
        starts = [
            start for start in starts if not _recall(journal, tally, range(start, min(start + size, n)))
        ]
    parts = ((start, in_memory(part_of(scenarios, slice(start, start + size)))) for start in starts)
    job = partial(_simulate_part, game, tally.part(0), seed)
    for start, part in map(job, parts) if remote is None else remote.map(job, parts, len(starts)):
        tally.merge(start, part)
        for outcome in () if journal is None else part.each(start):
            assert journal is not None
            journal.add(outcome, flush=False)
        advance(part.total)


def _recall(journal: Journal, tally: Tally, positions: range) -> bool:
    """Records a part from the journal, if it is all there."""
    if (positions[-1], tally.episodes - 1) not in journal.done:
        return False
    for position in positions:
        for number in range(tally.episodes):
            tally.record(journal.done[position, number])
    return True


def _simulate_part(game: Game, like: Tally, seed: int, task: tuple[int, Scenarios]) -> tuple[int, Tally]:
    start, scenarios = task
    assert isinstance(game.subject, UPMDP) and game.table is not None and game.limit is not None
    tally = like.part(len(scenarios))
    play_table(
        game.subject,
        game.table,
        scenarios,
        tally,
        stream(seed, start),
        game.limit,
        lambda _: None,
        keyed=True,
    )
    return start, tally
