"""A policy that is written as a dict from states to actions."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from upmdp_gym import UPMDP
from upmdp_gym._arrays import owners
from upmdp_gym._model import dynamics_of


def table_from_dict(model: UPMDP, given: Mapping[Any, Any]) -> np.ndarray:
    """Actions (S,), or their probabilities (S, A) if any value is itself a dict of those.

    A state is its number, or its variables' values. An action is its number or its name. A state may be left
    out if it has one action, ends the run, or is never reached.
    """
    table = np.eye(model.n_actions)[dynamics_of(model).first_action]
    listed, by_values = np.zeros(model.n_states, dtype=bool), dict[Any, int]()
    for key, choice in given.items():
        if isinstance(key, Integral):
            state = int(key) if 0 <= int(key) < model.n_states else -1
        else:
            by_values = by_values or _states_by_values(model)
            state = by_values.get(key if isinstance(key, tuple) else (key,), -1)
        if state < 0 or listed[state]:
            raise ValueError(
                f"the policy names the state {key!r}{' twice' if state >= 0 else ', which is unknown'}"
            )
        listed[state], table[state] = True, 0
        for action, chance in (choice if isinstance(choice, Mapping) else {choice: 1}).items():
            table[state, _action(model, state, action)] += chance
    _check_complete(model, table, listed)
    return table if any(isinstance(choice, Mapping) for choice in given.values()) else table.argmax(axis=1)


def _states_by_values(model: UPMDP) -> dict[Any, int]:
    """A value that has a word is known by either."""
    rows = model.valuations.tolist()
    words = [dynamics_of(model).value_names.get(variable) for variable in model.variables]
    words = [None if names == ("false", "true") else names for names in words]
    spelled = (
        [names[value] if names else value for names, value in zip(words, row, strict=True)] for row in rows
    )
    return {tuple(key): state for state, keys in enumerate(zip(rows, spelled, strict=True)) for key in keys}


def _action(model: UPMDP, state: int, given: Any) -> int:
    if isinstance(given, Integral) and 0 <= int(given) < model.n_actions:
        return int(given)
    names = {model.action_name(state, a): a for a in np.flatnonzero(model.action_mask[state]).tolist()}
    if given not in names:
        raise ValueError(
            f"{dynamics_of(model).describe_state(state)} has no action {given!r}; it has {list(names)}"
        )
    return int(names[given])


def _check_complete(model: UPMDP, table: np.ndarray, listed: np.ndarray) -> None:
    from scipy import sparse
    from scipy.sparse import csgraph

    dynamics, ends = dynamics_of(model), model.goal | model.avoid
    if not (open_ := ~listed & ~ends & (model.action_mask.sum(axis=1) > 1)).any():
        return
    played = (table > 0) & model.action_mask
    played[np.arange(model.n_states), dynamics.first_action] |= ((table > 0) & ~model.action_mask).any(axis=1)
    rows = owners(dynamics.indptr)
    kept = (played & ~(ends | open_)[:, None]).ravel()[rows]
    edges = rows[kept] // model.n_actions, dynamics.successors[kept]
    graph = sparse.csr_array((np.ones(kept.sum()), edges), shape=(model.n_states,) * 2)
    steps = csgraph.dijkstra(graph, indices=np.flatnonzero(model.initial), unweighted=True, min_only=True)
    if (missing := open_ & (steps < (model.horizon or np.inf))).any():
        raise ValueError(f"the policy has no action for {dynamics.describe_state(int(missing.argmax()))}")
