"""Gives each choice a name and an action index. Neither depends on the order of the model's commands."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...._arrays import Bools, Ints, owners
from .drn import Explicit

STAY = "(stay)"  # the loop that a deadlock gets
_LONGEST = 80


@dataclass(frozen=True, eq=False)
class Actions:
    index: Ints  # (C,): each choice's action
    names: list[str]  # (A,)
    choice_names: list[str]
    choices: Ints  # (C,): indices into `choice_names`


def chain_actions(n_states: int) -> Actions:
    zeros = np.zeros(n_states, dtype=np.int64)
    return Actions(zeros, ["step"], ["step"], zeros)


def decision_actions(model: Explicit, deadlocks: Bools, commands: Callable[[int], str]) -> Actions:
    """`commands(choice)` is the text of the commands that make up a choice."""
    state = owners(model.first_choice)
    real = ~deadlocks[state]
    names, named = _names(model, state, np.flatnonzero(real), commands)
    index = np.zeros(len(state), dtype=np.int64)
    index[real] = _indices(state[real], named, len(names))
    width = int(index.max()) + 1
    sharing: list[list[str]] = [[] for _ in range(width)]
    for pair in np.unique(named * width + index[real]).tolist():
        sharing[pair % width].append(names[pair // width])
    headings = [group[0] if len(group) == 1 else f"choice {i}" for i, group in enumerate(sharing)]
    choices = np.full(len(state), len(names))
    choices[real] = named
    return Actions(index, headings if names else [STAY], names if real.all() else [*names, STAY], choices)


def _names(
    model: Explicit, state: Ints, real: Ints, commands: Callable[[int], str]
) -> tuple[list[str], Ints]:
    """Sorted names, and an index into them for each real choice.

    A label is the name unless some state has it twice. Other choices are named by their commands.
    """
    named, count = model.choice_labels[real], len(model.labels)
    keys = np.sort(state[real] * count + named)
    unclear = np.array([not label for label in model.labels])
    unclear[keys[1:][keys[1:] == keys[:-1]] % count] = True
    numbers = {label: number for number, label in enumerate(model.labels)}
    picked = np.flatnonzero(unclear[named])
    found, seen, last = [], dict[str, int](), -1
    for choice, owner, label in zip(
        real[picked].tolist(), state[real[picked]].tolist(), named[picked].tolist(), strict=True
    ):
        if owner != last:
            seen, last = {}, owner
        name = f"[{model.labels[label]}] {commands(choice)}"
        # Commands with the same text do the same, so it does not matter which is the second.
        seen[name] = copy = seen.get(name, 0) + 1
        found.append(numbers.setdefault(name if copy == 1 else f"{name} #{copy}", len(numbers)))
    named[picked] = found
    names = [_shortened(name) if number >= count else name for name, number in numbers.items()]
    used = sorted(np.unique(named).tolist(), key=lambda number: (number >= count, names[number]))
    rank = np.zeros(len(names), dtype=np.int64)
    rank[used] = np.arange(len(used))
    return [names[number] for number in used], rank[named]


def _shortened(name: str) -> str:
    if len(name) <= _LONGEST:
        return name
    return f"{name[: _LONGEST - 16]}... {hashlib.sha256(name.encode()).hexdigest()[:12]}"


def _indices(state: Ints, named: Ints, count: int) -> Ints:
    """An action for each choice: one for each name if that makes few, or else shared between names."""
    if not count:
        return named
    room = max(8, 2 * int(np.bincount(state).max()))
    if count <= room:
        return named
    from scipy import sparse  # slow to import, and few builds get this far

    enabled = sparse.csr_array((np.ones(len(state), dtype=bool), (state, named)))
    meets = sparse.csr_array(enabled.T @ enabled)
    colours = np.full(count, -1)
    for name in range(count):
        taken = set(colours[meets.indices[meets.indptr[name] : meets.indptr[name + 1]]].tolist())
        colours[name] = next(colour for colour in range(count) if colour not in taken)
        if colours[name] >= room:
            # Too many names meet in pairs for each to keep one index: each state counts its own.
            index = np.empty_like(named)
            index[np.lexsort((named, state))] = np.arange(len(state)) - np.searchsorted(state, state)
            return index
    return colours[named]
