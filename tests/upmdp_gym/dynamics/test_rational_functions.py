"""Rational functions against exact fractions."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest

from upmdp_gym._dynamics.rational_functions import RationalFunctions
from upmdp_gym._loaders.storm.building.function_text import FunctionReader


def evaluate(text, *points):
    reader = FunctionReader(["p", "q"])
    product = reader.read(text)
    return RationalFunctions(["p", "q"], list(reader.polynomials), [[product]]).evaluate(np.array(points))[0]


@pytest.mark.parametrize("degree", [2, 5, 20, 60, 200])
def test_a_multiplied_out_power_keeps_its_digits(degree):
    text = "+".join(f"({(-1) ** k * comb(degree, k)})*p^{k}" for k in range(degree + 1))
    points = [(p, 0.0) for p in (0.0, 0.01, 0.3, 0.5, 0.9, 1.0)]
    exact = [float((1 - Fraction(p)) ** degree) for p, _ in points]
    assert evaluate(text, *points) == pytest.approx(exact, rel=1e-12, abs=0)


@pytest.mark.parametrize("text", ["1-p-q", "p^2+2*p*q+q^2-2*p-2*q+1", "p-p^2-p*q", "(-3*(p+q+(-1))^3)/(q+1)"])
def test_what_is_zero_but_for_rounding_is_zero(text):
    p = np.random.default_rng(0).uniform(size=200)
    assert not evaluate(text, (0.7, 0.3), (0.9, 0.1), *zip(p, 1 - p, strict=True)).any()
    assert evaluate(text, (0.7, 0.3 - 1e-12)) > 0


def test_random_functions():
    rng = np.random.default_rng(1)
    for _ in range(100):
        sums = [
            [(int(rng.integers(-9, 10)) or 1, i, int(rng.integers(4))) for i in range(3)] for _ in range(3)
        ]
        a, b, c = ("+".join(f"({k}/7)*p^{i}*q^{j}" for k, i, j in terms) for terms in sums)
        point = rng.uniform(0, 3, size=2)
        p, q = map(Fraction, point)
        x, y, z = (sum(Fraction(k, 7) * p**i * q**j for k, i, j in terms) for terms in sums)
        value = evaluate(f"(-2 * (({a})^2 * ({b})))/(3 * ({c}))", point)
        assert value == pytest.approx(float(-2 * x**2 * y / (3 * z)), rel=1e-11)
