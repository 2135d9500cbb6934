"""Runs the baselines, and reports on them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from ..._output import Output
from ..runner import Runner, publish
from .pictures import draw
from .protocol import (
    BASELINES,
    CEILING,
    NETWORKS,
    RISK,
    UNIFORM,
    Baseline,
    baseline_jobs,
    is_spared,
    longest_first,
)
from .scoring import Score, choice_for, score
from .standings import standings
from .tables import tables


def baselines(
    output: Output, rows: Sequence[str], methods: Sequence[str], quick: bool, workers: int, folder: Path
) -> None:
    """Named `methods` run on every row. With none named, the runs that would show little are left out."""
    _check_installed(methods or BASELINES)
    runner = Runner(output, folder, Score, score, workers)
    jobs = baseline_jobs(rows, methods or BASELINES, quick)
    if methods:
        results = runner.run(longest_first(jobs))
    else:
        scales = [job for job in jobs if job.method in (UNIFORM, CEILING)]
        results = runner.run(longest_first(scales))
        tied = _tied(results)
        rest = [job for job in jobs if job not in scales and job.row not in tied and not is_spared(job)]
        results |= runner.run(longest_first(rest))
    _report(output, {job: results[job] for job in jobs if job in results}, jobs[0], folder)
    runner.finish()


def _check_installed(methods: Sequence[str]) -> None:
    for method in filter(methods.__contains__, NETWORKS):
        try:
            choice_for(method, None).build(0, RISK)
        except ValueError as error:
            raise ValueError(f"{error}; or leave out the RL agents with --methods") from None


def _tied(results: Mapping[Baseline, Score]) -> list[str]:
    return [name for name, row in standings(results).items() if row.is_tied()]


def _report(output: Output, results: Mapping[Baseline, Score], first: Baseline, folder: Path) -> None:
    tied = _tied(results)
    rows = {name: row for name, row in standings(results).items() if name not in tied}
    pictures, page = draw(rows, folder), folder / "baselines.md"
    publish(output, page, tables(rows, tied, first), pictures)
    output.record(
        results=[
            {"settings": asdict(job)}
            | {name: value for name, value in asdict(result).items() if name != "resampled"}
            for job, result in results.items()
        ],
        tied=tied,
        markdown=str(page),
        figures=[str(path) for path in pictures],
    )
