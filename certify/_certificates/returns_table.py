"""Reads a table of episodes that the user played."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._files import (
    Chosen,
    Columns,
    Fault,
    Labels,
    Rows,
    Unused,
    Wanted,
    are_telling,
    bare,
    choosing,
    column_parts,
    copies_doubt,
    fingerprints,
    shown,
    source_name,
)

MOST_EPISODES = 25_000_000
_OWN_VALUES = 6  # so many returns that no other environment has are not shared by chance
_OF_STEPS = {"step", "timestep", "state", "obs", "observation", "action", "done"}
_POOLED = "if they belong to different policies, this is about their mixture, and holds for no single one"


@dataclass(frozen=True, eq=False)
class ReturnsTable:
    """E episodes of N environments, in the order of the rows."""

    names: tuple[str, ...]  # (N,): in the order of first mention
    environments: Ints  # (E,): positions in `names`
    returns: Floats  # (E,): all finite
    source: str  # a file's name, or "a table"
    reason: str | None  # why a certificate from it is not rigorous
    caveats: tuple[str, ...]
    fault: Fault  # an error to raise about an episode, which names its row


def read_returns_table(table: Any, *, columns: Chosen | None = None) -> ReturnsTable:
    """From a CSV file, a DataFrame or a dict, with the columns `environment` and `return`."""
    wanted = Wanted(["environment", "return"], ["episode"], {} if columns is None else columns)
    labels, unused, source = Labels("environment"), Unused(), source_name(table)
    pieces, episodes = [], []
    for part in column_parts(table, wanted, "the table of returns", MOST_EPISODES):
        _refuse_steps(part, columns or {})
        codes = labels.read(part, "environment")[:, 0]
        unused.add(part, codes)
        pieces.append((codes, part.numbers("return")[:, 0], part.rows.numbers))
        if "episode" in part:
            episodes.append(part.marks(part.places["episode"]) * 0x2545F4914F6CDD1D + codes)
    environments, returns, lines = map(np.concatenate, zip(*pieces, strict=True))
    del pieces
    labels.refuse_strays(np.bincount(environments))
    caveats = unused.caveats(source, _POOLED)
    if episodes and not np.diff(np.sort(np.concatenate(episodes))).all():
        caveats += (
            f"The column {shown(part.spelling('episode'))} of {source} repeats within an environment. This "
            "takes each row for a whole, separate episode of one policy.",
        )
    del episodes
    reason = _copies(environments, returns, labels.names, source)
    fault = Rows(part.rows.source, lines).fault
    return ReturnsTable(tuple(labels.names), environments, returns, source, reason, caveats, fault)


def _refuse_steps(part: Columns, chosen: Chosen) -> None:
    """A column called reward may hold what single steps earned."""
    theirs = part.spelling("return")
    if "return" in chosen or bare(theirs) not in ("r", "reward"):
        return
    if others := [name for name in part.header if bare(name) in _OF_STEPS]:
        raise ValueError(
            f"{part.rows.source} has the columns {theirs} and {others[0]}, so its rows may be steps: sum "
            f"each episode's rewards, or if they are whole episodes, pass {choosing('return', theirs)}"
        )


def _copies(environments: Ints, returns: Floats, names: list[str], source: str) -> str | None:
    count = len(names)
    marks = fingerprints(environments, (returns + 0.0).view(np.int64), np.ones(1, np.int64), count)
    _, first, kind, sizes = np.unique(marks, return_index=True, return_inverse=True, return_counts=True)
    if sizes.max() == 1:
        return None
    # One environment of each kind stands for the others.
    kept = (first[kind] == np.arange(count))[environments]
    values, which = np.unique(returns[kept], return_inverse=True)
    pairs, times = np.unique(environments[kept].astype(np.int64) * len(values) + which, return_counts=True)
    owners, which = np.divmod(pairs, len(values))
    is_own = np.bincount(which)[which] == 1
    repeated = (sizes[kind] > 1)[owners]
    telling = are_telling(owners[repeated], owners[repeated], times[repeated], count)
    telling |= np.bincount(owners[is_own], minlength=count) >= _OWN_VALUES
    return copies_doubt(marks, telling[first[kind]], names, source)
