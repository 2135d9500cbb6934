"""The risk bounds, against reference figures and against their defining equations in 60 digits."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from certify import bounds

# n, k, beta, holdout, two_sided (lower, upper), degenerate, compression
REFERENCE = [
    (200, 0, 1e-05, 0.05593912371, 0, 0.07164571022, 0.08062042751, 0.06819258369),
    (200, 1, 1e-05, 0.06887600899, 0, 0.08600449853, 0.1051537092, 0.08242321979),
    (200, 2, 1e-05, 0.07982108746, 0, 0.09806686242, 0.1261945845, 0.09437793269),
    (200, 4, 1e-05, 0.09904056321, 0, 0.1190749687, 0.1626658383, 0.1152095428),
    (200, 10, 1e-05, 0.1477917474, 0, 0.1715805353, 0.2492170685, 0.167350301),
    (200, 19, 1e-05, 0.210826771, 0.02231115584, 0.2382787388, 0.3474273429, 0.2337234775),
    (200, 50, 1e-05, 0.3958541006, 0.1160742525, 0.4291555377, 0.5698562031, 0.4242788272),
    (200, 100, 1e-05, 0.649592142, 0.3158663852, 0.6821918992, 0.7825192176, 0.6779671887),
    (200, 199, 1e-05, 0.99999995, 0.8975234865, 0.9999999999, 0.9999999997, 0.9999999997),
    (200, 200, 1e-05, 1, 0.9116015783, 1, 1, 1),
    (100, 2, 1e-06, 0.1757339466, 0, 0.2085240604, 0.2402559739, 0.2021480575),
    (500, 1, 1e-06, 0.03285839971, 0, 0.0402764604, 0.05123547692, 0.03879837885),
    (500, 7, 1e-06, 0.0570463894, 0, 0.06661837826, 0.1055004997, 0.06491133876),
    (150, 34, 1e-06, 0.4146433681, 0.07906880642, 0.4496150755, 0.5649738888, 0.4443421485),
    (20, 3, 0.1, 0.3041868114, 0.00456184244, 0.4350195129, 0.5160200594, 0.4002135384),
    (2000, 40, 1e-09, 0.04526177671, 0.005568116526, 0.04917461234, 0.1069254521, 0.04860745534),
]
BETAS = [5e-324, 1e-300, 1e-30, 1e-5, 0.1, 0.9, 1 - 2**-53]
ALL = [bounds.holdout, bounds.two_sided, bounds.degenerate, bounds.compression]
quick = settings(max_examples=100, derandomize=True, deadline=None, database=None)


@pytest.fixture(autouse=True, scope="module")
def _digits():
    with mpmath.workdps(60):
        yield


@st.composite
def cases(draw, most):
    n = draw(st.integers(1, most))
    k = draw(st.integers(0, n))
    return n, draw(st.sampled_from([k, n - k])), draw(st.sampled_from(BETAS))


def mass(n, k, risk):
    risk = mpmath.mpf(risk)
    return mpmath.binomial(n, k) * risk**k * (1 - risk) ** (n - k)


def at_most(n, k, risk):
    """P(Binomial(n, risk) <= k), for a risk above k / n."""
    term, total, odds = mass(n, k, risk), 0, 1 / mpmath.mpf(risk) - 1
    while term > total * 1e-40:
        total, term, k = total + term, term * odds * k / (n - k + 1), k - 1
    return total


def polynomial(n, k, beta, risk, before, after):
    """The left side of a defining equation less the right, term by term. Negative outside the bounds."""
    t, term, total = 1 - mpmath.mpf(risk), mpmath.mpf(1), 0
    for m in range(k, 4 * n + 1):
        total += term if m == n else -term * beta * (before if m < n else after) / (6 * n)
        term *= t * (m + 1) / (m + 1 - k)
    return total


def a_little_under(risk):
    return max(risk * (1 - 1e-9) - 1e-11, 1e-300)


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: f"{row[0]}-{row[1]}")
def test_reference_figures(row):
    assert np.hstack([bound(*row[:3]) for bound in ALL]) == pytest.approx(row[3:], rel=1e-9, abs=0)


@quick
@given(cases(10**6))
def test_holdout_is_safe_and_tight(case):
    n, k, beta = case
    risk = bounds.holdout(n, k, beta)
    assert risk == 1 or at_most(n, k, risk) <= beta
    if beta < 0.5:
        assert at_most(n, k, a_little_under(risk)) > beta


@quick
@given(cases(10**9))
def test_degenerate_is_safe_and_tight(case):
    n, k, beta = case
    exact = 1 if k == n else 1 - (beta / (n * mpmath.binomial(n, k))) ** (mpmath.mpf(1) / (n - k))
    assert a_little_under(bounds.degenerate(n, k, beta)) <= exact <= bounds.degenerate(n, k, beta) <= 1


@quick
@given(cases(120))
def test_compression_is_safe_and_tight(case):
    risk = bounds.compression(*case)
    assert risk == 1 or polynomial(*case, risk, 6, 0) <= 0
    assert risk < 1e-11 or polynomial(*case, a_little_under(risk), 6, 0) > 0


@quick
@given(cases(120))
def test_two_sided_is_safe_and_tight(case):
    low, high = bounds.two_sided(*case)
    assert low == 0 or polynomial(*case, low, 3, 1) <= 0
    assert high == 1 or polynomial(*case, high, 3, 1) <= 0
    assert polynomial(*case, low + 1e-9, 3, 1) > 0
    assert polynomial(*case, a_little_under(high), 3, 1) > 0


@pytest.mark.parametrize("k", [0, 3, 50_000, 500_000, 999_990])
@pytest.mark.parametrize("beta", [1e-5, 1e-300])
def test_a_million_scenarios_against_the_plain_sums(k, beta):
    n = 10**6
    m = np.arange(k, 4 * n + 1)
    log_choose = np.concatenate([[0], np.cumsum(np.log1p(k / (m[1:] - k)), dtype=np.longdouble)])
    relative = (log_choose - log_choose[n - k]).astype(float)

    def outside(risk, before, after):
        logs = relative + (m - n) * math.log1p(-risk) + math.log(beta / (6 * n))
        terms = np.exp(np.clip(logs, -100, 100))
        return before * terms[: n - k].sum() + after * terms[n - k + 1 :].sum() > 1

    low, high = bounds.two_sided(n, k, beta)
    for risk, outward, weights in (
        (bounds.compression(n, k, beta), 1, (6, 0)),
        (high, 1, (3, 1)),
        (low, -1, (3, 1)),
    ):
        if 0 < risk < 1:
            step = outward * 1e-6 * min(risk, 1 - risk)
            assert outside(risk + step, *weights) and not outside(risk - step, *weights)
    assert high < 1 or n - k == 10


@quick
@given(cases(10**6))
def test_bounds_are_ordered_and_monotone(case):
    n, k, beta = case
    low, high = bounds.two_sided(n, k, beta)
    assert 0 <= low <= k / n <= high <= 1
    assert bounds.holdout(n, k, beta) <= bounds.compression(n, k, beta) + 1e-12 <= high + 2e-12
    for bound in (bounds.holdout, bounds.compression, lambda *a: bounds.two_sided(*a)[1]):
        risk = bound(n, k, beta)
        assert bound(n + 1, k, beta) <= risk <= bound(n, min(n, k + 1), beta)
        assert risk <= bound(n, k, max(beta / 2, 5e-324))


@quick
@given(cases(10**6), st.floats(0, 1))
def test_most_discards_inverts_holdout(case, anywhere):
    n, k, beta = case
    tie = bounds.holdout(n, k, beta)
    for risk in (anywhere, tie, math.nextafter(tie, 0)):
        most = bounds.most_discards(n, risk, beta)
        assert most == -1 or bounds.holdout(n, most, beta) <= risk
        assert most == n or bounds.holdout(n, most + 1, beta) > risk


def test_most_discards_is_a_binomial_quantile():
    assert bounds.most_discards(2000, 0.1, 1e-5) == stats.binom.ppf(1e-5, 2000, 0.1) - 1
    assert [bounds.most_discards(200, risk, 1e-5) for risk in (0, 0.055, 0.056, 1)] == [-1, -1, 0, 200]


@pytest.mark.parametrize("bound", ALL)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 0, 0.1), "n must"),
        ((10.0, 0, 0.1), "n must"),
        ((10**30, 0, 0.1), "n must be at most"),
        ((10, -1, 0.1), "k must"),
        ((10, True, 0.1), "k must"),
        ((10, 11, 0.1), "cannot be 11"),
        *(((10, 1, beta), "beta must") for beta in (0, 1, math.nan, "0.1", None)),
    ],
)
def test_bad_arguments(bound, arguments, message):
    with pytest.raises(ValueError, match=message):
        bound(*arguments)


@pytest.mark.parametrize("risk", [-0.1, 5, math.nan, "0.1"])
def test_bad_risk(risk):
    with pytest.raises(ValueError, match="risk must"):
        bounds.most_discards(10, risk, 0.1)
