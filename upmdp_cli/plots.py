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
    from numpy.typing import ArrayLike

    from agents import Iteration
    from certify import Certificate, RiskCurve

__all__ = ["convergence", "optimality_gap", "risk_curve", "values"]

_STEPS = 1000


def values(
    values: ArrayLike,
    certificate: Certificate | None = None,
    *,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a histogram of a policy's values, and mark its certified threshold.

    It shows how the policy varies between scenarios, and how far into the tail the threshold lies.

    Parameters
    ----------
    values : array_like, shape (N,)
        One value for each scenario, as `certify.evaluate` gives them, or one return for each episode.
    certificate : certify.Certificate, optional
        Its threshold is drawn as a dashed line, and its quantity names the axis. By default there is no line.
    label : str, optional
        The name in the legend, for several policies on one `ax`. It is plain text, so `$` starts no formula,
        and is shortened to 32 characters. By default the legend gives the number of values.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on, with a legend.

    Raises
    ------
    ValueError
        If `values` is empty, is not one-dimensional, or holds NaN.

    Notes
    -----
    The bars describe the sample and guarantee nothing. Nothing checks that the certificate is for these
    values. The legend counts infinite values, which are not drawn, and says if the certificate is not
    rigorous.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import certify, upmdp_gym
    >>> from upmdp_cli import plots
    >>> model = upmdp_gym.load("Toy")
    >>> policy, unseen = [0] * model.n_states, model.sample(300, seed=1)
    >>> certificate = certify.holdout(model, policy, unseen, risk=0.1)
    >>> ax = plots.values(certify.evaluate(model, policy, unseen), certificate, ax=Figure().subplots())
    >>> ax.get_ylabel()
    'share of scenarios'
    """
    given, ax = checked("values", values), axes(ax)
    units = "episodes" if certificate is not None and is_of_episodes(certificate) else "scenarios"
    [bars] = histograms(ax, {named(label, f"{len(given):,} {units}", int(np.isinf(given).sum())): given})
    if certificate is not None:
        mark_threshold(ax, certificate, "black" if label is None else bars.get_facecolor())
    ax.set(xlabel="value" if certificate is None else quantity_of(certificate), ylabel=f"share of {units}")
    return legend(ax)


def risk_curve(curve: RiskCurve, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the threshold that is guaranteed at each risk.

    It shows what a lower risk costs. The risk is on a logarithmic axis.

    Parameters
    ----------
    curve : certify.RiskCurve
        From `certify.risk_curve`, or from `Evidence.curve`.
    label : str, optional
        The name in the legend, for several policies on one `ax`. It is plain text, so `$` starts no formula,
        and is shortened to 32 characters. By default the legend says what is guaranteed.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on, with a legend.

    Notes
    -----
    A rigorous curve holds at all its points at once, with confidence `1 - curve.beta`, so one may be chosen
    by eye. The legend says if it is not rigorous, and counts infinite thresholds, which are not drawn. At
    most 1,000 steps are drawn, which can only understate the guarantee. Each of several curves in one picture
    has its own chance of being wrong.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import certify, upmdp_gym
    >>> from upmdp_cli import plots
    >>> model = upmdp_gym.load("Toy")
    >>> policy, unseen = [0] * model.n_states, model.sample(300, seed=1)
    >>> ax = plots.risk_curve(certify.risk_curve(model, policy, unseen), ax=Figure().subplots())
    >>> ax.get_xlabel()
    'risk: share of environments that may do worse'
    """
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    from certify._certificates import first_certificate

    ax, n = axes(ax), max(1, int(curve.risks.searchsorted(1.0)))  # a risk of 1 promises nothing
    # Each step lasts until the next one kept, so leaving some out only understates the guarantee.
    kept = np.arange(n) if n <= _STEPS else np.unique(np.geomspace(1, n, _STEPS).round().astype(int)) - 1
    risks = np.append(curve.risks[kept], 1.0)
    thresholds = np.append(curve.thresholds[kept], curve.thresholds[n - 1])
    first = first_certificate(curve)
    quantity = quantity_of(first)
    name = named(label, f"guaranteed {quantity}", int(np.isinf(curve.thresholds).sum()))
    name += "" if curve.rigorous else " (not rigorous)"
    ax.set_xscale("log")
    ax.plot(risks, _drawable(thresholds), drawstyle="steps-post", label=name)
    ax.update_datalim([(risks[0] / 1.1, 0), (1, 0)], updatey=False)
    _steady(ax, thresholds)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if risks[0] > 0.002 else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda risk, _: f"{100 * risk:g}%"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    units = "single episodes" if is_of_episodes(first) else "environments"
    ax.set_xlabel(f"risk: share of {units} that may do worse")
    ax.set_ylabel("threshold" if quantity == "value" else f"threshold on the\n{quantity}")
    return legend(ax)


def convergence(history: Sequence[Iteration], *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the worst training value at each iteration of a fit.

    It shows whether the fit had settled, or was still improving when it stopped.

    Parameters
    ----------
    history : sequence of agents.Iteration
        A fitted agent's `history`.
    label : str, optional
        The name in the legend, for several policies on one `ax`. It is plain text, so `$` starts no formula,
        and is shortened to 32 characters. Without one, the mean value is drawn too.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on, with a legend.

    Raises
    ------
    ValueError
        If the history is empty.

    Notes
    -----
    These values steered the search. They have no error bound, and guarantee nothing about unseen scenarios.
    The legend counts infinite values, which are not drawn.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import agents, upmdp_gym
    >>> from upmdp_cli import plots
    >>> model = upmdp_gym.load("Toy")
    >>> agent = agents.Subgradient(iterations=10, seed=0).fit(model, model.sample(20, seed=0))
    >>> ax = plots.convergence(agent.history, ax=Figure().subplots())
    >>> [line.get_label() for line in ax.lines]
    ['worst scenario', 'mean']
    """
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


def optimality_gap(
    values: ArrayLike, optimum: ArrayLike, *, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot a policy's value in each scenario against the best that is possible there.

    A point on the diagonal has no gap. One far from it is a scenario that another policy would serve better.

    Parameters
    ----------
    values : array_like, shape (N,)
        The policy's value in each scenario, as `certify.evaluate` gives them.
    optimum : array_like, shape (N,)
        The best value in the same scenarios, in the same order, as `certify.optimum` gives them.
    label : str, optional
        The name in the legend, for several policies on one `ax`. It is plain text, so `$` starts no formula,
        and is shortened to 32 characters. By default the legend gives the number of scenarios.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on, with a legend.

    Raises
    ------
    ValueError
        If the two differ in length, or if either is empty, is not one-dimensional, or holds NaN.

    Notes
    -----
    Each optimum takes knowing its scenario's parameters, so it may be that no one policy closes every gap.
    The picture describes the sample and guarantees nothing. The legend counts scenarios with an infinite
    value or optimum, which are not drawn.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import certify, upmdp_gym
    >>> from upmdp_cli import plots
    >>> model = upmdp_gym.load("Toy")
    >>> policy, unseen = [0] * model.n_states, model.sample(300, seed=1)
    >>> values, best = certify.evaluate(model, policy, unseen), certify.optimum(model, unseen)
    >>> ax = plots.optimality_gap(values, best, ax=Figure().subplots())
    >>> [line.get_label() for line in ax.lines]
    ['300 scenarios', 'no gap']
    """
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
