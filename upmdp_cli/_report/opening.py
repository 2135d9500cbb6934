"""The top of a page: the claim, what it means, and what was run."""

from collections.abc import Sequence

from certify import Comparison
from certify._certificates import format_confidence, format_risk, format_threshold

from .._output import ranking
from .markup import facts, section, table, tag
from .view import View

# The printed rows that belong with the certificate, and those that are set as sentences.
_VERDICT = ("No promise", "Estimate", "To improve", "Evidence", "Assumes", "Bound")
_SENTENCES = ("Best", "Certificate", "Average", "Caveat")


def opening(
    rows: Sequence[tuple[str, str]], views: Sequence[View], best: int, comparison: Comparison | None
) -> list[str]:
    certificate = views[best].certificate
    sure = certificate.rigorous and not certificate.existence
    caveats = [*certificate.caveats, *_texts(rows, "Caveat")]
    claims = [_claim(certificate._sentence, sure and not _texts(rows, "No promise"))]
    claims += [_claim(text, sure) for text in _texts(rows, "Average")]
    if comparison is not None:
        rows = [row for row in rows if comparison._sentence not in row[1]]
        claims.append(_claim(comparison._sentence, comparison.rigorous))
        caveats += comparison.caveats
    return [
        *_texts(rows, "Best"),
        *claims,
        *(_claim(f"Caveat: {text}", False) for text in dict.fromkeys(caveats)),
        _ranked(views, best),
        facts([*_glossary(views[best]), *(row for row in rows if row[0] in _VERDICT)]),
        section("What was run", facts([row for row in rows if row[0] not in (*_VERDICT, *_SENTENCES)])),
    ]


def _texts(rows: Sequence[tuple[str, str]], wanted: str) -> list[str]:
    return [text for label, text in rows if label == wanted]


def _claim(text: str, sure: bool) -> str:
    return tag("p", text, style="claim" if sure else "claim doubt")


def _ranked(views: Sequence[View], best: int) -> str:
    if len(views) == 1:
        return ""
    certificates = [one.certificate for one in views]
    return table(ranking([str(one.name) for one in views], certificates, best), [1, 2, 3])


def _glossary(view: View) -> list[tuple[str, str]]:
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
            f"false is at most beta = {certificate.beta!r}.",
        ),
    ]
    if not certificate.rigorous:
        rows.insert(0, ("Not rigorous", "Nothing on this page is guaranteed. Read its figures as estimates."))
    return rows
