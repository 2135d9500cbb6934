"""The section on the paired differences of a comparison."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

from certify import Comparison
from certify._evidence import Episodic, Source, policy_names, source_of
from upmdp_gym._arrays import Floats

from .._axes import histograms, legend, named
from .markup import figure, section, table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def differences(comparison: Comparison) -> Markup:
    source, (first, second) = source_of(comparison.difference), policy_names(comparison)
    found, what = _paired(source)
    lead = found if source.maximise else -found
    counts = [(lead > 0).sum(), (lead == 0).sum(), (lead < 0).sum()]
    rows = [(name, f"{count:,}") for name, count in zip((first, "neither", second), counts, strict=True)]
    summary = table([("Ahead here", "Environments"), *rows], [1])
    text = (
        f"In each environment, {what} of {first} less that of {second}. To the "
        f"{'right' if source.maximise else 'left'} of zero, {first} is ahead. This describes the sample: "
        "only the comparison's sentence, above, speaks of new environments."
    )
    if not np.isfinite(found).any():
        return section("Paired differences", text, summary)

    def draw(ax: Axes) -> None:
        histograms(ax, {named(None, f"{len(found):,} environments", int(np.isinf(found).sum())): found})
        ax.axvline(0, color="black", linewidth=1, label="no difference")
        ax.set(xlabel=f"difference in {what}", ylabel="share of environments")
        legend(ax)

    return section("Paired differences", figure(draw, "A histogram of paired differences", text, summary))


def _paired(source: Source) -> tuple[Floats, str]:
    """The differences by which the comparison counts wins, and what they are of."""
    if isinstance(source, Episodic):
        episodes = source.fixed or 1
        if source.successes is None:
            what = "one episode's return" if episodes == 1 else f"the {episodes:,}-episode mean return"
        else:
            what = "one episode's success" if episodes == 1 else f"the {episodes:,}-episode success rate"
        return source.observed().low, what
    if source.summary == "logs":
        return source.estimates(), "the estimated value"
    return np.where(source.contests().low == 0.5, 0, source.estimates()), "the value"
