"""Array type names, the index arithmetic of CSR storage, and compact integers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]


def pointers(lengths: Ints | Bools) -> Ints:
    """The CSR row pointers of rows with these lengths."""
    result = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=result[1:])
    return result


def owners(indptr: Ints) -> Ints:
    """The row of each entry."""
    return np.repeat(np.arange(len(indptr) - 1), np.diff(indptr))


def gather(indptr: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """The row pointers of `rows` alone, and the positions of their entries in the original arrays."""
    starts = indptr[rows]
    lengths = indptr[rows + 1] - starts
    picked = pointers(lengths)
    return picked, np.repeat(starts - picked[:-1], lengths) + np.arange(picked[-1])


def narrowed(values: Ints) -> Ints:
    """The same numbers in the smallest signed type, for a file."""
    largest = max(int(values.max(initial=0)), -int(values.min(initial=0)) - 1)
    return values.astype(np.min_scalar_type(-largest - 1))
