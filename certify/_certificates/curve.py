"""Every threshold's risk from one hold-out set, with all of them holding at once.

The true risk of the (k + 1)-th worst of n values is at most U(k + 1), the (k + 1)-th least of n uniform
draws. For limits e(0) <= e(1) <= ..., the curve is wrong only if some U(k + 1) > e(k). At the first
such k, exactly k draws are at most e(k - 1) and the rest exceed e(k). So the chance of that is at most

    sum over k of C(n, k) e(k - 1)^k (1 - e(k))^(n - k).

This holds for any rising limits. So they may be found roughly, as long as the sum is then checked.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from upmdp_gym._arrays import Floats
from upmdp_gym._checks import within

from .._binomial import rounding
from .._display import Card, Displayed
from .._rounding import format_confidence, format_risk, format_threshold
from .certificate import QUANTITIES, Certificate, scope_of
from .order_statistics import checked_threshold, misses
from .truncation import Probe, with_truncation

_KNOTS = 1500  # limits that are computed from each end; those between are interpolated
_SHOWN = (
    0.01,
    0.05,
    0.1,
    0.25,
    0.5,
)  # a notebook shows the first point, and the last within each of these risks


@dataclass(frozen=True, eq=False, repr=False)
class RiskCurve(Displayed):
    """With confidence 1 - `beta`, the risk of `thresholds[k]` is at most `risks[k]`, for every k at once.

    So you may choose a point after looking at the curve, and `certificate` states it. Get one from
    `Evidence.curve` or `risk_curve`.

    Attributes
    ----------
    thresholds : numpy.ndarray
        (N,), read-only: each environment's value or its limit, on the safe side, from the worst to the best.
    risks : numpy.ndarray
        (N,), read-only and rising: for each threshold, an upper bound on the chance that a new environment's
        value is worse.

    Notes
    -----
    Nothing is guaranteed unless `rigorous` is true. The environments must be independent draws from the
    distribution that the policy will meet, and the policy and `beta` must be chosen without looking at them.
    To choose among several curves, divide `beta` among them.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> evidence = certify.measure(model, [0, 0, 0, 0], model.sample(2000, seed=1))
    >>> curve = evidence.curve()
    >>> curve
    <RiskCurve: 2,000 points at confidence 99.999%>
    >>> curve.thresholds[[0, 80]].round(2).tolist(), curve.risks[[0, 80]].round(3).tolist()
    ([0.31, 0.36], [0.009, 0.069])
    """

    thresholds: Floats
    risks: Floats
    _first: Certificate = field(repr=False)  # without the caveat on truncation, which varies along it
    _probe: Probe | None = None

    @property
    def beta(self) -> float:
        """The chance that any point of the curve is wrong."""
        return self._first.beta

    @property
    def rigorous(self) -> bool:
        """Whether the conditions hold, as far as they can be checked. If not, any `certificate` says why."""
        return self._first.rigorous

    def certificate(self, *, risk: float | None = None, threshold: float | None = None) -> Certificate:
        """State one point of the curve, which you may choose after looking. Give exactly one argument.

        Parameters
        ----------
        risk : float, optional
            Find the best threshold whose risk is at most this.
        threshold : float, optional
            Find the risk of this threshold. It is 1 for one that is better than every point.

        Returns
        -------
        Certificate
            It holds together with every other from this curve.

        Raises
        ------
        ValueError
            If `risk` is below the least on the curve.

        Examples
        --------
        >>> import certify, upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> evidence = certify.measure(model, [0, 0, 0, 0], model.sample(2000, seed=1))
        >>> curve = evidence.curve()
        >>> round(curve.certificate(risk=0.1).threshold, 2), round(curve.certificate(threshold=0.4).risk, 2)
        (0.38, 0.16)
        """
        if (risk is None) == (threshold is None):
            raise ValueError("give either risk or threshold")
        if risk is None:
            threshold = checked_threshold(threshold)
            k = int(misses(self.thresholds, threshold, self._first.maximise).sum())
        else:
            k = int(self.risks.searchsorted(within("risk", risk, 0, 1), side="right")) - 1
            if k < 0:
                raise ValueError(f"the least risk on this curve is {format_risk(self.risks[0])}; got {risk}")
            threshold = float(self.thresholds[k])
        return self._point(k, threshold)

    def _point(self, k: int, threshold: float) -> Certificate:
        n = len(self.risks)
        limit = float(self.risks[k]) if k < n else 1.0
        point = replace(self._first, threshold=threshold, risk=limit, discarded=k, support=min(k + 1, n))
        return with_truncation(point, self._probe)

    def __repr__(self) -> str:
        doubt = "" if self.rigorous else ", not rigorous"
        return f"<RiskCurve: {len(self.risks):,} points at confidence {format_confidence(self.beta)}{doubt}>"

    def _card(self) -> Card:
        first = self._first
        places = np.union1d(0, (self.risks.searchsorted(_SHOWN, side="right") - 1).clip(0))
        points = [self._point(k, float(self.thresholds[k])) for k in places.tolist()]
        side = "at least" if first.maximise else "at most"
        rows = [(format_risk(one.risk), format_threshold(one.threshold, one.maximise)) for one in points]
        lead = "With" if first.rigorous else f"Not rigorous ({first.reason}): with"
        sentence = (
            f"{lead} confidence {format_confidence(self.beta)}, all {len(self.risks):,} points hold "
            "together. At each, on all but the risk's share of environments drawn like these, "
            f"{QUANTITIES[first.quantity]}{scope_of(first)} is {side} the threshold. Here are {len(points)} "
            "of them."
        )
        own = tuple(
            f"At risk {format_risk(one.risk)}: {caveat}"
            for one in points
            for caveat in one.caveats
            if caveat not in first.caveats
        )
        return Card(sentence, first.caveats + own, first.rigorous, (("risk", "threshold"), *rows))


def simultaneous_risks(n: int, beta: float) -> Floats:
    """(n,): the hold-out risks for 0 to n - 1 discards, at one level low enough for all to hold together."""
    k = np.arange(n)
    steps = np.arange(n) if n <= 2 * _KNOTS else np.geomspace(1, n / 2, _KNOTS).astype(np.int64) - 1
    knots = np.union1d(steps, n - 1 - steps)
    whole = float(special.gammaln(n + 1))
    choices = whole - special.gammaln(k + 1) - special.gammaln(n - k + 1)
    level = beta
    while level > 1e-300:
        limits = np.nan_to_num(special.betainccinv(knots + 1, n - knots, level), nan=1.0)
        risks = np.maximum.accumulate(np.interp(k, knots, limits)).clip(0, 1)
        terms = choices + special.xlogy(k, np.roll(risks, 1)) + special.xlog1py(n - k, -risks)
        # No part of a term that matters is larger than log n! + |log beta|.
        with np.errstate(under="ignore"):
            excess = special.logsumexp(terms) + 4 * rounding(whole, math.log(beta)) - math.log(beta)
        if excess <= 0:
            return risks
        level *= 0.99 * math.exp(-excess)
    return np.ones(n)


def first_certificate(curve: RiskCurve) -> Certificate:
    """That of its first threshold, which says what all of them are about."""
    return curve._first
