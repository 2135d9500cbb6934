"""The binomial distribution in logarithms, with a bound on the rounding error.

SciPy's incomplete beta function underflows where the risk bounds still need it, and states no error.
Throughout, 0 <= k <= n and 0 < p < 1.
"""

import math
import sys

import numpy as np

MOST_TRIALS = 10**9  # the greatest n that a risk bound takes
_ROUNDING = 16 * sys.float_info.epsilon


def log_choose(n: int, k: int) -> float:
    """log C(n, k). A difference of log-gammas would lose n log n units in the last place."""
    k = min(k, n - k)
    if k == 0:
        return 0.0
    entropy = k * math.log(n / k) - (n - k) * math.log1p(-k / n)
    width = math.log(2 * math.pi * k * (n - k) / n) / 2
    return entropy - width + _stirling_rest(n) - _stirling_rest(k) - _stirling_rest(n - k)


def _stirling_rest(n: int) -> float:
    """log n! less Stirling's approximation of it."""
    if n < 32:
        return math.log(math.factorial(n) / n**n * math.exp(n) / math.sqrt(2 * math.pi * n))
    small = 1 / n**2
    return (1 / 12 - (1 / 360 - (1 / 1260 - small / 1680) * small) * small) / n


def log_mass(n: int, k: int, p: float) -> float:
    """log P(X = k)."""
    return log_choose(n, k) + k * math.log(p) + (n - k) * math.log1p(-p)


def log_tails(n: int, k: int, p: float) -> tuple[float, float]:
    """log P(X <= k) and log P(X > k). The tail without the mode is summed, and the other is the rest."""
    if k == n:
        return 0.0, -math.inf
    if k + 1 <= (n + 1) * p:
        below = log_mass(n, k, p) + _log_series(n, k, (1 - p) / p)
        return below, math.log1p(-math.exp(below))
    above = log_mass(n, k + 1, p) + _log_series(n, n - k - 1, p / (1 - p))
    return math.log1p(-math.exp(above)), above


def _log_series(n: int, k: int, odds: float) -> float:
    """The log of the sum over j <= k of C(n, j) / C(n, k) * odds**(k - j), whose terms fall from j = k."""
    # Past this many terms, what is left is under 1e-25 of the sum.
    length = min(k, 60 + 12 * math.isqrt(min(k, n - k) + 1))
    j = np.arange(k, k - length, -1)
    with np.errstate(under="ignore"):
        return math.log1p(np.cumprod(j / (n + 1 - j) * odds).sum())


def rounding(*terms: float) -> float:
    """A bound on the error of adding up logarithms of these sizes, each a few operations old."""
    return _ROUNDING * (8 + sum(map(abs, terms)))


def log_error(n: int, k: int, p: float) -> float:
    """A bound on the absolute error of `log_mass` and of `log_tails`."""
    return rounding(log_choose(n, k), (k + 1) * math.log(p), (n - k) * math.log1p(-p))
