"""A model with a counter of the steps left, so that a policy can depend on them."""

from dataclasses import replace

import numpy as np

from .._arrays import Bools, Ints, gather
from .._dynamics import Dynamics
from .paths import Window
from .restriction import copied, reachable

COUNTER = "steps_left"
_ROOM = 10  # actions and transitions for each state that is allowed


def unrolled(
    dynamics: Dynamics, starts: Bools, window: Window, stops: tuple[Bools, Bools], max_states: int
) -> tuple[Dynamics, Ints, Ints]:
    """The reachable pairs of a state and the steps taken; and each pair's state, and its steps.

    `stops` says where a run stops before the window opens, and within it. The count ends at the
    window's last step, or if it has none, at its first.
    """
    states, taken = _pairs(dynamics, starts, window, stops, max_states)
    stopped = np.where(taken < window.first, stops[0][states], stops[1][states])
    if window.last is not None:
        stopped |= taken == window.last
    result, moves = copied(dynamics, states, stopped)
    n = dynamics.n_states
    after = np.repeat(np.minimum(taken + 1, window.horizon), np.diff(result.indptr[:: result.n_actions]))
    result.successors[moves] = np.searchsorted(
        taken * n + states, after[moves] * n + result.successors[moves]
    )
    name = COUNTER
    while name in dynamics.variables:
        name += "_"
    left = (window.horizon - taken).astype(np.int32)
    valuations = np.column_stack([result.valuations, left])
    return replace(result, variables=(*dynamics.variables, name), valuations=valuations), states, taken


def _pairs(
    dynamics: Dynamics, starts: Bools, window: Window, stops: tuple[Bools, Bools], max_states: int
) -> tuple[Ints, Ints]:
    """Sorted by steps, then by state. Once the layers repeat, the rest are counted without being made."""
    indptr = dynamics.indptr[:: dynamics.n_actions]
    runs: list[tuple[list[Ints], int]] = []  # layers, and how many times in a row they occur
    layer, step, count, size = np.flatnonzero(starts), 0, 0, 0

    def add(layers: list[Ints], times: int) -> None:
        nonlocal count, size, step
        count += times * sum(map(len, layers))
        size += times * sum(int((indptr[s + 1] - indptr[s] + dynamics.n_actions).sum()) for s in layers)
        step += times * len(layers)
        if count > max_states or size > max(_ROOM * max_states, 10**6):
            raise ValueError(
                f"counting {window.horizon:,} steps takes more than {max_states:,} states, or {_ROOM} times "
                "as many actions and transitions: lower the step bound, or raise max_states"
            )
        runs.append((layers, times))

    for end, stop in ((window.first, stops[0]), (window.horizon, stops[1])):
        seen: dict[bytes, int] = {}
        while step < end and len(layer):
            earlier = seen.setdefault(layer.tobytes(), len(runs))
            if earlier < len(runs):
                cycle = [layers[0] for layers, _ in runs[earlier:]]
                add(cycle, (end - step) // len(cycle))
                seen.clear()
                continue
            add([layer], 1)
            layer = np.unique(dynamics.successors[gather(indptr, layer[~stop[layer]])[1]])
    if len(layer) and window.last is None:
        layer = reachable(dynamics, np.bincount(layer, minlength=dynamics.n_states) > 0, stops[1])
    add([layer], 1)
    states = np.concatenate([np.tile(np.concatenate(layers), times) for layers, times in runs])
    sizes = np.concatenate([np.tile([len(layer) for layer in layers], times) for layers, times in runs])
    return states, np.repeat(np.arange(len(sizes)), sizes)
