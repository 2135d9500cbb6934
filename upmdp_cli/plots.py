"""Pictures of results. Each function draws on `ax`, or on a new figure, and returns the axes.

Call one several times with a `label` to put several policies in one picture. A label is plain text.
Infinite values cannot be drawn, so the legend counts them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._axes import (
    axes,
    checked,
    flat,
    histograms,
    is_of_episodes,
    legend,
    mark_threshold,
    named,
    quantity_of,
    widen,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from agents import Iteration
    from certify import Certificate, RiskCurve

__all__ = ["convergence", "optimality_gap", "risk_curve", "values"]

_STEPS = 1000


def values(
    values: Any, certificate: Certificate | None = None, *, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """A histogram of `values` (N,), as `certify.evaluate` gives them, and the certificate's threshold."""
    given, ax = checked("values", values), axes(ax)
    units = "episodes" if certificate is not None and is_of_episodes(certificate) else "scenarios"
    [bars] = histograms(ax, {named(label, f"{len(given):,} {units}", int(np.isinf(given).sum())): given})
    if certificate is not None:
        mark_threshold(ax, certificate, "black" if label is None else bars.get_facecolor())
    ax.set(xlabel="value" if certificate is None else quantity_of(certificate), ylabel=f"share of {units}")
    return legend(ax)


def risk_curve(curve: RiskCurve, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The threshold that `certify.risk_curve` guarantees at each risk."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    ax, n = axes(ax), max(1, int(curve.risks.searchsorted(1.0)))  # a risk of 1 promises nothing
    # Each step lasts until the next one kept, so leaving some out only understates the guarantee.
    kept = np.arange(n) if n <= _STEPS else np.unique(np.geomspace(1, n, _STEPS).round().astype(int)) - 1
    risks = np.append(curve.risks[kept], 1.0)
    thresholds = np.append(curve.thresholds[kept], curve.thresholds[n - 1])
    quantity = quantity_of(curve._first)
    name = named(label, f"guaranteed {quantity}", int(np.isinf(curve.thresholds).sum()))
    name += "" if curve.rigorous else " (not rigorous)"
    ax.set_xscale("log")
    ax.plot(risks, _drawable(thresholds), drawstyle="steps-post", label=name)
    ax.update_datalim([(risks[0] / 1.1, 0), (1, 0)], updatey=False)
    _steady(ax, thresholds)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if risks[0] > 0.002 else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda risk, _: f"{100 * risk:g}%"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    units = "single episodes" if is_of_episodes(curve._first) else "environments"
    ax.set_xlabel(f"risk: share of {units} that may do worse")
    ax.set_ylabel("threshold" if quantity == "value" else f"threshold on the\n{quantity}")
    return legend(ax)


def convergence(history: Sequence[Iteration], *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The worst training value at each step of an agent's `history`; without a label, the mean too."""
    from matplotlib.ticker import MaxNLocator

    if not len(history):
        raise ValueError("the history is empty: this agent recorded no iterations")
    ax, steps = axes(ax), [step.number for step in history]
    lines = {"worst scenario": np.array([step.value for step in history])}
    if label is None:
        lines["mean"] = np.array([step.mean for step in history])
    for (name, line), style in zip(lines.items(), "-:", strict=False):
        name = named(label, name, int(np.isinf(line).sum()))
        ax.plot(steps, _drawable(line), linestyle=style, marker="o" * (len(steps) < 30), ms=4, label=name)
    _steady(ax, np.concatenate(list(lines.values())))
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.set(xlabel="iteration", ylabel="value in training")
    return legend(ax)


def optimality_gap(values: Any, optimum: Any, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Each scenario's value against its `certify.optimum`, both (N,). The gap is zero on the diagonal."""
    given, best = checked("values", values), checked("optimum", optimum)
    if len(given) != len(best):
        raise ValueError(f"there are {len(given):,} values but {len(best):,} optima: use the same scenarios")
    ax, finite = axes(ax), np.isfinite(given) & np.isfinite(best)
    name = named(label, f"{len(given):,} scenarios", int((~finite).sum()))
    ax.plot(best[finite], given[finite], "o", ms=3, alpha=0.5, markeredgewidth=0, label=name)
    if finite.any():
        start = float(best[finite].min())
        if not any(line.get_label() == "no gap" for line in ax.lines):
            ax.axline((start, start), slope=1, color="black", linewidth=1, label="no gap")
        if flat(best[finite]):
            widen(ax, start, 0.05 * (abs(start) or 1.0))
        _steady(ax, np.append(given[finite], start))
    ax.set(xlabel="best possible value in the scenario", ylabel="the policy's value")
    return legend(ax)


def _drawable(numbers: Any) -> Any:
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _steady(ax: Axes, heights: Any) -> None:
    """Keeps the vertical axis from magnifying rounding errors."""
    finite = heights[np.isfinite(heights)]
    if len(finite) and flat(finite):
        widen(ax, finite[0], 0.05 * (abs(finite[0]) or 1.0), vertical=True)
