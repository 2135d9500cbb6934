"""Approximate solves for chains whose elimination would fill in: BiCGSTAB in single precision.

The preconditioner is an incomplete factorisation that changes only the diagonal. By Eisenstat's
trick, it and the product with the matrix together cost one pass over the terms. Nothing here is
trusted: callers refine the result in double precision and bound its error from the residual.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from upmdp_gym._arrays import Floats, Ints, owners, pointers

from . import lanes
from .chain import Chain
from .elimination import Correct, Terms
from .lanes import (
    at,
    flush_denormals,
    fma,
    if_greater,
    kernel,
    larger,
    like,
    load,
    magnitude,
    restore,
    store,
    total,
)

# Row i's slots are ptr[2i]:ptr[2i+1] below the diagonal and ptr[2i+1]:ptr[2i+2] above it. Each has
# a column, a table entry, a choice, and the slot that mirrors it in the diagonal, or -1.
Pattern = tuple[Ints, Ints, Ints, Ints, Ints]

MOST_ITERATIONS = 150


class Krylov:
    """Converges fast if few terms lead to a later state, or else in the order of `nearest_first`."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        states = owners(chain.row_ptr)
        self._inner = np.flatnonzero(chain.target < chain.n)
        self._ends = states[self._inner], chain.target[self._inner].astype(np.int64)
        self._forward = self._pattern(*self._ends)
        self._shadow = np.random.default_rng(0).random(chain.n)

    def _pattern(self, rows: Ints, columns: Ints) -> Pattern:
        chain = self._chain
        keys = rows * chain.n + columns
        slots = np.argsort(keys, kind="stable")
        keys, rows, columns, terms = keys[slots], rows[slots], columns[slots], self._inner[slots]
        mirrored = columns * chain.n + rows
        mirror = np.minimum(np.searchsorted(keys, mirrored), len(keys) - 1)
        return (
            pointers(np.bincount(2 * rows + (columns > rows), minlength=2 * chain.n)),
            columns.astype(np.int32),
            chain.entry[terms],
            chain.choice_of[terms],
            np.where(keys[mirror] == mirrored, mirror, -1).astype(np.int32),
        )

    @cached_property
    def _transposed(self) -> Pattern:
        return self._pattern(*self._ends[::-1])

    def prepare(
        self, table: Floats, weights: Floats, transposed: bool = False, dtype: DTypeLike = np.float32
    ) -> Correct:
        """Assemble and factor the matrices of these scenarios."""
        n, blocks = self._chain.n, len(table)
        pattern = self._transposed if transposed else self._forward
        matrix = (
            lanes.empty(blocks, len(self._inner), dtype),
            *(lanes.empty(blocks, n, dtype) for _ in "ab"),
        )
        _assemble(self._chain.terms, pattern, table, weights, matrix)
        scratch, shadow = lanes.empty(6, n, dtype), self._shadow.astype(dtype)

        def correct(right: Floats, shrink: Floats) -> None:
            _bicgstab(pattern[0], pattern[1], matrix, shadow, scratch, right, shrink)

        return correct


Lanes = NDArray[Any]


@kernel
def _assemble(
    terms: Terms, pattern: Pattern, tables: Floats, policies: Floats, matrix: tuple[Lanes, Lanes, Lanes]
) -> None:
    """Off-diagonal entries, negated and divided by the row's pivot; diagonal / pivot - 2; 1 / pivot."""
    row_ptr, _, entry, choice = terms
    ptr, _, slot_entry, slot_choice, mirror = pattern
    mode = flush_denormals()
    for block in range(len(tables)):
        table, weights = tables[block], policies[block % len(policies)]
        values, diagonal, scale = matrix[0][block], matrix[1][block], matrix[2][block]
        for row in range(len(scale)):
            leaving = like(table, 0)
            for term in range(at(row_ptr, row), at(row_ptr, row + 1)):
                leaving = fma(load(table, at(entry, term)), load(weights, at(choice, term)), leaving)
            pivot = leaving
            for slot in range(at(ptr, 2 * row), at(ptr, 2 * row + 1)):
                if at(mirror, slot) >= 0:
                    p = load(table, at(slot_entry, slot)) * load(weights, at(slot_choice, slot))
                    pivot = pivot - p * load(values, at(mirror, slot))
            inverse = 1 / larger(pivot, 1e-4 * leaving)
            for slot in range(at(ptr, 2 * row), at(ptr, 2 * row + 2)):
                p = load(table, at(slot_entry, slot)) * load(weights, at(slot_choice, slot))
                store(values, slot, p * inverse)
            store(diagonal, row, leaving * inverse - 2)
            store(scale, row, inverse)
    restore(mode)


