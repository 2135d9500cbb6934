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

from ._binomial import MOST_TRIALS, log_choose, log_error, log_mass, log_tails, rounding

__all__ = ["compression", "degenerate", "holdout", "most_discards", "two_sided"]


def holdout(n: int, k: int, beta: float) -> float:
    """Bound the risk of a policy that is independent of the scenarios (Clopper and Pearson 1934).

    Parameters
    ----------
    n : int
        The number of independent scenarios, from 1 to a billion.
    k : int
        How many of them miss the threshold, or are discarded: from 0 to `n`.
    beta : float
        The accepted chance, over the draw of the scenarios, that the bound is wrong. It is between 0 and 1.

    Returns
    -------
    float
        An upper bound on the chance that a new scenario misses the threshold, rounded up. It is 1 for k = n.

    Notes
    -----
    It is the risk e at which P(Binomial(n, e) <= k) = beta. The policy must be chosen without looking at the
    scenarios. Either the threshold was fixed beforehand and k scenarios miss it, or k was fixed beforehand
    and the threshold is the (k + 1)-th worst value. It does not cover a threshold or a number of discards
    that was picked after looking, and nothing here can check that.

    Examples
    --------
    >>> from certify import bounds
    >>> round(bounds.holdout(110, 0, 1e-5), 4), round(bounds.holdout(2000, 80, 1e-5), 4)
    (0.0994, 0.0619)
    """
    n, k, beta = _checked(n, k, beta)
    return _edge(lambda risk: _holdout_excludes(n, k, beta, risk), 0.0, 1.0)


def most_discards(n: int, risk: float, beta: float) -> int:
    """Find how many scenarios of a hold-out set may be discarded at a given risk.

    Parameters
    ----------
    n : int
        The number of independent scenarios, from 1 to a billion.
    risk : float
        The accepted chance that a new scenario misses the threshold, from 0 to 1.
    beta : float
        The accepted chance, over the draw of the scenarios, that the bound is wrong. It is between 0 and 1.

    Returns
    -------
    int
        The largest k for which `holdout(n, k, beta) <= risk`, or -1 if even k = 0 is too many.

    Notes
    -----
    The (k + 1)-th worst value then has at most that risk, with confidence 1 - `beta`, if the policy and these
    arguments were chosen without looking at the scenarios.

    Examples
    --------
    >>> from certify import bounds
    >>> bounds.most_discards(2000, 0.05, 1e-5), bounds.most_discards(100, 0.05, 1e-5)
    (60, -1)
    """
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
    """Bound the risk of a scenario program's solution from both sides (Garatti and Campi 2022).

    Parameters
    ----------
    n : int
        The number of independent scenarios, from 1 to a billion.
    k : int
        How many of them are support scenarios, whose removal would change the solution: from 0 to `n`.
    beta : float
        The accepted chance, over the draw of the scenarios, that the bound is wrong. It is between 0 and 1.

    Returns
    -------
    (float, float)
        A lower and an upper bound on the chance that a new scenario misses the threshold. They hold together,
        and are rounded outward.

    Notes
    -----
    They need the exact, unique solution of a non-degenerate scenario program, and nothing here can check
    that. Counting the scenarios near the worst value does not meet the condition: an iterative solver stops
    short of the optimum, where the count can be far too small.

    They are 1 - t, kept within [0, 1], at the roots t of::

        C(n, k) t^(n-k) = beta / (2n) sum_{m=k}^{n-1} C(m, k) t^(m-k)
                        + beta / (6n) sum_{m=n+1}^{4n} C(m, k) t^(m-k).

    Examples
    --------
    >>> from certify import bounds
    >>> [round(end, 3) for end in bounds.two_sided(2000, 100, 1e-5)]
    [0.028, 0.08]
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
    """Bound the risk of a policy that k of its training scenarios decide (Campi, Garatti and Ramponi 2018).

    Parameters
    ----------
    n : int
        The number of independent scenarios, from 1 to a billion.
    k : int
        The size of a subset on which the same method, run alone, gives the same policy and threshold: from 0
        to `n`. It need not be the smallest.
    beta : float
        The accepted chance, over the draw of the scenarios, that the bound is wrong. It is between 0 and 1.

    Returns
    -------
    float
        An upper bound on the chance that a new scenario misses the threshold, rounded up. It is 1 for k = n.

    Notes
    -----
    It is `1 - (beta / (n C(n, k)))^(1 / (n - k))`. The threshold must be met in all `n` scenarios, and the
    method and its settings must be chosen without looking at them. Nothing here can check that. The problem
    may be degenerate, and need not be convex.

    Examples
    --------
    >>> from certify import bounds
    >>> round(bounds.degenerate(200, 2, 1e-5), 3)
    0.126
    """
    n, k, beta = _checked(n, k, beta)
    if k == n:
        return 1.0
    level = math.log(n) + log_choose(n, k) - math.log(beta)
    risk = -math.expm1(-(level + rounding(level)) / (n - k))
    return min(1.0, risk + 2 * math.ulp(risk))


def compression(n: int, k: int, beta: float) -> float:
    """Bound the risk of a policy from a preferent compression (Campi and Garatti 2023).

    Pick-to-Learn is one.

    Parameters
    ----------
    n : int
        The number of independent scenarios, from 1 to a billion.
    k : int
        How many of them the compression picked: from 0 to `n`.
    beta : float
        The accepted chance, over the draw of the scenarios, that the bound is wrong. It is between 0 and 1.

    Returns
    -------
    float
        An upper bound on the chance that a new scenario misses the threshold, rounded up. It is 1 for k = n.

    Notes
    -----
    A compression is preferent if dropping scenarios that it did not pick never changes its picks. A new
    scenario that misses the threshold must change them, and the method must be chosen without looking at the
    scenarios. Nothing here can check that.

    The bound is 1 - t at the root t in (0, 1) of::

        C(n, k) t^(n-k) = beta / n sum_{m=k}^{n-1} C(m, k) t^(m-k).

    Examples
    --------
    >>> from certify import bounds
    >>> [round(bounds.compression(200, picks, 1e-5), 3) for picks in (1, 2, 4)]
    [0.082, 0.094, 0.115]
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
    if n > MOST_TRIALS:
        raise ValueError(f"n must be at most {MOST_TRIALS:,}; got {n:,}")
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
