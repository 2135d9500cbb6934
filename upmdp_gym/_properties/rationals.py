"""The fractions that a scenario's floating-point numbers stand for."""

import operator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from .._arrays import Floats
from .._expressions import ADD, CONSTANT, DIVIDE, MULTIPLY, PARAMETER, SUBTRACT, Expressions, Table

_OPERATIONS = {ADD: operator.add, SUBTRACT: operator.sub, MULTIPLY: operator.mul, DIVIDE: operator.truediv}
_MOST_BITS = 1 << 16


class TooCostly(Exception):
    """Exact arithmetic would take too long."""


def meant(number: float) -> Fraction:
    """A simple fraction that rounds to this number, such as 1/3; or else its shortest decimal."""
    decimal = Fraction(repr(float(number)))
    simple = decimal.limit_denominator(10_000)
    return simple if float(simple) == number else decimal


def bits(number: Fraction) -> int:
    return number.numerator.bit_length() + number.denominator.bit_length()


def with_parameters(table: Table) -> Table:
    """The table, then each parameter, then each one negated.

    Nested formulas are given only the table's values, in which negative ones have been raised to 0.
    """
    if not isinstance(table, Expressions):
        return table
    size, count = len(table.operation), len(table.parameters)
    index = np.arange(count)
    return replace(
        table,
        operation=np.concatenate(
            [table.operation, np.repeat([CONSTANT, PARAMETER, SUBTRACT], [1, count, count])]
        ),
        left=np.concatenate([table.left, [len(table.constants)], index, np.full(count, size)]),
        right=np.concatenate([table.right, [0], 0 * index, size + 1 + index]),
        constants=np.append(table.constants, 0.0),
        outputs=np.concatenate([table.outputs, size + 1 + np.arange(2 * count)]),
    )


class Rationals:
    """One scenario's expression values, for a table from `with_parameters`, each computed when needed."""

    def __init__(self, table: Table, column: Floats) -> None:
        self._table, self._column = table, column
        self._nodes: dict[int, Fraction] = {}

    def __getitem__(self, entry: int) -> Fraction:
        table = self._table
        if not isinstance(table, Expressions):
            raise TooCostly
        # The graph is that of the rounded values, in which 1 - 0.7 - 0.3 is 0.
        if self._column[entry] == 0:
            return Fraction(0)
        pending = [int(table.outputs[entry])]
        while pending:
            node = pending[-1]
            operation, operands = int(table.operation[node]), (int(table.left[node]), int(table.right[node]))
            if node in self._nodes:
                pending.pop()
            elif operation == PARAMETER:
                place, count = len(table) + operands[0], len(table.parameters)
                self._nodes[node] = meant(self._column[place - 2 * count] - self._column[place - count])
            elif operation == CONSTANT:
                self._nodes[node] = meant(table.constants[operands[0]])
            elif missing := [operand for operand in operands if operand not in self._nodes]:
                pending += missing
            else:
                a, b = (self._nodes[operand] for operand in operands)
                if bits(a) + bits(b) > _MOST_BITS or (operation == DIVIDE and b == 0):
                    raise TooCostly
                self._nodes[node] = _OPERATIONS[operation](a, b)
        value = self._nodes[int(table.outputs[entry])]
        return value if value > 0 else meant(self._column[entry])
