"""Interval arithmetic on a table: what its expressions lie within while the parameters lie in a box."""

import math
import sys
from fractions import Fraction

import numpy as np

from .._arrays import Bools, Floats
from .dynamics import Dynamics
from .expressions import ADD, CONSTANT, DIVIDE, MULTIPLY, PARAMETER, Expressions, Table, innermost
from .rational_functions import Powers, RationalFunctions

Interval = tuple[Floats, Floats]  # the least and the greatest
Linear = tuple[int, Fraction, Fraction] | None  # a parameter, or -1 for a constant; the slope; the intercept
_ZERO, _ONE = Fraction(0), Fraction(1)


def enclosure(table: Table, low: Floats, high: Floats) -> Interval:
    """(E, N) each, for the N boxes (N, P). They are rounded outward, and infinite where nothing is known."""
    bounds = np.empty((2, len(table), len(low)))
    bounds[0], bounds[1] = -np.inf, np.inf
    table = innermost(table)
    with np.errstate(all="ignore"):
        if isinstance(table, Expressions):
            bounds[:, : len(table)] = _program(table, low.T, high.T)
        elif isinstance(table, RationalFunctions):
            bounds[:, : len(table)] = _rational(table, low.T, high.T)
    return bounds[0], bounds[1]


def is_zero(table: Table) -> Bools:
    """(E,): the entries that are 0 whatever the parameters are."""
    everywhere = np.full((1, len(table.parameters)), np.inf)
    low, high = enclosure(table, -everywhere, everywhere)
    return np.asarray((low[:, 0] == 0) & (high[:, 0] == 0))


def parameter_box(dynamics: Dynamics) -> Interval:
    """(P,) each: the limits on a parameter that follow from the probabilities that are linear in it."""
    count, probabilities = len(dynamics.table.parameters), set(np.unique(dynamics.expressions).tolist())
    low, high = np.full(count, -np.inf), np.full(count, np.inf)
    for entry, (parameter, slope, intercept) in linear_entries(dynamics.table).items():
        if entry in probabilities:
            least, most = _ends(slope, intercept)
            low[parameter], high[parameter] = max(low[parameter], least), min(high[parameter], most)
    return low, high


def _ends(slope: Fraction, intercept: Fraction) -> tuple[float, float]:
    """Where a line is from 0 to 1, rounded outward."""
    if slope == 1 and not intercept:
        return 0.0, 1.0
    least, most = sorted([-intercept / slope, (1 - intercept) / slope])
    if max(-least, most) > sys.float_info.max:
        return -math.inf, math.inf
    low, high = float(least), float(most)
    return (
        low if low <= least else math.nextafter(low, -math.inf),
        high if high >= most else math.nextafter(high, math.inf),
    )


def linear_entries(table: Table) -> dict[int, tuple[int, Fraction, Fraction]]:
    """The entries that are linear in one parameter: for each, that parameter, the slope and the intercept."""
    table = innermost(table)
    forms: list[Linear] = []
    if isinstance(table, Expressions):
        for operation, left, right in np.column_stack([table.operation, table.left, table.right]).tolist():
            if operation == PARAMETER:
                forms.append((left, _ONE, _ZERO))
            elif operation == CONSTANT:
                constant = float(table.constants[left])
                forms.append((-1, _ZERO, Fraction(constant)) if math.isfinite(constant) else None)
            else:
                forms.append(_combined(operation, forms[left], forms[right]))
        forms = [forms[node] for node in table.outputs.tolist()]
    elif isinstance(table, RationalFunctions):
        bases: list[Linear] = [(index, _ONE, _ZERO) for index in range(len(table.parameters))]
        bases = [_linear([(Fraction(c), powers) for powers, c in p], bases) for p in table.polynomials]
        forms = [_linear([(Fraction(a, b), powers) for a, b, powers in e], bases) for e in table.entries]
    return {entry: form for entry, form in enumerate(forms) if form is not None and form[1]}


def _linear(terms: list[tuple[Fraction, Powers]], bases: list[Linear]) -> Linear:
    result: Linear = (-1, _ZERO, _ZERO)
    for coefficient, powers in terms:
        term: Linear = (-1, _ZERO, coefficient)
        for index, exponent in powers:
            term = _combined(MULTIPLY, term, bases[index]) if exponent == 1 else None
        result = _combined(ADD, result, term)
    return result


def _combined(operation: int, a: Linear, b: Linear) -> Linear:
    if a is None or b is None or (min(a[0], b[0]) >= 0 and (a[0] != b[0] or operation >= MULTIPLY)):
        return None
    if operation == DIVIDE:
        return (a[0], a[1] / b[2], a[2] / b[2]) if b[0] < 0 and b[2] else None
    if operation == MULTIPLY:
        return max(a[0], b[0]), a[1] * b[2] + b[1] * a[2], a[2] * b[2]
    sign = 1 if operation == ADD else -1
    return max(a[0], b[0]), a[1] + sign * b[1], a[2] + sign * b[2]


def _program(table: Expressions, low: Floats, high: Floats) -> Floats:
    nodes = np.empty((2, len(table.operation), low.shape[1]))
    for operation, which, left, right in table._stages:
        if operation == PARAMETER:
            nodes[:, which] = low[left], high[left]
        elif operation == CONSTANT:
            nodes[:, which] = table.constants[left, None]
        else:
            a, b = (nodes[0, left], nodes[1, left]), (nodes[0, right], nodes[1, right])
            if operation in (MULTIPLY, DIVIDE):
                nodes[:, which] = _product(a, b if operation == MULTIPLY else _reciprocal(b))
            else:
                nodes[:, which] = _sum(a, b if operation == ADD else (-b[1], -b[0]))
    return nodes[:, table.outputs]


def _rational(table: RationalFunctions, low: Floats, high: Floats) -> Floats:
    def total(terms: list[tuple[Fraction, Powers]], bases: list[Interval]) -> Interval:
        result = np.zeros(low.shape[1]), np.zeros(low.shape[1])
        for coefficient, powers in terms:
            if abs(coefficient) > 1e300:
                return result[0] - np.inf, result[1] + np.inf
            number = np.full(low.shape[1], float(coefficient))
            term = _outward(number, number)
            for index, exponent in powers:
                for _ in range(abs(exponent)):
                    term = _product(term, bases[index] if exponent > 0 else _reciprocal(bases[index]))
            result = _sum(result, term)
        return result

    parameters = list(zip(low, high, strict=True))
    polynomials = [total([(Fraction(c), powers) for powers, c in p], parameters) for p in table.polynomials]
    entries = [total([(Fraction(a, b), powers) for a, b, powers in e], polynomials) for e in table.entries]
    return np.array(entries).reshape(len(table), 2, low.shape[1]).transpose(1, 0, 2)


def _outward(low: Floats, high: Floats) -> Interval:
    """Wider by a rounding. 0 stays 0, as it does in the table; what is not a number becomes infinite."""
    low, high = low - 4e-16 * np.abs(low), high + 4e-16 * np.abs(high)
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _sum(a: Interval, b: Interval) -> Interval:
    return _outward(a[0] + b[0], a[1] + b[1])


def _product(a: Interval, b: Interval) -> Interval:
    corners = np.array([np.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b])
    return _outward(corners.min(axis=0), corners.max(axis=0))


def _reciprocal(a: Interval) -> Interval:
    apart = (a[0] > 0) | (a[1] < 0)
    return _outward(np.where(apart, 1 / a[1], -np.inf), np.where(apart, 1 / a[0], np.inf))
