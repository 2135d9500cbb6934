"""`Evidence`, and the questions that it answers from any source."""

import os
from dataclasses import replace
from functools import cached_property

import numpy as np

from upmdp_gym._arrays import Floats
from upmdp_gym._checks import within

from .._certificates import (
    Average,
    Certificate,
    RiskCurve,
    Rule,
    simultaneous_risks,
    tail_mean,
    with_truncation,
)
from .episodic import Episodic
from .evidence_file import write_evidence
from .source import BETA, Source

_LARGEST = 1e200  # that an infinite value counts as
_CURVE_GAMMA = 0.1  # every risk on a curve is divided by 1 less this
_SHARED = (
    "n rigorous maximise reason model objective horizon discount spread starts scenarios manner quantity"
)


class Evidence:
    """What is known of one policy in each of many environments. Gathering it is slow, and asking it is quick.

    Get it from `measure`, `regret`, `play` or `read_returns`. `len(evidence)` counts the environments. Every
    answer holds by itself with confidence 1 - `beta`, if the question was chosen without looking at the
    evidence. To quote several together, or the best of several, divide `beta` among them.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> evidence = certify.measure(model, [0, 0, 0, 0], model.sample(2000, seed=1))
    >>> round(evidence.certificate(risk=0.05).threshold, 2), round(evidence.average().limit, 2)
    (0.35, 0.51)
    """

    def __init__(self, _source: Source) -> None:
        self._source = _source

    def __len__(self) -> int:
        return self._source.n

    @cached_property
    def values(self) -> Floats:
        """(N,), read-only: an estimate of the value in each environment, which guarantees nothing.

        After a budget most are too good, since an environment stops playing once it has done well enough.
        """
        values = self._source.estimates().view()
        values.flags.writeable = False
        return values

    @property
    def reason(self) -> str | None:
        """Why no answer from it is rigorous; None if they are."""
        return self._source.reason

    @property
    def caveats(self) -> tuple[str, ...]:
        """The sentences that every answer from it has."""
        return tuple(self._source.about["caveats"])

    def certificate(
        self,
        *,
        beta: float | None = None,
        risk: float | None = None,
        discard: int | None = None,
        threshold: float | None = None,
    ) -> Certificate:
        """A threshold that the value, or expected return, meets in all but a share of new environments.

        Episodes need a range or successes for this. Give at most one of `risk`, `discard` and `threshold`.
        With none, the threshold is the worst environment's; after a budget, it is for the risk that was spent
        for.

        Parameters
        ----------
        beta
            The accepted chance that the certificate is false: 1e-5, or what a budget was spent for.
        risk
            Find the best threshold that at most this share of environments miss.
        discard
            Take the threshold that this many of these environments may miss.
        threshold
            Bound the share of environments that miss this.
        """
        source = self._source
        rule = source.rule(beta, risk=risk, discard=discard, threshold=threshold)
        limits = source.limits_for(rule)
        found = rule.from_limits(limits, source.about, reason=source.reason)
        found = replace(found, caveats=found.caveats + source.remarks(found, rule, limits))
        return with_truncation(found, source.probe)

    def episode_certificate(
        self,
        *,
        beta: float = BETA,
        risk: float | None = None,
        discard: int | None = None,
        threshold: float | None = None,
    ) -> Certificate:
        """A threshold that the return of one episode in a new environment meets, but for a share of episodes.

        It needs no range of returns, and uses each environment's first episode only, since the others are not
        independent of that. It says nothing of an expected return. Give at most one of the last three
        arguments.

        Parameters
        ----------
        beta
            The accepted chance that the certificate is false.
        risk
            Find the best threshold that at most this share of episodes miss.
        discard
            Take the threshold that this many of these episodes may miss.
        threshold
            Bound the share of episodes that miss this.
        """
        if not isinstance(source := self._source, Episodic):
            raise ValueError(
                f"this evidence is of {source.summary}, and has no episodes: ask for certificate(), or get "
                "episodes from certify.play or certify.read_returns"
            )
        rule = Rule.choose(source.n, beta, risk=risk, discard=discard, threshold=threshold)
        return rule.from_limits(*source.first_episodes(), reason=source.reason or source.unordered)

    def curve(self, *, beta: float = BETA) -> RiskCurve:
        """The value's threshold at every risk. All points hold together, so you may choose one after looking.

        Each is a little more cautious than `certificate`. Episodes need a range or successes for this.

        Parameters
        ----------
        beta
            The accepted chance that any point is false.
        """
        source = self._source
        rule = Rule(source.n, within("beta", beta, 0, 1), gamma=min(source.gamma, _CURVE_GAMMA))
        limits = np.sort(source.limits(rule.gamma))
        thresholds = limits if source.maximise else limits[::-1]
        risks = simultaneous_risks(source.n, rule.beta)
        if rule.gamma:
            risks = (risks / (1 - rule.gamma) * (1 + 1e-15)).clip(max=1)
        thresholds.flags.writeable = risks.flags.writeable = False
        first = rule.from_limits(limits, source.about | {"method": "risk_curve"}, reason=source.reason)
        return RiskCurve(thresholds, risks, replace(first, risk=risks[0]), source.probe)

    def average(self, *, tail: float = 1.0, beta: float = BETA) -> Average:
        """A limit on the mean value over new environments, or over the worst share of them (CVaR).

        Environments that the sample missed could be as bad as possible, so this needs the worst possible
        value: from the model, from `returns=(low, high)`, or from `success=`.

        Parameters
        ----------
        tail
            The worst share of environments to average over; 1 for all.
        beta
            The accepted chance that the limit is false.
        """
        source, tail, beta = self._source, within("tail", tail, 0, 1, "(]"), within("beta", beta, 0, 1)
        worst, ends, sign = source.worst(), source.value_range(), 1 if source.maximise else -1
        gain = None if tail < 1 else mean_gain(source, worst, ends.high - ends.low, sign, beta)
        if gain is None:  # each point of the curve bounds the quantiles above its risk
            curve = self.curve(beta=beta)
            gain = tail_mean((sign * (curve.thresholds - worst)).clip(0, _LARGEST), curve.risks, tail)
        limit = worst + sign * max(0.0, gain - 1e-13 * (gain + abs(worst)))
        fair = source.observed().low if tail == 1 and isinstance(source, Episodic) else self.values
        estimate = sign * tail_mean(np.sort(sign * fair), np.arange(source.n) / source.n, tail)
        truncation = () if source.probe is None else source.probe.caveats("limit", limit, 0, tail)
        claim = Rule(source.n, beta).from_limits(
            np.zeros(source.n), source.about, reason=source.mean_doubt if tail == 1 else source.reason
        )
        return Average(
            limit=limit + 0.0,
            estimate=estimate,
            tail=tail,
            beta=beta,
            extreme=worst,
            caveats=claim.caveats + ends.caveats + truncation,
            **{name: getattr(claim, name) for name in _SHARED.split()},
        )

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each episode, fully or not at all. `read_returns(path)` gives the same answers.

        The last column keeps the range, doubts and caveats, and lets the reader notice rows that were
        changed.

        Parameters
        ----------
        path
            The file to write or replace.
        """
        if not isinstance(source := self._source, Episodic):
            raise ValueError(
                f"only episodes can be written, and this evidence is of {source.summary}: keep the policy "
                "and its scenarios or logs, from which certify.measure gives it again"
            )
        if source.is_difference:
            raise ValueError("write the evidence of each policy, and compare them again after reading")
        write_evidence(path, source)

    def __repr__(self) -> str:
        source, values = self._source, self.values
        quantity = source.about.get("quantity", "value")
        with np.errstate(invalid="ignore"):
            figures = f"from {values.min():.4g} to {values.max():.4g}, with mean {values.mean():.4g}"
        doubt = "" if source.reason is None else f" Not rigorous: {source.reason}."
        return (
            f"<Evidence of {source.summary} in {source.n:,} environments of {source.about['model']}. The "
            f"estimates of the {quantity}, which promise nothing, run {figures}.{doubt}>"
        )


def mean_gain(source: Source, end: float, width: float, sign: int, beta: float) -> float | None:
    """A lower limit on the mean of sign * (value - end). None if wrong limits could be off by any amount."""
    low, high, slack = source.observed()
    if slack and np.isinf(width):
        return None
    gain = source.mean_gain((sign * ((low if sign > 0 else high) - end)).clip(0, _LARGEST), beta)
    return max(0.0, gain - slack * width) if slack else gain
