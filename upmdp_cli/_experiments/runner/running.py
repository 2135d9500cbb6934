"""Runs the jobs that have no saved result."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Generic, TypeVar

import click

from ..._output import Output, count
from ..job import Job
from .store import Damaged, R, Store
from .workers import outcomes

J = TypeVar("J", bound=Job)


class Runner(Generic[J, R]):
    """A job whose values cannot be proven is left out, and is an error once the others are done."""

    def __init__(
        self, output: Output, folder: Path, kind: type[R], work: Callable[[J], R], workers: int = 1
    ) -> None:
        self._output, self._folder, self._work, self._workers = output, folder, work, workers
        self._store = Store(folder / "results", kind)
        self._resumed = 0
        self._failures: list[str] = []

    def run(self, jobs: Sequence[J]) -> dict[J, R]:
        """The results, saved or new. Jobs start in the order given."""
        results = self._saved(jobs)
        self._resumed += len(results)
        self._output.record(resumed=self._resumed)
        self._output.line(
            f"{count(len(jobs), 'run')}, of which {len(results)} are already saved in {self._folder}."
        )
        with outcomes(self._work, [job for job in jobs if job not in results], self._workers) as ended:
            for job, outcome in ended:
                if isinstance(outcome, str):
                    self._failures.append(f"{job}: {outcome}")
                    continue
                self._store.save(job, outcome)
                results[job] = outcome
                self._output.line(f"{len(results)}/{len(jobs)} {job}: {outcome.cpu_seconds:.2f} s")
        return results

    def finish(self) -> None:
        """Ends the output, and raises if any job failed."""
        self._output.record(failures=self._failures)
        self._output.finish()
        if self._failures:
            summary = f"{count(len(self._failures), 'run')} gave no result"
            raise ArithmeticError("\n".join((summary, *self._failures)))

    def _saved(self, jobs: Sequence[J]) -> dict[J, R]:
        results: dict[J, R] = {}
        for job in jobs:
            try:
                if (result := self._store.load(job)) is not None:
                    results[job] = result
            except Damaged as error:
                click.echo(f"{error}: running it again", err=True)
        return results
