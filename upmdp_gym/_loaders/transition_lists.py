"""Reads sampled MDPs, from arrays or from a table with a row for each transition of each."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._files import Chosen, Fault, Labels, Rows, Unused, Wanted, column_parts, is_path, source_name
from .._scenarios import real_numbers

MOST_ROWS = 20_000_000  # in all sources together
_NEEDED = ("state", "action", "next_state", "probability", "reward")


@dataclass(frozen=True, eq=False)
class Transitions:
    """T transitions of N MDPs. States and actions are codes of the `Labels` that all sources share."""

    source: str
    scenarios: Ints  # (T,): from 0, in the order of first mention
    states: Ints
    actions: Ints
    successors: Ints
    chances: Floats
    rewards: Floats
    labels: list[str]  # (N,): what the source calls each MDP
    fault: Fault  # about a transition
    lines: Ints | None = None  # (N,): where each MDP begins in a file
    shape: tuple[int, int] = (0, 0)  # for arrays: their numbers of states and actions
    caveats: tuple[str, ...] = ()
    hint: str = ""  # ends a message on probabilities that sum to more than 1


def read_sources(
    sources: tuple[Any, ...], columns: Chosen | None
) -> tuple[list[Transitions], Labels, Labels]:
    """Each source's transitions; and the states and the actions of all."""
    states, actions, tables = Labels("state"), Labels("action", ("None", "null")), list[Transitions]()
    wanted = Wanted(_NEEDED, ["scenario"], {} if columns is None else columns)
    for number, given in enumerate(sources, 1):
        what, room = f"table {number}", MOST_ROWS - sum(len(table.chances) for table in tables)
        if isinstance(given, tuple | list) and len(given) == 2:
            chances, rewards = real_numbers(given[0], "P"), real_numbers(given[1], "R")
            tables.append(_from_arrays(chances, rewards, what, room, states, actions))
        elif is_path(given) or isinstance(given, Mapping) or hasattr(given, "columns"):
            tables.append(_from_rows(given, wanted, what, room, states, actions))
        else:
            raise ValueError(
                f"a source is a pair of arrays (P, R), a CSV file or a DataFrame; got {type(given).__name__}"
            )
    if columns and all(any(table.shape) for table in tables):
        raise ValueError("columns is for files and DataFrames, and these sources are arrays")
    return tables, states, actions


def _from_rows(
    given: Any, wanted: Wanted, what: str, room: int, states: Labels, actions: Labels
) -> Transitions:
    names, unused, source, pieces = Labels("scenario"), Unused(), source_name(given, what), []
    for part in column_parts(given, wanted, what, room):
        mdps = names.read(part, "scenario")[:, 0] if "scenario" in part else np.zeros(len(part), np.int32)
        unused.add(part, mdps)
        before, after = states.read(part, "state", "next_state").T
        numbers = part.numbers("probability", "reward").T
        pieces.append((mdps, before, actions.read(part, "action")[:, 0], after, *numbers, part.rows.numbers))
    mdps, before, taken, after, chances, rewards, lines = map(np.concatenate, zip(*pieces, strict=True))
    del pieces
    if len(names):
        names.refuse_strays(np.bincount(mdps))
    return Transitions(
        source,
        mdps,
        before,
        taken,
        after,
        chances,
        rewards,
        names.names or ["0"],
        Rows(part.rows.source, lines).fault,
        lines[np.unique(mdps, return_index=True)[1]] if is_path(given) else None,
        caveats=unused.caveats(source),
        hint="" if len(names) else f"; several MDPs need a column scenario{wanted.remedy('scenario')}",
    )


def _from_arrays(
    chances: Floats, rewards: Floats, source: str, room: int, states: Labels, actions: Labels
) -> Transitions:
    if chances.ndim != 4 or chances.shape[1] != chances.shape[3] or not chances.size:
        raise ValueError(f"P must have shape (MDPs, states, actions, states); got {chances.shape}")
    if rewards.shape not in (chances.shape, chances.shape[:3]):
        raise ValueError(f"R must have shape {chances.shape[:3]} or {chances.shape}; got {rewards.shape}")
    if np.count_nonzero(chances) > room:
        raise ValueError(f"{source} is too large: the limit is {MOST_ROWS:,} transitions in all sources")
    places = np.nonzero(chances)
    earned = rewards[places[: rewards.ndim]]

    def fault(row: int, problem: str) -> ValueError:
        return ValueError(f"{source}, at {[int(place[row]) for place in places]}: {problem}")

    if not (finite := np.isfinite(earned)).all():
        raise fault(int(finite.argmin()), f"the reward is {earned[~finite][0]}")
    pairs = np.column_stack([places[1], places[3]])
    before, after = states.read_numbers(pairs, lambda cell, problem: fault(cell // 2, problem)).T
    taken, labels = actions.read_numbers(places[2], fault), list(map(str, range(len(chances))))
    shape = chances.shape[1], chances.shape[2]
    return Transitions(
        source, places[0], before, taken, after, chances[places], earned, labels, fault, shape=shape
    )
