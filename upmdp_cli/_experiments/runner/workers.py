"""Runs jobs in this process, or in several that have one thread each."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import contextmanager
from typing import TypeVar

from certify._episodes import LIBRARY_THREADS, follow

J = TypeVar("J")
R = TypeVar("R")
# The workers' progress bars would overwrite each other.
_VARIABLES = dict.fromkeys((*LIBRARY_THREADS, "UPMDP_THREADS", "TQDM_DISABLE"), "1")


@contextmanager
def outcomes(
    work: Callable[[J], R], jobs: Sequence[J], workers: int
) -> Iterator[Iterator[tuple[J, R | str]]]:
    """Each job as it ends, with its result or why it has none. No worker outlives the block."""
    if workers == 1 or not jobs:
        yield ((job, _attempt(work, job)) for job in jobs)
        return
    import loky

    pool = loky.ProcessPoolExecutor(
        min(workers, len(jobs)), env=_VARIABLES, initializer=_start, initargs=(os.getpid(),)
    )
    try:
        started = {pool.submit(_attempt, work, job): job for job in jobs}
        yield ((started[future], future.result()) for future in as_completed(started))
    except loky.BrokenProcessPool as error:
        raise ChildProcessError("a worker died, perhaps for lack of memory: try fewer --workers") from error
    finally:
        pool.shutdown(kill_workers=True)


def _start(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends its workers
    follow(parent)


def _attempt(work: Callable[[J], R], job: J) -> R | str:
    try:
        return work(job)
    except ArithmeticError as error:
        return str(error)
