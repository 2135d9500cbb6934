"""Chooses among several policies, compares the best with the others, and pays for having looked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .._inputs import Guarantee
from .._output import Output, in_options, ranking

if TYPE_CHECKING:
    from certify import Average, Certificate, Comparison, Evidence


def best_of(certificates: Sequence[Certificate], averages: Sequence[Average]) -> tuple[int, int]:
    """The positions of the best and the next best: by their averages, if there are any."""
    from certify._shortcuts import best_among

    def first(places: list[int]) -> int:
        if averages:
            return max(places, key=lambda i: averages[i].limit * (1 if averages[i].maximise else -1))
        return places[best_among([certificates[i] for i in places])]

    places = list(range(len(certificates)))
    places.remove(best := first(places))
    return best, first(places)


def compared(
    guarantee: Guarantee, gathered: Sequence[Evidence], names: Sequence[Any], best: int, second: int
) -> list[Comparison]:
    """The best with each of the others, and first with the next best.

    Any pair could have been among these, so beta is divided among all. Each pair keeps the order given.
    """
    import certify
    from certify._evidence import with_policy_names

    each = guarantee.beta_among(math.comb(len(gathered), 2))
    others = [second, *(place for place in range(len(gathered)) if place not in (best, second))]
    comparisons = []
    for a, b in (sorted((best, other)) for other in others):
        found = certify.compare(gathered[a], gathered[b], beta=each)
        comparisons.append(with_policy_names(replace(found, beta=guarantee.beta), names[a], names[b]))
    return comparisons


def show_choice(
    output: Output,
    entries: Sequence[dict[str, Any]],
    certificates: Sequence[Certificate],
    averages: Sequence[Average],
    best: int,
    comparisons: Sequence[Comparison],
) -> None:
    from certify._certificates import format_threshold

    names = [entry["name"] for entry in entries]
    table = ranking(names, certificates, best)
    if averages:
        limits = ["Average", *(format_threshold(one.limit, one.maximise) for one in averages)]
        table = [(row[0], limit, *row[1:]) for row, limit in zip(table, limits, strict=True)]
        entries = [entry | {"average": one.to_dict()} for entry, one in zip(entries, averages, strict=True)]
    output.line()
    output.table(table, "<>>><" if averages else "<>><")
    output.line()
    merits: list[Any] = [one.limit for one in averages] or [(one.threshold, one.risk) for one in certificates]
    tied, what = merits.count(merits[best]) > 1, "average" if averages else "certificate"
    output.row(
        "Best",
        f"{names[best]} has the best {what}{', and is the first of a tie' * tied}. The {len(names)} policies "
        "share beta, so choosing among them costs no further confidence. A small lead does not prove a "
        "better policy.",
    )
    listing = [
        entry | {"certificate": one.to_dict()} for entry, one in zip(entries, certificates, strict=True)
    ]
    output.record(policies=listing, best=names[best])
    _show_comparisons(output, comparisons, len(names), certificates[best].caveats)


def _show_comparisons(
    output: Output, comparisons: Sequence[Comparison], policies: int, said: Sequence[str]
) -> None:
    from certify._certificates import format_confidence
    from certify._display import sentence_of
    from certify._evidence import policy_names

    for one in comparisons:
        output.row("Comparison", in_options(sentence_of(one)))
    for caveat in dict.fromkeys(caveat for one in comparisons for caveat in one.caveats):
        if caveat not in said:
            output.row("Caveat", in_options(caveat))
    beta, pairs = comparisons[0].beta, math.comb(policies, 2)
    sharing = "The comparison has a beta of its own, as large as the one that the certificates share."
    if pairs > 1:
        sharing = (
            "The comparisons have a beta of their own, as large as the one that the certificates share. It "
            f"is divided among all {pairs:,} pairs, which pays for picking the best after looking."
        )
    both = format_confidence(2 * beta) if beta < 0.5 else "0%"
    output.row("Confidence", f"{sharing} Comparison and certificates hold together with confidence {both}.")
    listing = [dict(zip("ab", policy_names(one), strict=True)) | one.to_dict() for one in comparisons]
    output.record(comparison=listing[0], comparisons=listing)
