"""Draws the paper's figures: convergence, time against scenarios, and time against model size."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..job import Job
from ..runner import save_figure
from .jobs import METHODS, PROJECTED, Figures
from .result import Result
from .tables import Results

# Okabe and Ito's colours, and markers that tell the lines apart without them.
_COLOURS = dict(zip(METHODS, ("#000000", "#e69f00", "#0072b2", "#009e73", "#cc79a7"), strict=True))
_MARKERS = dict(zip(METHODS, "os^Dv", strict=True))
_CLIMBS = {
    "subgradient": ("softmin (our default)", _COLOURS["subgradient"]),
    PROJECTED: ("projected (the paper's algorithm)", "#d55e00"),
}
_FLOOR = 1e-9  # distances are drawn no lower; the values are not that accurate


def draw(figures: Figures, results: Results, folder: Path) -> list[Path]:
    """Saves a PNG file for each figure, and returns their paths."""
    climbs, samples, sizes = (
        {job: results[job] for job in jobs} for jobs in (figures.convergence, figures.samples, figures.sizes)
    )
    drawn = {
        "convergence.png": convergence(climbs),
        "time-against-samples.png": time_against_samples(samples),
        "time-against-size.png": time_against_size(sizes),
    }
    for name, figure in drawn.items():
        save_figure(figure, folder / name)
    return [folder / name for name in drawn]


def convergence(results: Results) -> Figure:
    """For each row, how far the iterates are from the best mixture, or else from the best policy found."""
    rows = list(dict.fromkeys(job.row for job in results))
    figure = Figure((4.8 * len(rows), 4), layout="constrained")
    for place, row in enumerate(rows):
        ax = figure.add_subplot(1, len(rows), place + 1)
        here = {job.method: result for job, result in results.items() if job.row == row}
        sign = 1 if here["subgradient"].maximise else -1
        scores = {method: sign * np.array(here[method].history) for method in _CLIMBS}
        if "maxmin-mixed" in here:
            target, name = sign * here["maxmin-mixed"].threshold, "the mixed optimum"
        else:
            target, name = max(sign * result.threshold for result in here.values()), "the best policy found"
        for method, (label, colour) in _CLIMBS.items():
            steps = np.arange(1, len(scores[method]) + 1)
            each, best = (
                np.maximum(target - score, _FLOOR)
                for score in (scores[method], np.maximum.accumulate(scores[method]))
            )
            ax.plot(steps, each, color=colour, alpha=0.25, linewidth=0.7)
            ax.plot(steps, best, color=colour, label=label)
        _finish(
            ax, f"{row}, toward {sign * target:.3f}", "iteration (bold: best so far)", f"distance from {name}"
        )
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def time_against_samples(results: Results) -> Figure:
    title = f"Time against scenarios, on {next(iter(results)).benchmark}"
    return _times(results, lambda job, _: job.samples, title, "training scenarios")


def time_against_size(results: Results) -> Figure:
    title = f"Time against model size, on SAV2 grids with {next(iter(results)).samples} scenarios"
    return _times(results, lambda _, result: result.states, title, "states")


def _times(results: Results, size: Callable[[Job, Result], int], title: str, label: str) -> Figure:
    figure = Figure((8, 4), layout="constrained")
    ax = figure.add_subplot()
    for method in METHODS:
        here = {job: result for job, result in results.items() if job.method == method}
        limit = next(iter(here)).iterations
        ax.plot(
            [size(job, result) for job, result in here.items()],
            [result.cpu_seconds for result in here.values()],
            color=_COLOURS[method],
            marker=_MARKERS[method],
            label=method if limit is None else f"{method}\n(at most {limit} iterations)",
        )
    _finish(ax, title, label, "CPU seconds")
    ticks = sorted({size(job, result) for job, result in results.items()})
    ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.set_xticks([], minor=True)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure


def _finish(ax: Axes, title: str, x: str, y: str) -> None:
    ax.set(title=title, xlabel=x, ylabel=y, xscale="log", yscale="log")
    ax.grid(alpha=0.3)
    ax.spines[["top", "right"]].set_visible(False)
