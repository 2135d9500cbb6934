"""Whether a certificate shows that a property's own bound is met."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from .._inputs import Guarantee
from .._output import Output

if TYPE_CHECKING:
    from certify import Certificate


def least_enough(bound: tuple[str, float] | None, maximise: bool) -> float | None:
    """The worst value that meets the bound, if there is one."""
    if bound is None:
        return None
    relation, value = bound
    return value if relation.endswith("=") else math.nextafter(value, math.inf if maximise else -math.inf)


def show_bound(output: Output, guarantee: Guarantee, certificate: Certificate) -> None:
    from certify._certificates import format_confidence, format_risk, is_mean_over_starts

    if (bound := certificate.bound) is None:
        return
    shown = bool(certificate.meets_bound) and certificate.rigorous
    # A bound that most scenarios miss still gets a true certificate, with a large risk.
    met = shown and (guarantee.risk is not None or guarantee.discard is not None or not certificate.discarded)
    subject = "value {} {:.15g}".format(*bound)
    promise = (
        f"in all but {format_risk(certificate.risk)} of environments, with confidence "
        f"{format_confidence(certificate.beta)}"
    )
    if certificate.existence:
        promise += ", if each plays its own best policy"
    whose = "" if certificate.existence else " by this policy"
    misses = f"{certificate.discarded:,} of {certificate.n:,} miss it, or are too close to tell"
    if met:
        text = f"is met{whose} {promise}."
    elif shown:
        text = f"is met only in part{whose}: it holds {promise}. Of the scenarios tested, {misses}."
    elif is_mean_over_starts(certificate):
        text = "is not shown to be met from each start: the certified value is a mean over the starts."
    elif certificate.discarded and certificate.threshold == least_enough(bound, certificate.maximise):
        text = f"is not shown to be met: of the scenarios tested, {misses}."
    else:
        text = "is not shown to be met by this certificate."
    output.row("Bound", f"The {subject} {text}")
    met = met and not certificate.existence  # a script must not take it for a policy that meets the bound
    output.record(bound={"relation": bound[0], "value": bound[1], "met": met})
