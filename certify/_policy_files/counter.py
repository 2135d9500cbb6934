"""A controller's memory, as rules that name the transitions which it counts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from upmdp_gym import UPMDP, Provenance
from upmdp_gym._arrays import Ints
from upmdp_gym._model import Memory, check_memory, dynamics_of

from .._policies import Controller, controller
from .rules import Member, Rules, actions_in, states_in

MOST_CHANGE = 10**6


def counted(model: UPMDP, memory: Memory) -> tuple[Ints, Ints, Ints]:
    """The state, the action and the next state of each transition that has a change of its own."""
    rows, successors = np.divmod(memory.keys, model.n_states)
    return (*np.divmod(rows, model.n_actions), successors)


def named(model: UPMDP, rules: Rules, following: Mapping[str, Sequence[str]]) -> tuple[Ints, Ints, Ints]:
    """`counted`, from a file's rules and their next states' variables."""
    states = states_in(model, rules)
    return states, actions_in(model, rules, states), states_in(model, replace(rules, variables=following))


def controller_from(
    model: UPMDP,
    tables: Mapping[int, Member],
    transitions: tuple[Ints, Ints, Ints],
    changes: Sequence[float],
    otherwise: float,
    training: tuple[Provenance, ...],
    source: str,
) -> Controller:
    """`tables` has the policy for each of the counter's values."""
    low, high = min(tables, default=1), max(tables, default=1)
    if not low <= 0 <= high or high - low + 1 != len(tables):
        raise ValueError(f"{source}: the memory's values must be whole numbers in a row, and include 0")
    if not all(abs(change) <= MOST_CHANGE and change % 1 == 0 for change in (*changes, otherwise)):
        raise ValueError(
            f"{source}: a change of the memory is a whole number, of size at most {MOST_CHANGE:,}"
        )
    check_memory(model, len(tables))
    states, actions, successors = (part.astype(np.int64) for part in transitions)
    keys, first = np.unique(
        (states * model.n_actions + actions) * model.n_states + successors, return_index=True
    )
    if len(keys) < len(states) or not np.isin(keys, dynamics_of(model).transition_keys()).all():
        raise ValueError(f"{source}: the memory counts a transition twice, or one that {model.name} lacks")
    memory = Memory(low, high, keys, np.array(changes, dtype=np.int64)[first], int(otherwise))
    return controller(model, memory, [tables[value] for value in sorted(tables)], training=training)
