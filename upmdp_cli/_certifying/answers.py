"""Asks evidence from any source the user's questions, and shows the answers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from .._inputs import Guarantee
from .._output import Output, Shown, in_options, no_promise
from .bound import least_enough, show_bound
from .choosing import best_of, compared, show_choice

if TYPE_CHECKING:
    from certify import Average, Certificate, Comparison, Evidence
    from certify._evidence import Episodic
    from upmdp_gym import UPMDP

_FAIR = (
    "The environments are independent draws that the policy has not seen, and future ones are drawn alike."
)
_ASSUMED = {
    "rows": "The rows are independent measurements, and future environments are drawn as they were.",
    "returns": f"{_FAIR} No two episodes share a seed, and none was left out for how it went.",
    "logs": f"{_FAIR} They follow the model, and no transition was left out for how it went.",
}
_ROLES = {"returns": "played", "logs": "logged"}
_CERTAIN = (
    "Nothing in this model is uncertain, so every scenario is the same MDP. To make a constant uncertain, "
    "name it in --param, as in 'p=beta(2,5)'."
)
_ONE_EACH = (
    "One episode says little of an environment's expected score: play more in each, or for the mean "
    "over all environments, give --tail 1 in place of --risk."
)


@dataclass(frozen=True)
class Answers:
    shown: list[Shown]  # for each policy
    best: int
    comparison: Comparison | None  # of the best with the next best


def answer(
    output: Output,
    guarantee: Guarantee,
    gathered: Sequence[Evidence],
    subject: Any = None,
    entries: Sequence[dict[str, Any]] = (),
) -> Answers:
    """`subject` is the model or family, if any. Several policies need `entries`, each with a "name"."""
    from upmdp_gym import UPMDP

    model = subject if isinstance(subject, UPMDP) else None
    certificates = certificates_of(guarantee, gathered)
    averages = _averages(guarantee, gathered)
    names = [entry["name"] for entry in entries] or [None]
    best, comparison = 0, None
    if len(gathered) > 1:
        best, second = best_of(certificates, averages)
        comparisons = compared(guarantee, gathered, names, best, second)
        comparison = comparisons[0]
        show_choice(output, entries, certificates, averages, best, comparisons)
    show_certificate(output, guarantee, certificates[best], gathered[best], model)
    if averages:
        _show_average(output, averages[best], certificates[best])
    _show_outlook(output, guarantee, gathered[best], certificates[best])
    each = guarantee.beta_among(len(gathered))
    listed = zip(certificates, gathered, names, strict=True)
    shown = [Shown(certificate, one, each, model, name=name) for certificate, one, name in listed]
    return Answers(shown, best, comparison)


def _episodes(evidence: Evidence) -> Episodic | None:
    from certify._evidence import Episodic, source_of

    source = source_of(evidence)
    return source if isinstance(source, Episodic) else None


def certificates_of(guarantee: Guarantee, gathered: Sequence[Evidence]) -> tuple[Certificate, ...]:
    """Episodes that have neither a range nor successes get the certificate for one episode."""
    from certify import Evidence
    from certify._evidence import source_of
    from certify._shortcuts import together

    ask: Any = Evidence.certificate
    rule, about = guarantee.rule, source_of(gathered[0]).about
    played = [source for source in map(_episodes, gathered) if source is not None]
    if guarantee.returns is None and any(math.isinf(source.score_range.worst) for source in played):
        ask = Evidence.episode_certificate
    elif all(given is None for given in rule.values()):
        rule["threshold"] = least_enough(about.get("bound"), about["maximise"])
    if len(gathered) == 1:
        return (ask(gathered[0], beta=guarantee.beta, **rule),)
    return together(gathered, guarantee.beta, rule, ask)


def _averages(guarantee: Guarantee, gathered: Sequence[Evidence]) -> list[Average]:
    if guarantee.tail is None:
        return []
    each = guarantee.beta_among(len(gathered))
    return [replace(one.average(tail=guarantee.tail, beta=each), beta=guarantee.beta) for one in gathered]


def show_certificate(
    output: Output,
    guarantee: Guarantee,
    certificate: Certificate,
    evidence: Evidence,
    model: UPMDP | None,
    role: str = "tested",
) -> None:
    from certify._display import sentence_of
    from certify._evidence import source_of
    from upmdp_gym._model import widest_range

    source, episodes = source_of(evidence), _episodes(evidence)
    method, is_single = source.about["method"], certificate.quantity == "episode"
    has_limits = method in ("rollouts", "returns", "logs") and not is_single
    if episodes is not None:
        worst = episodes.score_range.worst
    else:
        assert model is not None
        worst = (guarantee.returns or widest_range(model))[not model.maximise]
    empty = no_promise(certificate, worst, model, has_limits)
    output.row("Certificate", in_options(sentence_of(certificate)))
    if empty:
        output.row("No promise", empty)
    for caveat in certificate.caveats:
        output.row("Caveat", in_options(caveat))
    misses = f"at most {certificate.discarded:,}" if certificate.discarded else "none"
    if is_single:
        text = (
            f"Of {certificate.n:,} episodes, each the first in its environment, {misses} did worse than "
            "that. For a certificate on the expected return, give --returns or --success."
        )
    else:
        text = (
            f"Of the {certificate.n:,} scenarios {_ROLES.get(method, role)}, {misses} "
            f"{'had a confidence bound that is' if has_limits else 'did'} worse than that. Each scenario is "
            "one environment: one setting of the uncertain parameters."
        )
    output.row("Evidence", text)
    scenarios = source.environments.scenarios
    if method in _ASSUMED or scenarios is None or scenarios.origin.seed is None:
        output.row("Assumes", _ASSUMED.get(method, _ASSUMED["rows"]))
    output.record(certificate=certificate.to_dict(), no_promise=empty)
    if model is not None and not model.parameters:
        output.row("Caveat", _CERTAIN)
    show_bound(output, guarantee, certificate)


def _show_average(output: Output, average: Average, certificate: Certificate) -> None:
    from certify._display import sentence_of

    sentence = in_options(sentence_of(average))
    output.row("Average", f"{sentence} Over the scenarios tested it is {average.estimate:.6g}.")
    for caveat in average.caveats:
        if caveat not in certificate.caveats:
            output.row("Caveat", in_options(caveat))
    output.record(average=average.to_dict())


def _show_outlook(output: Output, guarantee: Guarantee, evidence: Evidence, certificate: Certificate) -> None:
    from certify._evidence import outlook

    if (found := outlook(evidence, certificate)) is None:
        return
    advice, episodes = in_options(found.advice), _episodes(evidence)
    is_thin = episodes is not None and episodes.fixed == 1 and certificate.quantity == "value"
    if is_thin and guarantee.tail is None:
        advice = _ONE_EACH
    output.row("Estimate", found.estimate_text)
    output.row("To improve", advice)
    output.record(outlook={"estimate": found.estimate, "statement": found.estimate_text, "advice": advice})


def show_scoring(output: Output, evidence: Evidence) -> None:
    episodes = _episodes(evidence)
    assert episodes is not None
    possible = episodes.possible
    ends = f"from {possible.low:g} to {possible.high:g}"
    if math.isinf(possible.low) and math.isinf(possible.high):
        ends = "with no stated range"
    output.row("Returns", f"{ends}; {'higher' if possible.maximise else 'lower'} is better")
    if episodes.successes is not None:
        output.row("Value", episodes.about["objective"])
