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
from .._display import Card, Displayed
from .episodic import Episodic
from .evidence_file import write_evidence
from .source import BETA, Source

_LARGEST = 1e200  # that an infinite value counts as
_CURVE_GAMMA = 0.1  # every risk on a curve is divided by 1 less this
_SHARED = (
    "n rigorous maximise reason model objective horizon discount spread starts scenarios manner quantity"
)


class Evidence(Displayed):
    """What is known of one policy in each of many environments: exact values, logs or episodes.

    Get it from `measure`, `regret`, `play` or `read_returns`. Gathering it is slow, and asking it a question
    is quick. `len(evidence)` counts the environments. An environment's *value* is the policy's expected
    return there, or its chance of success.

    - `certificate`: the value meets a threshold in all but a share of environments.
    - `episode_certificate`: one episode's return does, in all but a share of episodes.
    - `curve`: the value's threshold at every risk, to choose from after looking.
    - `average`: a limit on the mean value, or on that of the worst environments.

    Notes
    -----
    Each answer that is `rigorous` holds by itself with confidence 1 - `beta`, if:

    - The environments are independent draws from the distribution that the policy will meet.
    - The policy was chosen without looking at them.
    - So were `beta` and the question. To quote several results together, or the best of several, divide
      `beta` among them.

    So choose the question before you look at `values`, or `print` the evidence, which shows estimates. A
    notebook's display of it leaves them out for that reason.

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
        """An estimate of the value in each environment, as a read-only array (N,). It guarantees nothing.

        It is the computed value, the mean score of the episodes, or for logs the value at the likeliest
        parameters. After a budget most are too good, since an environment stops playing once it has done well
        enough.
        """
        values = self._source.estimates().view()
        values.flags.writeable = False
        return values

    @property
    def reason(self) -> str | None:
        """Why no answer from it is rigorous, or None.

        With None, a single answer may still have a doubt of its own, as when each environment's episodes are
        sorted by their return.
        """
        return self._source.reason

    @property
    def caveats(self) -> tuple[str, ...]:
        """The sentences that every answer from it carries. An answer may add its own."""
        return tuple(self._source.about["caveats"])

    def certificate(
        self,
        *,
        beta: float | None = None,
        risk: float | None = None,
        discard: int | None = None,
        threshold: float | None = None,
    ) -> Certificate:
        """Certify a threshold that the value meets in all but a share of new environments.

        Parameters
        ----------
        beta : float, optional
            The accepted chance that the certificate is false: by default 1e-5, or what a budget was spent
            for.
        risk : float, optional
            Find the best threshold that at most this share of new environments miss. Give at most one of
            `risk`, `discard` and `threshold`. With none, the threshold is the worst environment's; or after a
            budget, it is for the risk that the budget was spent for.
        discard : int, optional
            Let this many of the worst environments miss the threshold, which is then the next one's. The risk
            follows.
        threshold : float, optional
            Certify this threshold. The risk follows from how many of the environments are not shown to meet
            it.

        Returns
        -------
        Certificate
            Its `threshold` and `risk`. It prints as a sentence to quote.

        Raises
        ------
        ValueError
            If there are too few environments for `risk`, or episodes were gathered with neither a range of
            returns nor `success`.

        Notes
        -----
        With confidence 1 - `beta`, a new environment's value is worse than the threshold with probability at
        most the certificate's `risk`. That needs independent environments from the distribution that the
        policy will meet, and a policy and arguments that were chosen without looking at them. It is about the
        expected return, and not about any one episode's.

        Episodes and logs give each environment a confidence limit on its value, which may be wrong. The risk
        allows for that, so they need somewhat more environments than exact values do.

        Examples
        --------
        >>> import certify, upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> evidence = certify.measure(model, [0, 0, 0, 0], model.sample(2000, seed=1))
        >>> round(evidence.certificate(risk=0.05).threshold, 2)
        0.35
        >>> round(evidence.certificate(threshold=0.4).risk, 2)
        0.15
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
        """Certify a threshold that the return meets in all but a share of single episodes.

        Each of those episodes is in a new environment. This needs no range of returns.

        Parameters
        ----------
        beta : float, default 1e-5
            The accepted chance that the result is false. The confidence is 1 - `beta`.
        risk : float, optional
            Find the best threshold that at most this share of new episodes miss. Give at most one of `risk`,
            `discard` and `threshold`. With none, the threshold is the worst return among the episodes that
            count.
        discard : int, optional
            Let this many of the worst episodes miss the threshold, which is then the next one's. The risk
            follows.
        threshold : float, optional
            Certify this threshold. The risk follows from how many of the episodes miss it.

        Returns
        -------
        Certificate
            With `quantity="episode"`, or "episode difference" for a comparison's `difference`.

        Raises
        ------
        ValueError
            If the evidence has no episodes, or too few environments for `risk`.

        Notes
        -----
        With confidence 1 - `beta`, one episode in a new environment has a return worse than the threshold
        with probability at most the certificate's `risk`. That needs independent environments from the
        distribution that the policy will meet, and a policy and arguments that were chosen without looking at
        them. It says nothing of an expected return, and is about the return even if `success` was given.

        Only each environment's first episode counts, since the others are not independent of it.

        Examples
        --------
        >>> import certify, numpy as np
        >>> evidence = certify.read_returns(np.random.default_rng(0).normal(200, 20, size=1000))
        >>> round(evidence.episode_certificate(risk=0.1).threshold)
        171
        """
        if not isinstance(source := self._source, Episodic):
            raise ValueError(
                f"this evidence is of {source.summary}, and has no episodes: ask for certificate(), or get "
                "episodes from certify.play or certify.read_returns"
            )
        rule = Rule.choose(source.n, beta, risk=risk, discard=discard, threshold=threshold)
        return rule.from_limits(*source.first_episodes(), reason=source.reason or source.unordered)

    def curve(self, *, beta: float = BETA) -> RiskCurve:
        """Certify the value's threshold at every risk, so that you may choose a point after looking.

        Parameters
        ----------
        beta : float, default 1e-5
            The accepted chance that any point is false.

        Returns
        -------
        RiskCurve
            A threshold and its risk for each environment. Its `certificate` states one point.

        Raises
        ------
        ValueError
            If episodes were gathered with neither a range of returns nor `success`.

        Notes
        -----
        All the points hold together with confidence 1 - `beta`, so each is usually a little more cautious
        than a certificate for a risk that was fixed beforehand. That needs independent environments from the
        distribution that the policy will meet, and a policy and a `beta` that were chosen without looking at
        them.

        Examples
        --------
        >>> import certify, upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> evidence = certify.measure(model, [0, 0, 0, 0], model.sample(2000, seed=1))
        >>> round(evidence.curve().certificate(risk=0.1).threshold, 2)
        0.38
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
        """Certify a limit on the mean value over new environments, or over the worst share of them (CVaR).

        Parameters
        ----------
        tail : float, default 1.0
            The worst share of environments to average over, above 0. With 1 it is the mean over all.
        beta : float, default 1e-5
            The accepted chance that the result is false. The confidence is 1 - `beta`.

        Returns
        -------
        Average
            Its `limit` is guaranteed, and its `estimate` is the sample's own average.

        Raises
        ------
        ValueError
            If the worst possible value is not known: from the model, or from `returns` or `success` when the
            evidence was gathered. Environments that the sample missed could have that value.

        Notes
        -----
        With confidence 1 - `beta`, the true average is `limit` or better. That needs independent environments
        from the distribution that the policy will meet, and a policy and arguments that were chosen without
        looking at them.

        The mean's limit is a betting bound (Waudby-Smith and Ramdas 2024), with one observation from each
        environment. From episodes, that is their mean if their number was fixed beforehand, and otherwise the
        first. A tail's limit is the area under the risk curve, with the share before its first point at the
        worst possible value.

        Examples
        --------
        >>> import certify, upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> evidence = certify.measure(model, [0, 0, 0, 0], model.sample(2000, seed=1))
        >>> round(evidence.average().limit, 2), round(evidence.average(tail=0.1).limit, 2)
        (0.51, 0.32)
        """
        source, tail, beta = self._source, within("tail", tail, 0, 1, "(]"), within("beta", beta, 0, 1)
        worst, ends = source.worst(), source.value_range()
        sign = 1 if source.maximise else -1
        gain = None if tail < 1 else mean_gain(source, worst, ends.high - ends.low, sign, beta)
        if gain is None:  # each point of the curve bounds the quantiles above its risk
            curve = self.curve(beta=beta)
            gain = tail_mean((sign * (curve.thresholds - worst)).clip(0, _LARGEST), curve.risks, tail)
        limit = worst + sign * max(0.0, gain - 1e-13 * (gain + abs(worst)))
        fair = source.observed().low if tail == 1 and isinstance(source, Episodic) else self.values
        estimate = sign * tail_mean(np.sort(sign * fair), np.arange(source.n) / source.n, tail)
        truncation = () if source.probe is None else source.probe.caveats("limit", limit, 0, tail)
        reason = source.mean_doubt if tail == 1 else source.reason
        claim = Rule(source.n, beta).from_limits(np.zeros(source.n), source.about, reason=reason)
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
        """Write the episodes to a CSV file, from which `read_returns` gives the same answers.

        A row has an episode's `environment`, `episode` and `return`, any `success`, and the scenario's
        numeric parameters if it has at most 32. The last column keeps the range, doubts and caveats, also
        through a data frame. A file whose episodes were changed is read as not rigorous.

        Parameters
        ----------
        path : str or os.PathLike
            The file to write or replace. It is written fully or not at all.

        Raises
        ------
        ValueError
            If the evidence has no episodes, or is a comparison's `difference`.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import certify, upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> evidence = certify.play(model, [0, 0, 0, 0], episodes=200)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     evidence.to_csv(path := pathlib.Path(folder, "episodes.csv"))
        ...     again = certify.read_returns(path)
        >>> again.average() == evidence.average()
        True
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
            f"<{self._summary} The estimates of the {quantity}, which promise nothing, run {figures}.{doubt}>"
        )

    def _card(self) -> Card:
        """With no figure: a notebook shows it unasked, and a question must be chosen before looking."""
        quantity = self._source.about.get("quantity", "value")
        sentence = f"{self._summary} It claims nothing of the {quantity} until you ask it a question."
        if self.reason is not None:
            sentence += f" No answer will be rigorous: {self.reason}."
        return Card(sentence, self.caveats, self.reason is None)

    @property
    def _summary(self) -> str:
        source = self._source
        return f"Evidence of {source.summary} in {source.n:,} environments of {source.about['model']}."


def mean_gain(source: Source, end: float, width: float, sign: int, beta: float) -> float | None:
    """A lower limit on the mean of sign * (value - end). None if wrong limits could be off by any amount."""
    low, high, slack = source.observed()
    if slack and np.isinf(width):
        return None
    cautious = low if sign > 0 else high
    gain = source.mean_gain((sign * (cautious - end)).clip(0, _LARGEST), beta)
    return max(0.0, gain - slack * width) if slack else gain


def source_of(evidence: Evidence) -> Source:
    """The values, logs or episodes that it answers from."""
    return evidence._source
