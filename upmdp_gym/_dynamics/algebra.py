"""A table's entries multiplied out in fractions, to decide identities that values in floats only suggest."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from .expressions import ADD, CONSTANT, DIVIDE, MULTIPLY, PARAMETER, Expressions, Table, innermost
from .rational_functions import Powers, RationalFunctions

# Each monomial, as its parameters in order and with repeats; and its coefficient, which is not 0.
_Terms = dict[tuple[int, ...], Fraction]
_ONE: _Terms = {(): Fraction(1)}
_MOST_PRODUCTS = 20_000  # of terms, in one multiplication


class _Undecided(ArithmeticError):
    """An expression is hidden, undefined or too long."""


def _plus(a: _Terms, b: _Terms) -> _Terms:
    sums = a | {monomial: a.get(monomial, 0) + c for monomial, c in b.items()}
    return {monomial: c for monomial, c in sums.items() if c}


def _times(a: _Terms, b: _Terms) -> _Terms:
    if b == _ONE:
        return a
    if len(a) * len(b) > _MOST_PRODUCTS:
        raise _Undecided
    sums: _Terms = {}
    for first, c in a.items():
        for second, d in b.items():
            monomial = tuple(sorted(first + second))
            sums[monomial] = sums.get(monomial, 0) + c * d
    return {monomial: c for monomial, c in sums.items() if c}


@dataclass(frozen=True)
class _Quotient:
    top: _Terms
    bottom: _Terms

    def __add__(self, other: "_Quotient") -> "_Quotient":
        if self.bottom == other.bottom:
            return _Quotient(_plus(self.top, other.top), self.bottom)
        top = _plus(_times(self.top, other.bottom), _times(other.top, self.bottom))
        return _Quotient(top, _times(self.bottom, other.bottom))

    def __mul__(self, other: "_Quotient") -> "_Quotient":
        return _Quotient(_times(self.top, other.top), _times(self.bottom, other.bottom))

    def reciprocal(self) -> "_Quotient":
        if not self.top:
            raise _Undecided
        return _Quotient(self.bottom, self.top)


def _term(coefficient: Fraction | float, *parameters: int) -> _Quotient:
    if isinstance(coefficient, float) and not math.isfinite(coefficient):
        raise _Undecided
    return _Quotient({tuple(sorted(parameters)): Fraction(coefficient)} if coefficient else {}, _ONE)


class Algebra:
    """Entries are multiplied out when they are first asked for. What it cannot prove, it denies."""

    def __init__(self, table: Table) -> None:
        self._table = innermost(table)
        self._known: dict[int, _Quotient] = {}  # a program's nodes, or else polynomials

    def line(self, weights: Iterable[tuple[int, float]], parameter: int) -> tuple[float, float] | None:
        """The intercept and slope of a weighted sum of entries, if it is a line in this parameter alone."""
        try:
            total = sum((self._entry(entry) * _term(weight) for entry, weight in weights), _term(0))
            top, bottom = total.top, total.bottom
            # In (a + b x) * bottom, the lowest power of x comes from a alone, and the highest from b.
            lowest, highest = (end(bottom, key=lambda term: term.count(parameter)) for end in (min, max))
            intercept = top.get(lowest, 0) / bottom[lowest]
            slope = top.get(tuple(sorted((*highest, parameter))), 0) / bottom[highest]
            if not slope or _times((_term(intercept) + _term(slope, parameter)).top, bottom) != top:
                return None
            return float(intercept), float(slope)
        except (_Undecided, OverflowError):
            return None

    def are_affine(self, entries: Iterable[int]) -> bool:
        """Whether each has the same slopes everywhere."""
        try:
            return all(
                form.bottom.keys() == {()} and all(len(monomial) <= 1 for monomial in form.top)
                for form in map(self._entry, entries)
            )
        except _Undecided:
            return False

    def _entry(self, entry: int) -> _Quotient:
        table = self._table
        if entry < len(table) and isinstance(table, Expressions):
            return self._node(table, int(table.outputs[entry]))
        if entry < len(table) and isinstance(table, RationalFunctions):
            products = (self._product(table, Fraction(a, b), powers) for a, b, powers in table.entries[entry])
            return sum(products, _term(0))
        raise _Undecided

    def _node(self, table: Expressions, wanted: int) -> _Quotient:
        known, waiting = self._known, [wanted]
        while waiting:
            if (node := waiting.pop()) in known:
                continue
            operation, left, right = (int(part[node]) for part in (table.operation, table.left, table.right))
            if operation == PARAMETER:
                known[node] = _term(1, left)
            elif operation == CONSTANT:
                known[node] = _term(float(table.constants[left]))
            elif left not in known or right not in known:
                waiting += [node, left, right]
            elif operation in (MULTIPLY, DIVIDE):
                known[node] = known[left] * (
                    known[right].reciprocal() if operation == DIVIDE else known[right]
                )
            else:
                known[node] = known[left] + known[right] * _term(1 if operation == ADD else -1)
        return known[wanted]

    def _product(self, table: RationalFunctions, weight: Fraction, powers: Powers) -> _Quotient:
        result = _term(weight)
        for row, exponent in powers:
            if row not in self._known:
                terms = (_term(c, *Counter(dict(own)).elements()) for own, c in table.polynomials[row])
                self._known[row] = sum(terms, _term(0))
            for _ in range(abs(exponent)):
                result *= self._known[row] if exponent > 0 else self._known[row].reciprocal()
        return result
