"""Runs a part of a build on another core. Storm holds the GIL, so that takes a process."""

import ctypes
import io
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO


def end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG


class Child:
    """Does `job` in a copy of this process, and is killed when the block ends."""

    def __init__(self, job: Callable[[], object]) -> None:
        self._status: int | None = None
        self._pid = os.fork()
        if not self._pid:
            try:
                end_with_parent()
                job()
                os._exit(0)
            finally:
                os._exit(1)

    def status(self) -> int | None:
        """None while it runs, and 0 if the job succeeded."""
        if self._status is None and (ended := os.waitpid(self._pid, os.WNOHANG))[0]:
            self._status = ended[1]
        return self._status

    def __enter__(self) -> "Child":
        return self

    def __exit__(self, *_: object) -> None:
        if self._status is None:
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)


@contextmanager
def while_written(path: Path, write: Callable[[], object]) -> Iterator[BinaryIO]:
    """The file that `write` makes, to be read as it grows."""
    path.touch()
    with Child(write) as writer, io.BufferedReader(_Growing(path, writer)) as file:
        yield file


class _Growing(io.FileIO):
    def __init__(self, path: Path, writer: Child) -> None:
        super().__init__(path)
        self._writer = writer

    def readinto(self, buffer: Any) -> int:
        while True:
            status = self._writer.status()  # first, so that no last write is missed
            if (size := super().readinto(buffer)) or status == 0:
                return size or 0
            if status is not None:
                raise ValueError(
                    "Storm could not write out the model: the memory or the temporary folder may be full"
                )
            time.sleep(0.005)
