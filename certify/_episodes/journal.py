"""The file of `resume=`: a line for each finished episode, after one that says which call they are from."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, BinaryIO

from .tally import Outcome

MAGIC = b"upmdp-gym episodes in progress, version 1: "


class Journal:
    """`done` has the episodes that the file had, by their scenario's position and their number."""

    def __init__(self, file: BinaryIO, name: str, call: Mapping[str, Any]) -> None:
        self._file, self.name = file, name
        self.done: dict[tuple[int, int], Outcome] = {}
        self.mark: str | None = None  # of the replay that came before them
        header = file.readline(1 << 16)
        if not MAGIC.startswith(header[: len(MAGIC)]):
            raise ValueError(
                f"{name} is not a file that resume= wrote, so it is left as it is: give another name"
            )
        self._call = json.loads(json.dumps(call))
        end = self._read(header) if header.endswith(b"\n") else 0
        file.seek(end)  # a line that a crash cut short is dropped
        file.truncate()

    def _read(self, header: bytes) -> int:
        """Where the last whole line ends."""
        try:
            stored, end = dict(json.loads(header[len(MAGIC) :])), len(header)
            for line in self._file:
                if line.endswith(b"\n"):
                    outcome = Outcome(*json.loads(line))
                    self.done[int(outcome.position), int(outcome.number)] = outcome
                    end += len(line)
        except (ValueError, TypeError, RecursionError) as error:
            raise ValueError(f"{self.name} is damaged after {len(self.done):,} episodes: {error}") from None
        if not self.done:
            return 0
        for name, ours in self._call.items():
            if stored.get(name) != ours:
                raise self.refusal(f"differs in its {name}")
        self.mark = stored.get("replay")
        return end

    def refusal(self, how: str) -> ValueError:
        return ValueError(
            f"the call that wrote {self.name} {how}: repeat that call, or give resume= another file"
        )

    def begin(self, mark: str) -> None:
        if not self.done:
            self._file.write(MAGIC + json.dumps(self._call | {"replay": mark}).encode() + b"\n")

    def add(self, outcome: Outcome, *, flush: bool = True) -> None:
        self._file.write(json.dumps(outcome[:-1], default=int).encode() + b"\n")
        if flush:
            self._file.flush()


@contextmanager
def journal_at(path: str | os.PathLike[str], call: Mapping[str, Any]) -> Iterator[Journal]:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"resume is the name of a file, as in resume='run.episodes'; got {path!r}")
    with open(path, "a+b") as file:
        _lock(file, os.fspath(path))
        file.seek(0)
        yield Journal(file, os.fspath(path), call)


def _lock(file: BinaryIO, name: str) -> None:
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise ValueError(f"another run is writing to {name}") from None
    except (ImportError, OSError):  # Windows, and some network file systems
        pass
