"""Puts a page together, and words its certificate."""

from collections.abc import Sequence

from markupsafe import Markup

from certify import Certificate, Comparison
from certify._certificates import format_confidence, format_risk, format_threshold

from .._output import Shown, ranking
from .markup import document, facts, section, table, tag

_VERDICT = ("No promise", "Evidence", "Assumes", "Bound")  # the printed rows that belong with the certificate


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
    certificate, ranked = shown[best].certificate, []
    if len(shown) > 1:
        names = [str(one.name) for one in shown]
        ranked = [table(ranking(names, [one.certificate for one in shown], best), [1, 2, 3])]
    worst = float("-inf" if certificate.maximise else "inf")
    return document(_title(certificate), *_opening(rows, certificate, worst, ranked), ending)


def _title(certificate: Certificate) -> str:
    return f"{'Certificate' if certificate.rigorous else 'Estimate, not rigorous,'} for {certificate.model}"


def _opening(
    rows: Sequence[tuple[str, str]], certificate: Certificate, worst: float, ranked: Sequence[str]
) -> list[str]:
    """The claim, what it means, and what was run."""
    trivial = certificate.threshold <= worst if certificate.maximise else certificate.threshold >= worst
    empty = trivial or certificate.risk == 1 or "No promise" in dict(rows)  # it would be true of any policy
    sure = certificate.rigorous and not certificate.existence
    caveats = dict.fromkeys([*certificate.caveats, *(text for label, text in rows if label == "Caveat")])
    setting = [row for row in rows if row[0] not in (*_VERDICT, "Certificate", "Average", "Caveat", "Best")]
    return [
        *(text for label, text in rows if label == "Best"),
        tag("p", certificate._sentence, style="claim" if sure and not empty else "claim doubt"),
        *(
            tag("p", text, style="claim" if sure else "claim doubt")
            for label, text in rows
            if label == "Average"
        ),
        *(tag("p", f"Caveat: {text}", style="claim doubt") for text in caveats),
        *ranked,
        facts(
            [
                *_glossary(certificate, empty and "No promise" not in dict(rows)),
                *(row for row in rows if row[0] in _VERDICT),
            ]
        ),
        section("What was run", facts(setting)),
    ]


def _glossary(certificate: Certificate, empty: bool) -> list[tuple[str, str]]:
    threshold = format_threshold(certificate.threshold, certificate.maximise)
    rows = [
        ("Threshold", f"{threshold}. A value {'below' if certificate.maximise else 'above'} this is a miss."),
        (
            "Risk",
            f"{format_risk(certificate.risk)}. At most this share of new environments miss the threshold. "
            "Nothing is said of how badly they do, or of environments that are drawn in another way.",
        ),
        (
            "Confidence",
            f"{format_confidence(certificate.beta)}. The chance of a sample so misleading that the claim is "
            f"false is at most beta = {certificate.beta!r}.",
        ),
    ]
    if empty:
        rows.insert(0, ("No promise", "This is true of any policy, so it says nothing of this one."))
    if not certificate.rigorous:
        rows.insert(0, ("Not rigorous", "Nothing on this page is guaranteed. Read its figures as estimates."))
    return rows
