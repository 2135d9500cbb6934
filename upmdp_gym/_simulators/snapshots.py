"""Observations of any structure, in forms that can be kept and compared."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._arrays import Floats


def numbers_in(observation: Any) -> Floats:
    """A flat copy. Text counts by its characters, and any other object that is not a number is left out."""
    return np.concatenate([np.empty(0), *_leaves(observation)])


def _leaves(part: Any) -> Iterator[Floats]:
    if isinstance(part, Mapping):
        part = tuple(part.values())
    if isinstance(part, tuple | list):
        for inner in part:
            yield from _leaves(inner)
    elif isinstance(part, str):
        yield np.array(list(map(ord, part)), dtype=np.float64)
    elif hasattr(part, "detach"):  # a tensor
        yield from _leaves(part.detach().cpu().numpy())
    elif (array := np.asarray(part)).dtype.kind in "biuf":
        yield array.astype(np.float64).ravel()
