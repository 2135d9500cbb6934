"""The table of distinct expressions that transitions and rewards point into.

Expressions are rational functions of the parameters, stored as one straight-line program and
evaluated for all scenarios at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from .._arrays import Bools, Floats, Ints

PARAMETER, CONSTANT, ADD, SUBTRACT, MULTIPLY, DIVIDE = range(6)
SYMBOLS = {ADD: "+", SUBTRACT: "-", MULTIPLY: "*", DIVIDE: "/"}

# A sum this much smaller than its terms is rounding noise: 1 - 0.7 - 0.3 must be 0, not 6e-17,
# because an edge that exists only through rounding can turn a value of 0 into 1.
NOISE = 2 * np.finfo(np.float64).eps


class Table(Protocol):
    """What a model needs of its expressions."""

    @property
    def parameters(self) -> tuple[str, ...]: ...

    def __len__(self) -> int: ...

    def evaluate(self, values: Floats) -> Floats:
        """Parameter values (N, P) to a new array of expression values (E, N)."""

    def describe(self, index: int) -> str:
        """An expression's text, for messages."""


def innermost(table: Table) -> Table:
    """The table without the entries that others have added at its end."""
    while hasattr(table, "inner"):
        table = table.inner
    return table


@dataclass(frozen=True, eq=False)
class Expressions:
    """A program whose node i is `operation[i]` applied to the earlier nodes `left[i]` and `right[i]`.

    A PARAMETER node reads parameter `left[i]`, and a CONSTANT node `constants[left[i]]`.
    Entry e of the table is node `outputs[e]`.
    """

    parameters: tuple[str, ...]
    operation: Ints
    left: Ints
    right: Ints
    constants: Floats
    outputs: Ints

    def __len__(self) -> int:
        return len(self.outputs)

    @cached_property
    def _stages(self) -> list[tuple[int, Ints, Ints, Ints]]:
        """Nodes grouped by depth and operation, so that each group is one NumPy call."""
        depth = np.zeros(len(self.operation), dtype=np.int64)
        for node in np.flatnonzero(self.operation >= ADD):
            depth[node] = 1 + max(depth[self.left[node]], depth[self.right[node]])
        key = depth * (DIVIDE + 1) + self.operation
        order = np.argsort(key, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(key[order])) + 1)
        return [(int(self.operation[g[0]]), g, self.left[g], self.right[g]) for g in groups if len(g)]

    def evaluate(self, values: Floats) -> Floats:
        """Parameter values (N, P) to expression values (E, N)."""
        result = np.empty((len(self.operation), len(values)))
        # A node's rounding error is about its `scale` times the machine epsilon.
        scale = np.empty_like(result) if self._stages[-1][0] >= ADD else None
        with np.errstate(all="ignore"):
            for operation, nodes, left, right in self._stages:
                if operation < ADD:
                    value = values.T[left] if operation == PARAMETER else self.constants[left, None]
                    if scale is not None:
                        scale[nodes] = np.abs(value)
                else:
                    assert scale is not None
                    value, scale[nodes] = _apply(
                        operation, result[left], result[right], scale[left], scale[right]
                    )
                result[nodes] = value
        return result[self.outputs]

    def describe(self, index: int) -> str:
        """An expression's text, with deep parts left out."""
        return self._text(int(self.outputs[index]), 6)[0]

    def _text(self, node: int, depth: int) -> tuple[str, int]:
        """A node's text and how tightly it binds."""
        operation, left = int(self.operation[node]), int(self.left[node])
        if operation == PARAMETER:
            return self.parameters[left], 2
        if operation == CONSTANT:
            return f"{self.constants[left]:.12g}", 2
        if depth == 0:
            return "...", 2
        binding = int(operation >= MULTIPLY)
        first, first_binding = self._text(left, depth - 1)
        second, second_binding = self._text(int(self.right[node]), depth - 1)
        first = f"({first})" if first_binding < binding else first
        second = f"({second})" if second_binding <= binding else second
        return f"{first} {SYMBOLS[operation]} {second}", binding


def _apply(operation: int, a: Floats, b: Floats, scale_a: Floats, scale_b: Floats) -> tuple[Floats, Floats]:
    if operation == MULTIPLY:
        return a * b, np.maximum(scale_a * np.abs(b), scale_b * np.abs(a))
    if operation == DIVIDE:
        value = a / b
        return value, np.maximum(scale_a, scale_b * np.abs(value)) / np.abs(b)
    value = a + b if operation == ADD else a - b
    scale = scale_a + scale_b
    noise: Bools = np.abs(value) < NOISE * scale
    value[noise] = scale[noise] = 0.0
    return value, scale


class ExpressionBuilder:
    """Collects nodes, sharing equal ones. Methods take and return node numbers, except `entry`."""

    def __init__(self, parameters: Sequence[str] = ()) -> None:
        self._parameters = {name: index for index, name in enumerate(parameters)}
        self._constants: dict[float, int] = {}
        self._nodes: dict[tuple[int, int, int], int] = {}
        self._entries: dict[int, int] = {}

    def parameter(self, name: str) -> int:
        return self.apply(PARAMETER, self._parameters.setdefault(name, len(self._parameters)), 0)

    def constant(self, value: float) -> int:
        return self.apply(CONSTANT, self._constants.setdefault(float(value), len(self._constants)), 0)

    def apply(self, operation: int, left: int, right: int) -> int:
        return self._nodes.setdefault((operation, left, right), len(self._nodes))

    def entry(self, node: int) -> int:
        """Put a node in the table, and return its index there."""
        return self._entries.setdefault(node, len(self._entries))

    def build(self) -> Expressions:
        operation, left, right = np.array(list(self._nodes), dtype=np.int64).reshape(-1, 3).T
        constants = np.array(list(self._constants), dtype=np.float64)
        outputs = np.array(list(self._entries), dtype=np.int64)
        return Expressions(tuple(self._parameters), operation, left, right, constants, outputs)
