"""Bounds on the risk: the probability that a new scenario misses the threshold.

Each takes `n` independent scenarios (N in the literature), a count `k` among them, and `beta`, the
probability over the draw of those scenarios that the bound is wrong. These are only the formulas:
each docstring says when its formula applies, and nothing here can check that.

Results are rounded outward, so an upper bound is never below the exact one, and a lower bound never
above it. `n` is at most 10**9.
"""

import bisect
import math
import struct
from collections.abc import Callable

import numpy as np

from upmdp_gym._checks import whole, within

from ._binomial import log_choose, log_error, log_mass, log_tails, rounding

__all__ = ["compression", "degenerate", "holdout", "most_discards", "two_sided"]

_MOST = 10**9


def holdout(n: int, k: int, beta: float) -> float:
    """The risk e at which P(Binomial(n, e) <= k) = beta; 1 for k = n (Clopper and Pearson 1934).

    It needs a policy that is independent of the scenarios. Either the threshold was fixed beforehand
    and k scenarios miss it, or k was fixed beforehand and the threshold is the (k + 1)-th worst value.
    """
    n, k, beta = _checked(n, k, beta)
    return _edge(lambda risk: _holdout_excludes(n, k, beta, risk), 0.0, 1.0)


def most_discards(n: int, risk: float, beta: float) -> int:
    """The largest k for which `holdout(n, k, beta) <= risk`, or -1 if even k = 0 is too many."""
    n, _, beta = _checked(n, 0, beta)
    risk = within("risk", risk, 0, 1, "[]")
    if risk in (0, 1):
        return n if risk else -1
    k = bisect.bisect_left(range(n), True, key=lambda k: not _holdout_excludes(n, k, beta, risk)) - 1
    # Within rounding of a tie, the search and `holdout` can disagree, and `holdout` is what gets printed.
    while holdout(n, k + 1, beta) <= risk:
        k += 1
    while k >= 0 and holdout(n, k, beta) > risk:
        k -= 1
    return k


def two_sided(n: int, k: int, beta: float) -> tuple[float, float]:
    """A lower and an upper bound on the risk, which hold together (Garatti and Campi 2022).

    They need the exact, unique solution of a non-degenerate scenario program with k support scenarios.
    They are 1 - t, kept within [0, 1], at the roots t of

        C(n, k) t^(n-k) = beta / (2n) sum_{m=k}^{n-1} C(m, k) t^(m-k)
                        + beta / (6n) sum_{m=n+1}^{4n} C(m, k) t^(m-k).
    """
    n, k, beta = _checked(n, k, beta)
    level = math.log(6 * n + beta) - math.log(beta)

    # With e = 1 - t, the sum over k <= m < M is P(Binomial(M, e) > k) / e^(k+1). So the equation is
    # 2 P(Binomial(n, e) > k) + P(Binomial(4n + 1, e) > k) = (6n / beta + 1) e P(Binomial(n, e) = k).
    def excludes(risk: float) -> bool:
        tails = np.logaddexp(math.log(2) + log_tails(n, k, risk)[1], log_tails(4 * n + 1, k, risk)[1])
        error = 2 * log_error(n, k, risk) + log_error(4 * n + 1, k, risk) + rounding(level)
        return bool(tails - error >= level + math.log(risk) + log_mass(n, k, risk))

    # At e = k / n no term on the right is larger than the left, so the roots lie on either side of it.
    return _edge(excludes, k / n, 0.0), _edge(excludes, k / n, 1.0)


def degenerate(n: int, k: int, beta: float) -> float:
    """1 - (beta / (n C(n, k)))^(1 / (n - k)); 1 for k = n (Campi, Garatti and Ramponi 2018).

    It needs k scenarios on which the same method, run alone, gives the same policy and threshold.
    """
    n, k, beta = _checked(n, k, beta)
    if k == n:
        return 1.0
    level = math.log(n) + log_choose(n, k) - math.log(beta)
    risk = -math.expm1(-(level + rounding(level)) / (n - k))
    return min(1.0, risk + 2 * math.ulp(risk))


def compression(n: int, k: int, beta: float) -> float:
    """The bound for k scenarios picked by a preferent compression (Campi and Garatti 2023).

    Pick-to-Learn is one. The bound is 1 for k = n, and otherwise 1 - t at the root t in (0, 1) of

        C(n, k) t^(n-k) = beta / n sum_{m=k}^{n-1} C(m, k) t^(m-k).
    """
    n, k, beta = _checked(n, k, beta)
    level = math.log(n) - math.log(beta)

    # As in `two_sided`, the sum is a binomial tail.
    def excludes(risk: float) -> bool:
        error = 2 * log_error(n, k, risk) + rounding(level)
        return log_tails(n, k, risk)[1] - error >= level + math.log(risk) + log_mass(n, k, risk)

    return _edge(excludes, k / n, 1.0)


def _checked(n: int, k: int, beta: float) -> tuple[int, int, float]:
    n, k = whole("n", n, 1), whole("k", k)
    if n > _MOST:
        raise ValueError(f"n must be at most {_MOST:,}; got {n:,}")
    if k > n:
        raise ValueError(f"k counts some of the n = {n:,} scenarios, so it cannot be {k:,}")
    return n, k, within("beta", beta, 0, 1)


def _holdout_excludes(n: int, k: int, beta: float, risk: float) -> bool:
    level = math.log(beta)
    return log_tails(n, k, risk)[0] + log_error(n, k, risk) + rounding(level) <= level


def _edge(excludes: Callable[[float], bool], inside: float, outside: float) -> float:
    """The float nearest to `inside` that `excludes` was seen to rule out, or else `outside`.

    Positive floats are ordered as their bits are, so bisecting those ends within 62 steps at any scale.
    """
    near, far = struct.unpack("2q", struct.pack("2d", inside, outside))
    while abs(far - near) > 1:
        middle = (near + far) // 2
        (risk,) = struct.unpack("d", struct.pack("q", middle))
        if excludes(risk):
            far, outside = middle, risk
        else:
            near = middle
    return outside
