"""Where episodes are played, where they are kept, and how their progress is shown."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from tqdm import tqdm

from upmdp_gym import Scenarios

from .game import Game
from .journal import Journal, journal_at
from .remote import Remote, elsewhere

_LOG_SECONDS = 10  # between lines in a log


class Facilities(NamedTuple):
    remote: Remote | None
    journal: Journal | None
    advance: Callable[[int], object]  # is told of episodes that have just finished


@dataclass(frozen=True)
class Venue:
    """The arguments of `certify.play` that change no result."""

    progress: bool | None = False
    workers: int | None = None
    client: Any = None
    resume: str | os.PathLike[str] | None = None

    @contextmanager
    def opened(self, game: Game, scenarios: Scenarios, total: int, **call: Any) -> Iterator[Facilities]:
        """`call` has the other settings that a resumed call must share."""
        with ExitStack() as stack:
            journal = None
            if self.resume is not None:
                digests = hashlib.sha256(scenarios.provenance.digests.tobytes()).hexdigest()
                call |= {"scenarios": digests, **game.settings}
                journal = stack.enter_context(journal_at(self.resume, call))
            remote = stack.enter_context(elsewhere(self.workers, self.client))
            bar = stack.enter_context(self._bar(total, 0 if journal is None else len(journal.done)))
            yield Facilities(remote, journal, bar.update)

    def _bar(self, total: int, done: int) -> "tqdm[Any]":
        settings: dict[str, Any] = {
            "desc": "Playing",
            "total": total,
            "initial": done,
            "unit": " episodes",
            "smoothing": 0,
        }
        if not self.progress or sys.stderr.isatty():
            return tqdm(leave=False, disable=True if self.progress is False else None, **settings)
        line = "{desc}: {n:,} of {total:,} episodes in {elapsed}; time left: about {remaining}"
        return tqdm(
            file=_Lines(), bar_format=line, mininterval=_LOG_SECONDS, maxinterval=1e9, miniters=1, **settings
        )


class _Lines:
    """Gives each state of a bar a line of its own."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)

    def flush(self) -> None:
        pass
