"""Puts a page together."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from certify import Comparison

from .._output import Shown
from . import pictures
from .differences import differences
from .markup import document, section
from .opening import opening
from .tree import decision_tree
from .view import View
from .worst import worst_environments


def page(
    rows: Sequence[tuple[str, str]],
    shown: Sequence[Shown],
    best: int,
    comparison: Comparison | None,
    ending: Markup,
    seed: int,
    threads: int | None,
) -> str:
    """`rows` are the labelled lines that the command printed."""
    views = [View(one) for one in shown]
    parts = opening(rows, views, best)
    if (tree := shown[best].tree) is not None:
        parts.append(decision_tree(*tree))
    if comparison is not None:
        parts.append(differences(comparison))
    if any(np.isfinite(one.values).any() for one in views):
        parts += [pictures.values(views), pictures.risk(views), pictures.convergence(views)]
    else:
        kind = "estimate" if views[0].is_estimated else "value"
        parts.append(section("Values", f"Every {kind} is infinite, so there is nothing to draw."))
    parts += [pictures.gap(views, seed, threads), worst_environments(views[best], seed, threads)]
    return document(_title(views), *parts, ending)


def _title(views: Sequence[View]) -> str:
    first = views[0].certificate
    if len(views) > 1:
        is_shared = all(one.certificate.model == first.model for one in views)
        return f"{len(views)} policies compared" + f" on {first.model}" * is_shared
    return f"{'Certificate' if first.rigorous else 'Estimate, not rigorous,'} for {first.model}"
