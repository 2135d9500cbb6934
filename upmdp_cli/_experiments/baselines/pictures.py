"""The baselines' two pictures: every threshold, and the learners' thresholds against their steps."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from ..runner import save_figure
from .protocol import BASELINES, CEILING, LEARNERS, RISK, UNIFORM
from .standings import Standings

_POLICIES = [method for method in BASELINES if method not in (UNIFORM, CEILING)]
# Okabe and Ito's colours and a grey, and markers that tell the methods apart without them.
_COLOURS = ("#999999", "#b8a800", "#000000", "#56b4e9", "#009e73", "#d55e00", "#e69f00", "#cc79a7", "#0072b2")
_LOOKS: dict[str, dict[str, Any]] = {
    method: {"color": colour, "marker": marker, "markersize": 4.5, "label": method}
    for method, colour, marker in zip(_POLICIES, _COLOURS, "sPDdo^v<>", strict=True)
}
_LEVELS = {UNIFORM: ":", "subgradient": "--", CEILING: "-"}  # the lines that learners are seen against
_WORSE = -0.15  # where a threshold far below the uniform policy's is drawn
_PANELS = 3  # side by side


def draw(rows: Mapping[str, Standings], folder: Path) -> dict[Path, str]:
    """Saves those that have something to show, and returns each one's description."""
    drawn = {}
    for name, figure, description in (
        ("baselines.png", thresholds(rows), "The thresholds"),
        ("learning-curves.png", learning_curves(rows), "Each learner's threshold against its steps"),
    ):
        if figure is not None:
            save_figure(figure, folder / name)
            drawn[folder / name] = description
    return drawn


def thresholds(rows: Mapping[str, Standings]) -> Figure | None:
    """Each threshold, on a scale from the uniform policy's to the ceiling. With no scale, no picture."""
    scales = {name: scale for name, row in rows.items() if (scale := _scale(row))}
    methods = [method for method in _POLICIES if any(method in rows[name].scores for name in scales)]
    if not methods:
        return None
    figure = Figure(figsize=(8, 1.5 + 0.55 * len(scales)), layout="constrained")
    ax = figure.subplots()
    for number, method in enumerate(methods):
        offset = 0.85 * ((number + 0.5) / len(methods) - 0.5)
        points = [
            (max(_WORSE, (score.threshold - low) / (high - low)), place + offset)
            for place, (name, (low, high)) in enumerate(scales.items())
            for score in rows[name].scores.get(method, {}).values()
        ]
        ax.plot(*zip(*points, strict=True), linestyle="", **_LOOKS[method])
    for place in range(0, len(scales), 2):
        ax.axhspan(place - 0.5, place + 0.5, color="0.95", zorder=0)
    ax.set_yticks(range(len(scales)), list(scales))
    ax.set_xticks([_WORSE, 0, 0.5, 1], ["worse", UNIFORM, "", CEILING])
    ax.set(xlim=(-0.2, 1.05), ylim=(len(scales) - 0.5, -0.5), xlabel=f"certified threshold at risk {RISK}")
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    return figure


def learning_curves(rows: Mapping[str, Standings]) -> Figure | None:
    """A panel for each benchmark on which a learner has a curve."""
    shown = {name: row for name, row in rows.items() if any(_curve(row, method) for method in LEARNERS)}
    if not shown:
        return None
    across, down = min(_PANELS, len(shown)), -(-len(shown) // _PANELS)
    figure = Figure(figsize=(max(6.5, 3.4 * across), 0.8 + 3.2 * down), layout="constrained")
    legend: dict[str, Line2D] = {}
    for place, (name, row) in enumerate(shown.items()):
        ax = figure.add_subplot(down, across, place + 1)
        _panel(ax, name, row)
        legend |= {str(line.get_label()): line for line in ax.lines}
    n = max(job.curve for row in shown.values() for seeds in row.scores.values() for job in seeds)
    figure.supylabel(f"threshold at risk {RISK}, on {n:,} scenarios", fontsize="medium")
    figure.legend(legend.values(), legend.keys(), loc="outside upper center", ncols=4, frameon=False)
    return figure


def _panel(ax: Axes, name: str, row: Standings) -> None:
    for method in LEARNERS:
        if curve := _curve(row, method):
            ax.plot(*zip(*curve, strict=True), **_LOOKS[method])
    for method, style in _LEVELS.items():
        for _, level in _curve(row, method):
            ax.axhline(level, color="black", linestyle=style, linewidth=0.9, label=method, zorder=1)
    ax.set(title=f"{name} ({'max' if row.maximise else 'min'})", xlabel="steps", xscale="log")
    ax.xaxis.set_major_locator(LogLocator(numticks=8))
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.spines[["top", "right"]].set_visible(False)


def _curve(row: Standings, method: str) -> list[list[float]]:
    return next((score.curve for score in row.scores.get(method, {}).values() if score.curve), [])


def _scale(row: Standings) -> tuple[float, float] | None:
    if UNIFORM not in row.scores or CEILING not in row.scores:
        return None
    low, high = row.median(UNIFORM).threshold, row.median(CEILING).threshold
    return (low, high) if np.isfinite([low, high]).all() and not np.isclose(low, high) else None
