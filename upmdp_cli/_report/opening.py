"""The top of a page: the claim, what it means, and what was run."""

from collections.abc import Sequence

from certify._certificates import format_confidence, format_risk, format_threshold

from .._output import ranking
from .markup import facts, section, table, tag
from .view import View

# The printed rows that belong with the certificate, and those that are set as sentences.
_VERDICT = ("No promise", "Estimate", "To improve", "Evidence", "Assumes", "Bound")
_SENTENCES = ("Best", "Certificate", "Average", "Comparison", "Caveat", "Confidence")


def opening(rows: Sequence[tuple[str, str]], views: Sequence[View], best: int) -> list[str]:
    certificate = views[best].certificate
    sure = certificate.rigorous and not certificate.existence
    promises = sure and not _texts(rows, "No promise")
    glossary = _glossary(views[best], _texts(rows, "Confidence"))
    return [
        *_texts(rows, "Best"),
        *(_claim(text, promises) for text in _texts(rows, "Certificate")),
        *(_claim(text, sure) for text in _texts(rows, "Average")),
        *(_claim(text, sure) for text in _texts(rows, "Comparison")),
        *(_claim(f"Caveat: {text}", False) for text in dict.fromkeys(_texts(rows, "Caveat"))),
        _ranked(views, best),
        facts([*glossary, *(row for row in rows if row[0] in _VERDICT)]),
        section("What was run", facts([row for row in rows if row[0] not in (*_VERDICT, *_SENTENCES)])),
    ]


def _texts(rows: Sequence[tuple[str, str]], wanted: str) -> list[str]:
    return [text for label, text in rows if label == wanted]


def _claim(text: str, sure: bool) -> str:
    """An average or a comparison may be in doubt where the certificate is not."""
    return tag("p", text, style="claim" if sure and not text.startswith("Not rigorous") else "claim doubt")


def _ranked(views: Sequence[View], best: int) -> str:
    if len(views) == 1:
        return ""
    certificates = [one.certificate for one in views]
    return table(ranking([str(one.name) for one in views], certificates, best), [1, 2, 3])


def _glossary(view: View, on_confidence: Sequence[str]) -> list[tuple[str, str]]:
    certificate = view.certificate
    threshold = format_threshold(certificate.threshold, certificate.maximise)
    side = "below" if certificate.maximise else "above"
    if view.is_single:
        miss = f"An episode whose return is {side} this is a miss."
        units, unsaid = "single episodes, each in a new environment,", "of any expected return, "
    elif view.is_estimated:
        miss = f"An environment whose true {view.quantity} is {side} this is a miss."
        units, unsaid = "new environments", "of any single episode, "
    else:
        miss = f"A {view.quantity} {side} this is a miss."
        units, unsaid = "new environments", ""
    rows = [
        ("Threshold", f"{threshold}. {miss}"),
        (
            "Risk",
            f"{format_risk(certificate.risk)}. At most this share of {units} miss the threshold. Nothing is "
            f"said of how badly they do, {unsaid}or of environments that are drawn in another way.",
        ),
        (
            "Confidence",
            f"{format_confidence(certificate.beta)}. The chance of a sample so misleading that the claim is "
            f"false is at most beta = {certificate.beta!r}. {' '.join(on_confidence)}",
        ),
    ]
    if not certificate.rigorous:
        rows.insert(0, ("Not rigorous", "Nothing on this page is guaranteed. Read its figures as estimates."))
    return rows
