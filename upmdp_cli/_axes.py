"""What the plots share: their input checks, histograms, labels and legends."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.patches import StepPatch

    from certify import Certificate
    from upmdp_gym._arrays import Floats

_LONGEST = 32  # characters in a label
_FEWEST, _BINS = 5, 40
_GRID = 1000  # the most steps in a grid that bins are fitted to


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    return ax


def checked(name: str, given: Any) -> Floats:
    try:
        numbers = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.ndim != 1 or not len(numbers) or np.isnan(numbers).any():
        raise ValueError(f"{name} must be one number for each of one or more scenarios, and none may be NaN")
    return numbers


def flat(numbers: Floats) -> bool:
    """Whether they are all equal, as far as the default tolerance of an evaluation can tell."""
    low, high = numbers.min(), numbers.max()
    return bool(low == high or (np.isfinite([low, high]).all() and high - low <= 2e-8 * abs(high)))


def widen(ax: Axes, centre: float, reach: float, *, vertical: bool = False) -> None:
    ends = [(centre - reach,) * 2, (centre + reach,) * 2]
    ax.update_datalim(ends, updatex=not vertical, updatey=vertical)
    ax.autoscale_view()


def histograms(ax: Axes, series: Mapping[str, Floats]) -> list[StepPatch]:
    """The share of each labelled series in common bins. The first is filled, and the others are outlines."""
    from matplotlib.ticker import PercentFormatter

    finite = [given[np.isfinite(given)] for given in series.values()]
    pooled, edges = np.concatenate(finite), np.array([0.0, 1.0])
    if len(pooled) and flat(pooled):
        half = 0.002 * (abs(pooled[0]) or 1.0)
        edges = np.array([pooled[0] - half, pooled[0] + half])
        widen(ax, pooled[0], 25 * half)
    elif len(pooled):
        edges = _edges(pooled, finite[-1])
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    drawn: list[StepPatch] = []
    for (label, given), some in zip(series.items(), finite, strict=True):
        look: dict[str, Any] = {"color": "C1", "linewidth": 1.5} if drawn else {"fill": True, "alpha": 0.6}
        drawn.append(ax.stairs(np.histogram(some, edges)[0] / len(given), edges, label=label, **look))
    return drawn


def _edges(pooled: Floats, last: Floats) -> Floats:
    """If `last` is on a grid, as counts are, each bin has equally many of its points."""
    low, high, bins = pooled.min(), pooled.max(), min(_BINS, max(_FEWEST, len(last) // 5))
    gaps = np.diff(np.unique(last))
    gaps = gaps[gaps > 1e-9 * (high - low)]
    if len(gaps) < _FEWEST or high - low > _GRID * (step := gaps.min()):
        return np.histogram_bin_edges(pooled, bins)
    if not np.allclose(gaps / step, (gaps / step).round()):
        return np.histogram_bin_edges(pooled, bins)
    width, anchor = step * np.ceil((high - low) / step / bins), last.min() - step / 2
    first, final = np.floor((np.array([low, high]) - anchor) / width)
    return np.asarray(anchor + width * np.arange(first, final + 2))


def mark_threshold(ax: Axes, certificate: Certificate, colour: Any = "black") -> None:
    from certify._certificates import format_threshold

    name = f"threshold {format_threshold(certificate.threshold, certificate.maximise)}"
    name += "" if certificate.rigorous else " (not rigorous)"
    if np.isfinite(certificate.threshold):
        ax.axvline(certificate.threshold, color=colour, alpha=1, linestyle="--", label=name)
    else:
        ax.plot([], [], " ", label=name)


def is_of_episodes(certificate: Certificate) -> bool:
    """Whether it is about single episodes, and so about no expectation."""
    return certificate.quantity.startswith("episode")


def quantity_of(certificate: Certificate) -> str:
    """What its threshold is for, in the words of an axis."""
    from certify._certificates import CHANCE, returns_subject

    if is_of_episodes(certificate):
        return (
            "difference in one episode's return"
            if "difference" in certificate.quantity
            else "return of one episode"
        )
    if certificate.quantity != "value":
        return certificate.quantity
    if certificate.objective.startswith(CHANCE):
        return "chance of success"
    return (
        "expected return" if certificate.objective == returns_subject("", True, "")["objective"] else "value"
    )


def plain(text: str) -> str:
    """`text` as matplotlib will show it literally. A long one loses its middle."""
    text = "".join(letter if letter.isprintable() else "?" for letter in str(text))
    if len(text) > _LONGEST:
        text = f"{text[: _LONGEST // 2 - 1]}…{text[-_LONGEST // 2 :]}"
    # Dollars enclose a formula, and a legend leaves out whatever starts with an underscore.
    return " " * text.startswith("_") + text.replace("$", r"\$")


def named(label: str | None, default: str, infinite: int) -> str:
    name = default if label is None else plain(label)
    return f"{name} ({infinite:,} infinite, not drawn)" if infinite else name


def legend(ax: Axes) -> Axes:
    for text in ax.legend(loc="best", fontsize="small").get_texts():
        text.set_usetex(False)
    return ax
