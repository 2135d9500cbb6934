"""Reads rational functions as Storm prints them: products and quotients of multiplied-out polynomials."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from ...._dynamics import Polynomial, Powers, Product

_TOKEN = re.compile(r"[-+*/^()]|[^-+*/^()\s]+")
_Term = tuple[Fraction, Counter[int]]  # a coefficient, and the exponent of each polynomial


class FunctionReader:
    """Collects the distinct polynomials that it meets. Polynomial i is parameter i, for each parameter."""

    def __init__(self, parameters: Sequence[str]) -> None:
        self._parameters = {name: index for index, name in enumerate(parameters)}
        self.polynomials: dict[Polynomial, int] = {((((i, 1),), 1),): i for i in range(len(parameters))}
        self._tokens: list[str] = []

    def read(self, text: str) -> Product:
        self._tokens = ["", *reversed(_TOKEN.findall(text))]
        coefficient, factors = self._sum()
        if self._tokens != [""]:
            raise ValueError(f"cannot read the function {text[:200]}")
        return coefficient.numerator, coefficient.denominator, _powers(factors)

    def _sum(self) -> _Term:
        terms = [self._product()]
        while self._tokens[-1] in ("+", "-"):
            terms.append(self._product())
        if len(terms) == 1:
            return terms[0]
        if any(i >= len(self._parameters) or e < 0 for _, factors in terms for i, e in factors.items()):
            raise ValueError("cannot read a sum that Storm did not multiply out")
        ordered = sorted((_powers(factors), coefficient) for coefficient, factors in terms)
        # Whole coefficients without a common divisor, the first positive: p - 1 is stored as 1 - p.
        unit = Fraction(
            math.gcd(*(c.numerator for _, c in ordered)), math.lcm(*(c.denominator for _, c in ordered))
        )
        unit = unit if ordered[0][1] > 0 else -unit
        polynomial = tuple((powers, int(c / unit)) for powers, c in ordered)
        return unit, Counter({self.polynomials.setdefault(polynomial, len(self.polynomials)): 1})

    def _product(self) -> _Term:
        coefficient, factors = self._power()
        while self._tokens[-1] in ("*", "/"):
            sign = 1 if self._tokens.pop() == "*" else -1
            other, more = self._power()
            coefficient *= other**sign
            factors.update({index: sign * exponent for index, exponent in more.items()})
        return coefficient, factors

    def _power(self) -> _Term:
        token = self._tokens.pop()
        if token in ("+", "-"):
            coefficient, factors = self._power()
            return (coefficient if token == "+" else -coefficient), factors
        if token == "(":
            coefficient, factors = self._sum()
            self._tokens.pop()
        elif token in self._parameters:
            coefficient, factors = Fraction(1), Counter({self._parameters[token]: 1})
        elif token.isdigit():
            coefficient, factors = Fraction(int(token)), Counter()
        else:
            raise ValueError(f"a probability or a reward depends on {token!r}, which is not a parameter")
        if self._tokens[-1] != "^":
            return coefficient, factors
        self._tokens.pop()
        power = int(self._tokens.pop())
        return coefficient**power, Counter({index: power * e for index, e in factors.items()})


def _powers(factors: Counter[int]) -> Powers:
    return tuple(sorted((index, exponent) for index, exponent in factors.items() if exponent))
