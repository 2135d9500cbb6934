"""Reads a table of episodes that the user played."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from upmdp_gym._arrays import Bools, Floats, Ints
from upmdp_gym._files import (
    Chosen,
    Columns,
    Fault,
    Labels,
    Rows,
    Unused,
    Wanted,
    bare,
    choosing,
    column_parts,
    distinct,
    shown,
    source_name,
)

from .evidence_file import LIMIT, PARAMETER, RECORD

MOST_EPISODES = 25_000_000
_OF_STEPS = {"step", "timestep", "state", "obs", "observation", "action", "done"}
# Columns that describe an episode, and so repeat without naming an environment.
_OF_EPISODES = {"l", "len", "length", "episodelength", "steps", "t", "time", "success", "issuccess"}
_OF_EPISODES |= {"terminated", "truncated", "index"}
_POOLED = "if they belong to different policies, this is about their mixture, and holds for no single one"
_TRUTH = {
    "true": True,
    "1": True,
    "1.0": True,
    "yes": True,
    "false": False,
    "0": False,
    "0.0": False,
    "no": False,
}


@dataclass(frozen=True, eq=False)
class ReturnsTable:
    """E episodes of N environments, in the order of the rows."""

    names: tuple[str, ...] | None  # (N,), in the order of first mention; None if each episode is of a new one
    environments: Ints  # (E,): positions in `names`
    returns: Floats  # (E,): all finite
    source: str  # a file's name, or "a table"
    fault: Fault  # an error to raise about an episode, which names its row
    times: Floats | None = None  # (E,): numbers that rise in the order of play, within an environment
    is_clocked: bool = False  # whether they are times of day, which order all the episodes
    successes: Bools | None = None  # (E,)
    reason: str | None = None  # why nothing from it is rigorous, unless the user vouches for it
    caveats: tuple[str, ...] = ()
    # From a file that `Evidence.to_csv` wrote: the cells of its record, and its other columns (E,).
    record: list[str] | None = None
    own: dict[str, Floats] = field(default_factory=dict)


def read_returns_table(
    table: Any, columns: Chosen | None, success: str | None, *, named: bool = False
) -> ReturnsTable:
    """From a CSV file, a DataFrame or a dict. `success` names a column; `named` requires an `environment`."""
    wanted = wanted_columns(columns, success, named)
    return table_of(
        column_parts(table, wanted, "the table of returns", MOST_EPISODES), source_name(table), wanted
    )


def wanted_columns(columns: Chosen | None, success: str | None, named: bool) -> Wanted:
    chosen = {} if columns is None else columns
    if success is not None and isinstance(chosen, dict):
        chosen = chosen | {"success": success}
    required = ["environment", "return"] if named else ["return"]
    return Wanted(
        required, [name for name in ("environment", "episode", "success") if name not in required], chosen
    )


def table_of(parts: Iterable[Columns], source: str, wanted: Wanted) -> ReturnsTable:
    labels, unused, chosen = Labels("environment"), Unused(), wanted.chosen or {}
    pieces: dict[str, list[np.ndarray]] = {}
    record: list[str] = []
    count = 0
    for part in parts:
        _refuse_steps(part, chosen)
        is_ours = RECORD in part.header
        if is_ours:
            ours = [name for name in part.header if name in (RECORD, LIMIT) or name.startswith(PARAMETER)]
            part = replace(part, places=part.places | {name: part.header.index(name) for name in ours})
            record += [
                cell
                for cell in distinct(part.cells[part.places[RECORD]])[0]
                if cell not in ("", "nan", "<NA>")
            ]
        found = _episodes_in(part, is_ours or chosen.get("success") is not None)
        found["environment"] = (
            labels.read(part, "environment")[:, 0] if "environment" in part else count + np.arange(len(part))
        )
        if "environment" in part:
            unused.add(part, found["environment"], {*found, RECORD})
        else:
            unused.add(part, np.zeros(len(part), np.int64), {*found, RECORD})
        for name, column in found.items():
            pieces.setdefault(name, []).append(column)
        count += len(part)
    whole = {name: np.concatenate(pieces.pop(name)) for name in list(pieces)}
    environments, times, reason = whole.pop("environment"), whole.pop("episode", None), None
    caveats = unused.caveats(source, _POOLED * ("environment" in part))
    if "environment" in part:
        labels.refuse_strays(np.bincount(environments))
    elif "environment" not in chosen:
        reason = _may_name_environments(unused, source)
    if times is not None and _repeats(times, environments if "environment" in part else 0):
        caveats += (
            f"The column {shown(part.spelling('episode'))} of {source} repeats"
            f"{' within an environment' * ('environment' in part)}. This takes each row for a whole, "
            "separate episode of one policy.",
        )
        times = None
    return ReturnsTable(
        names=tuple(labels.names) if "environment" in part else None,
        environments=environments,
        returns=whole.pop("return"),
        source=source,
        fault=Rows(part.rows.source, whole.pop("row")).fault,
        times=times if times is not None and times.dtype.kind == "f" else None,
        successes=whole.pop("success", None),
        reason=reason,
        caveats=caveats,
        record=record if is_ours else None,
        own=whole,
    )


def _episodes_in(part: Columns, with_success: bool) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {"row": part.rows.numbers}
    for name in ["return", *(name for name in part.places if name == LIMIT or name.startswith(PARAMETER))]:
        found[name] = part.numbers(name)[:, 0]
    if "episode" in part:
        try:
            found["episode"] = part.numbers("episode")[:, 0]
        except ValueError:  # names, which give no order
            found["episode"] = part.marks(part.places["episode"])
    if with_success and "success" in part:
        texts, which = part.coded("success")
        truths = [_TRUTH.get(text.casefold()) for text in texts]
        if None in truths:
            place = truths.index(None)
            raise part.fault(
                int((which == place).argmax()), f"{shown(texts[place])} is not true or false", "success"
            )
        found["success"] = np.array(truths)[which]
    return found


def _repeats(times: np.ndarray, environments: Ints | int) -> bool:
    marks = (times + 0).view(np.int64)
    return not np.diff(np.sort((marks ^ (marks >> 32)) * 0x2545F4914F6CDD1D + environments)).all()


def _may_name_environments(unused: Unused, source: str) -> str | None:
    for profile in unused.profiles:
        if profile.repeats and bare(profile.name) not in _OF_EPISODES:
            return (
                f"the column {shown(profile.name)} of {source} repeats, so several episodes may be from one "
                f"environment: if it names them, pass {choosing('environment', profile.name)}; if each is "
                "from a new one, pass columns={'environment': None}"
            )
    return None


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
