"""Runs the paper's experiments, and reports on them."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from ..._output import Output
from ..job import Job
from ..runner import Runner, publish
from .figures import draw
from .jobs import Figures
from .measuring import measure
from .published import CREDIT, published
from .result import Result
from .tables import Results, shortfalls, tables, verdict


def reproduce(output: Output, table: Sequence[Job], figures: Figures | None, folder: Path) -> None:
    shown = () if figures is None else (*figures.convergence, *figures.samples, *figures.sizes)
    runner = Runner(output, folder, Result, measure)
    results = runner.run(list(dict.fromkeys((*table, *shown))))
    drawn = draw(figures, results, folder) if figures and all(job in results for job in shown) else []
    _report(output, {job: results[job] for job in table if job in results}, table[0].seed, drawn, folder)
    runner.finish()


def _report(output: Output, results: Results, seed: int, drawn: list[Path], folder: Path) -> None:
    pictures = {path: path.stem.replace("-", " ") for path in drawn}
    page = folder / "results.md"
    publish(output, page, tables(results, seed), pictures, verdict(results))
    gaps = shortfalls(results)
    output.record(
        results=[
            {"settings": asdict(job)}
            | {name: value for name, value in asdict(result).items() if name != "history"}
            | {"worse_than_interval": gaps.get(job), "published": asdict(published(job.row, job.method))}
            for job, result in results.items()
        ],
        credit=CREDIT,
        markdown=str(page),
        figures=[str(path) for path in drawn],
    )
