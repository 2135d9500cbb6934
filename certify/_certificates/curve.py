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
from .certificate import Certificate, format_confidence, format_risk
from .order_statistics import checked_threshold, misses
from .truncation import Probe, with_truncation

_KNOTS = 1500  # limits that are computed from each end; those between are interpolated


@dataclass(frozen=True, eq=False, repr=False)
class RiskCurve:
    """With confidence 1 - `beta`, the risk of `thresholds[k]` is at most `risks[k]`, for every k at once.

    So a point may be chosen after looking at the curve. `certificate` states one.
    """

    thresholds: Floats  # (N,), read-only: the safe values or limits, from the worst to the best
    risks: Floats  # (N,), read-only and rising
    _first: Certificate = field(repr=False)  # without the caveat on truncation, which varies along it
    _probe: Probe | None = None

    @property
    def beta(self) -> float:
        """The chance that any point of the curve is wrong."""
        return self._first.beta

    @property
    def rigorous(self) -> bool:
        """As for a certificate. If false, the `reason` of any `certificate` says why."""
        return self._first.rigorous

    def certificate(self, *, risk: float | None = None, threshold: float | None = None) -> Certificate:
        """The best threshold whose risk is at most `risk`, or else the risk of `threshold`."""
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
        n = len(self.risks)
        limit = float(self.risks[k]) if k < n else 1.0
        point = replace(self._first, threshold=threshold, risk=limit, discarded=k, support=min(k + 1, n))
        return with_truncation(point, self._probe)

    def __repr__(self) -> str:
        doubt = "" if self.rigorous else ", not rigorous"
        return f"<RiskCurve: {len(self.risks):,} points at confidence {format_confidence(self.beta)}{doubt}>"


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