@kernel
def _sweep_down(ptr: Ints, column: Ints, values: Lanes, source: Lanes, result: Lanes) -> None:
    for row in range(len(source) - 1, -1, -1):
        value = load(source, row)
        for slot in range(at(ptr, 2 * row + 2) - 1, at(ptr, 2 * row + 1) - 1, -1):
            value = fma(load(values, slot), load(result, at(column, slot)), value)
        store(result, row, value)


@kernel
def _apply(
    ptr: Ints, column: Ints, values: Lanes, diagonal: Lanes, source: Lanes, work: Lanes, result: Lanes
) -> None:
    """result = (I - L)^-1 A (I - U)^-1 source."""
    _sweep_down(ptr, column, values, source, result)
    for row in range(len(source)):
        swept = load(result, row)
        value = fma(load(diagonal, row), swept, load(source, row))
        for slot in range(at(ptr, 2 * row), at(ptr, 2 * row + 1)):
            value = fma(load(values, slot), load(work, at(column, slot)), value)
        store(work, row, value)
        store(result, row, swept + value)


@kernel
def _bicgstab(
    ptr: Ints,
    column: Ints,
    matrix: tuple[Lanes, Lanes, Lanes],
    shadow: Lanes,
    scratch: Lanes,
    rights: Floats,
    shrinks: Floats,
) -> None:
    n = len(shadow)
    y, r, p, v, t, work = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], scratch[5]
    mode = flush_denormals()
    for block in range(len(rights)):
        values, diagonal, scale, right = matrix[0][block], matrix[1][block], matrix[2][block], rights[block]
        size = like(right, 1e-290)
        for row in range(n):
            size = larger(size, magnitude(load(right, row) * load(scale, row)))
        unit = 1 / size
        rho = norm = zero = like(y, 0)
        for row in range(n):
            value = like(y, load(right, row) * load(scale, row) * unit)
            for slot in range(at(ptr, 2 * row), at(ptr, 2 * row + 1)):
                value = fma(load(values, slot), load(r, at(column, slot)), value)
            store(r, row, value)
            store(p, row, value)
            store(y, row, zero)
            rho, norm = fma(load(shadow, row), value, rho), fma(value, value, norm)
        enough = norm * load(shrinks, block) * load(shrinks, block)
        # A lane that is done takes steps of length zero, so that it does not depend on the others.
        for _ in range(MOST_ITERATIONS):
            if total(if_greater(norm, enough, 1, 0)) == 0:
                break
            _apply(ptr, column, values, diagonal, p, work, v)
            along = zero
            for row in range(n):
                along = fma(load(shadow, row), load(v, row), along)
            alpha = if_greater(norm, enough, if_greater(magnitude(along), 0, rho / along, 0), 0)
            for row in range(n):
                store(r, row, load(r, row) - alpha * load(v, row))
            _apply(ptr, column, values, diagonal, r, work, t)
            across = square = zero
            for row in range(n):
                across = fma(load(t, row), load(r, row), across)
                square = fma(load(t, row), load(t, row), square)
            omega = if_greater(norm, enough, if_greater(square, 0, across / square, 0), 0)
            before, rho, norm = rho, zero, zero
            for row in range(n):
                store(y, row, fma(alpha, load(p, row), fma(omega, load(r, row), load(y, row))))
                value = load(r, row) - omega * load(t, row)
                store(r, row, value)
                rho, norm = fma(load(shadow, row), value, rho), fma(value, value, norm)
            beta = if_greater(magnitude(before * omega), 0, rho * alpha / (before * omega), 0)
            for row in range(n):
                store(p, row, fma(beta, load(p, row) - omega * load(v, row), load(r, row)))
        _sweep_down(ptr, column, values, y, work)
        for row in range(n):
            store(right, row, size * load(work, row))
    restore(mode)
