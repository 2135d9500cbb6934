"""The sections that have a picture, for one policy or several."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

import certify
from certify._certificates import format_confidence, format_risk, format_threshold
from upmdp_gym._arrays import Floats
from upmdp_gym._scenarios import part_of

from .. import plots
from .._axes import flat, histograms, legend, mark_threshold, named, plain, widen
from .._output import subsample
from .markup import figure, section, table
from .view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RISKS = (0.01, 0.05, 0.1, 0.25, 0.5)
# The optimum is found in as many scenarios as have this many states in all, within these limits.
_STATES, _FEWEST, _MOST = 2_000_000, 5, 500
_RACED = "Most are too good, since a budget stops playing an environment once it has done well enough. "


def values(views: Sequence[View]) -> Markup:
    first = views[0]
    maximise, order = first.certificate.maximise, np.array([0, 0.5, 1])
    quantiles = [np.quantile(one.values, order if maximise else 1 - order, method="nearest") for one in views]
    if first.is_estimated:
        header = [f"{word} estimate" for word in ("Worst", "Median", "Best")]
        cells = [[f"{x:.4g}" for x in some] for some in quantiles]
    else:
        header = ["Worst", "Median", "Best"]
        cells = [[format_threshold(x, maximise) for x in some] for some in quantiles]
    text, summary = _what_is_drawn(views), _by_policy(views, header, cells)
    title = (
        "Returns of single episodes" if first.is_single else "Estimates" if first.is_estimated else "Values"
    )
    if len(views) > 1:
        text += "A line spans the finite ones, a bar the middle half, and a black mark is the threshold."
        text += " That comes from cautious limits, which are not drawn." * first.is_estimated
        return section(title, figure(lambda ax: _ranges(ax, views), "Each policy's range", text, summary))
    if first.is_estimated:
        text += (
            "The threshold comes from a cautious limit for each environment. Some limits may be wrong, and "
            "the risk allows for that."
        )
        if first.is_raced:
            text += (
                " The budget went to the environments near the threshold, so the others' limits are loose."
            )
        picture = figure(lambda ax: _limits(ax, first), "Histograms of limits and estimates", text, summary)
        return section("Limits and estimates", picture)
    text += "They are all the same." if flat(first.values) else "The threshold is the certificate's."

    def draw(ax: Axes) -> None:
        plots.values(first.values, first.certificate, ax=ax)

    return section(title, figure(draw, f"A histogram of the {first.quantity}", text, summary))


def _what_is_drawn(views: Sequence[View]) -> str:
    first = views[0]
    role = "training " if first.shown.is_training else "unseen " if first.exact else ""
    where = f"each of the {len(first.values):,} {role}{first.noun}s"
    sense = f"{'higher' if first.certificate.maximise else 'lower'} is better. "
    if first.is_single:
        return f"The return of the first episode in {where}; {sense}Each has that episode's luck in it. "
    if first.is_estimated:
        basis = first.basis if len({one.basis for one in views}) == 1 else "the mean of its episodes"
        return (
            f"The {first.quantity} in {where} is estimated by {basis}; {sense}Estimates promise nothing, and "
            "luck spreads them out. "
        ) + _RACED * first.is_raced
    return f"The {'best possible ' * first.certificate.existence}{first.quantity} in {where}; {sense}"


def risk(views: Sequence[View]) -> Markup:
    first = views[0]
    title = "Threshold against risk" + ", for single episodes" * first.is_single
    if any(one.shown.is_training for one in views):
        return section(title, "This curve needs unseen scenarios, and none was set aside: give --holdout.")
    try:
        curves = [one.evidence.curve(beta=one.shown.beta) for one in views]
    except (ArithmeticError, ValueError) as error:
        return section(title, f"There is no curve: {error}.")
    beta = float(f"{sum(one.shown.beta for one in views):.12g}")  # the shares were rounded down
    whole = "every point of every curve" if len(curves) > 1 else "every point of the curve"
    text = (
        f"This is a separate guarantee, with its own beta of {beta!r}: with confidence "
        f"{format_confidence(beta)}, {whole} holds at once, so you may choose one after looking. That makes "
        "it more cautious than the certificate. If you rely on both, or pick between them, add their betas."
    )
    if not all(curve.rigorous for curve in curves):
        text = "Where it is marked not rigorous, this curve is only an estimate. " + (
            text * (len(curves) > 1)
        )
    if first.certificate.existence:
        text += " It is about each environment's own best policy, and not about a single one."
    if first.is_single:
        text += (
            " It is about the return of one episode, and says nothing of expected returns: for those, "
            "certify with a range of --returns, or with --success."
        )
    elif first.is_raced:
        text += " The budget was spent for the certificate's risk alone, so the curve may be far worse."
    least = max(curve.risks[0] for curve in curves)
    risks = [risk for risk in _RISKS if risk >= least][:3]
    cells = [
        [
            format_threshold(curve.certificate(risk=risk).threshold, first.certificate.maximise)
            for risk in risks
        ]
        for curve in curves
    ]
    points = _by_policy(views, [f"At risk {format_risk(risk)}" for risk in risks], cells) if risks else ""

    def draw(ax: Axes) -> None:
        for one, curve in zip(views, curves, strict=True):
            plots.risk_curve(curve, label=one.name, ax=ax)

    return section(title, figure(draw, "The threshold at each risk", text), points)


def convergence(views: Sequence[View]) -> Markup:
    title, shown = "Convergence", [one.shown for one in views]
    if all(one.history is None for one in shown):
        return section(title, "Nothing was fitted in this run.") if views[0].exact else Markup()
    if all(len(one.history or ()) < 2 for one in shown):
        return section(title, "No fit recorded more than one step, so there is no progress to draw.")

    def draw(ax: Axes) -> None:
        for one in shown:
            if one.history:
                plots.convergence(one.history, label=one.name, ax=ax)
            else:
                ax.plot([], [])  # uses up its colour, so that the others keep theirs
        if len(views) > 1 and max(len(one.history or ()) for one in shown) > 30:
            ax.set_xscale("log")  # or a fit of a few steps would vanish beside it
            ax.xaxis.set_major_formatter("{x:,.0f}")
            ax.tick_params("x", which="minor", labelbottom=False)

    text = (
        f"The worst {'and the mean ' * (len(views) == 1)}value at each step of the fit, in the training "
        "scenarios that the step looked at. They steer the search and guarantee nothing. A fit for a given "
        "risk may give up its worst scenarios on purpose."
    )
    return section(title, figure(draw, "The training value at each iteration", text))


def gap(views: Sequence[View], seed: int, threads: int | None) -> Markup:
    title, first = "Gap to each scenario's optimum", views[0].exact
    if first is None:
        return Markup()
    if views[0].certificate.existence:
        return section(title, "There is none: here each scenario plays its own best policy.")
    most = min(_MOST, max(_FEWEST, _STATES // first.model.n_states))
    positions, which = subsample(first.scenarios, most, seed)
    try:
        best = certify.optimum(first.model, part_of(first.scenarios, positions), threads=threads)
    except (ArithmeticError, ValueError) as error:
        return section(title, f"The optimum could not be computed: {error}.")
    found = [one.values[positions] for one in views]
    gaps = [_distance(some, best) for some in found]
    cells = [[f"{some.mean():.3g}", f"{some.max():.3g}"] for some in gaps]

    def draw(ax: Axes) -> None:
        for one, some in zip(views, found, strict=True):
            plots.optimality_gap(some, best, label=one.name, ax=ax)

    text = (
        f"Measured on {which}. The gap is what a policy loses against one made for that very scenario. "
        "It may be that no single policy can close it. These figures are estimates."
    )
    summary = _by_policy(views, ["Mean gap", "Largest gap"], cells)
    if not (np.isfinite(found) & np.isfinite(best)).any():
        return section(title, text, summary)
    return section(title, figure(draw, "Each scenario's value against its optimum", text, summary))


def _distance(found: Floats, best: Floats) -> Floats:
    """Zero where both are infinite, or differ only by their numerical errors."""
    apart = ~np.isclose(found, best, rtol=2e-8, atol=2e-8)
    return np.abs(np.subtract(found, best, out=np.zeros(len(best)), where=apart))


def _by_policy(views: Sequence[View], header: list[str], cells: list[list[str]]) -> Markup:
    if len(views) == 1:
        return table([header, *cells], range(len(header)))
    rows = [[str(one.name), *row] for one, row in zip(views, cells, strict=True)]
    return table([["Policy", *header], *rows], range(1, len(header) + 1))


def _limits(ax: Axes, view: View) -> None:
    series = {"limits": view.limits, "estimates, no promise": view.values}
    histograms(ax, {named(None, name, int(np.isinf(some).sum())): some for name, some in series.items()})
    mark_threshold(ax, view.certificate)
    ax.set(xlabel=view.quantity, ylabel="share of environments")
    legend(ax)


def _ranges(ax: Axes, views: Sequence[View]) -> None:
    names = []
    for row, one in enumerate(views):
        found = one.values
        finite = np.isfinite(found)
        names.append(plain(str(one.name)) + ("" if finite.all() else f"\n({(~finite).sum():,} infinite)"))
        if finite.any():
            low, lower, upper, high = np.quantile(found, [0, 0.25, 0.75, 1], method="nearest").clip(
                found[finite].min(), found[finite].max()
            )
            ax.plot([low, high], [row, row], color=f"C{row}", marker=".")
            ax.plot([lower, upper], [row, row], color=f"C{row}", linewidth=9, solid_capstyle="butt")
            if flat(found[finite]):
                widen(ax, low, 0.05 * (abs(low) or 1.0))
        ax.plot([one.certificate.threshold], [row], "k|", markersize=18, markeredgewidth=2)
    ax.set_yticks(range(len(names)), names, fontsize="small")
    ax.set(xlabel="estimated " * views[0].is_estimated + views[0].quantity, ylim=(len(names) - 0.5, -0.5))
