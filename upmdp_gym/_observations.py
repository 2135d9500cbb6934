"""The two ways in which an agent sees a state, and the way back from either."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._model import UPMDP

OBSERVATIONS = ("index", "features")


def features(model: UPMDP) -> NDArray[np.float32]:
    """(S, V): each variable scaled so that it spans [0, 1] over the model's states."""
    valuations = model.valuations.astype(np.float64)
    low = valuations.min(axis=0)
    return ((valuations - low) / np.maximum(valuations.max(axis=0) - low, 1)).astype(np.float32)


class StateReader:
    """Finds the state behind an observation of either kind."""

    def __init__(self, model: UPMDP) -> None:
        self._model = model

    @cached_property
    def _states(self) -> dict[bytes, int]:
        states = {row.tobytes(): state for state, row in enumerate(features(self._model))}
        if len(states) < self._model.n_states:
            raise ValueError("this model's variables span too wide a range for features; observe the index")
        return states

    def __call__(self, observation: Any) -> int:
        given = np.asarray(observation)
        if given.dtype.kind in "iu" and given.size == 1 and 0 <= given.item() < self._model.n_states:
            return int(given.item())
        if given.dtype.kind == "f" and given.ndim:
            state = self._states.get(given.astype(np.float32).tobytes())
            if state is not None:
                return state
        raise ValueError(f"{observation!r} is not an observation of a state of {self._model.name}")
