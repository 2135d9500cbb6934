"""Episodes as other libraries leave them: arrays, Stable-Baselines3's monitor files, and Minari data sets."""

import json
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from upmdp_gym._checks import listing
from upmdp_gym._files import Chosen, Columns, Rows, bare, column_parts, first_line, is_path, source_name
from upmdp_gym._layers import inherits

from .doubts import drifts, is_sorted
from .returns_table import MOST_EPISODES, ReturnsTable, read_returns_table, table_of, wanted_columns

_CHECKPOINTS = (
    "The returns rise or fall from row to row. This takes each row for another environment of one fixed "
    "policy, which the checkpoints in an evaluations.npz are not."
)
_FAR_APART = 1e9  # more than any monitor's rows


def episodes_in(given: Any, columns: Chosen | None, success: str | None) -> ReturnsTable:
    """From anything that `read_returns` takes."""
    if inherits(given, "MinariDataset"):
        return _from_minari(given, columns, success)
    if is_path(given) and os.path.isdir(given):
        return _from_folder(Path(given), columns, success)
    if is_path(given) and _monitored(given) is not None:
        return _from_monitors([Path(given)], source_name(given), columns, success)
    if is_path(given) or hasattr(given, "columns") or (hasattr(given, "keys") and not hasattr(given, "ndim")):
        return read_returns_table(given, columns, success)
    if isinstance(given, list | tuple) and given and all(map(is_path, given)):
        return _from_monitors(list(map(Path, given)), f"{len(given):,} monitor files", columns, success)
    if isinstance(given, list | tuple) and given and all(isinstance(row, dict) for row in given):
        return read_returns_table(
            {name: [row.get(name) for row in given] for name in given[0]}, columns, success
        )
    if columns or success is not None:
        raise ValueError("an array has no columns to name: give success= as the return that counts as one")
    return _from_array(given)


def _from_array(given: Any) -> ReturnsTable:
    """A row for each environment, which may differ in length; or one number for each."""
    if not np.iterable(given) or not len(rows := list(given)):
        raise ValueError(
            "expected a CSV file, a DataFrame, a dict of columns, an array of environments by episodes, "
            f"monitor files or a Minari data set, with at least one episode; got {type(given).__name__}"
        )
    if (
        isinstance(given, tuple)
        and len(rows) == 2
        and np.ndim(rows[1]) == 1
        and np.asarray(rows[1]).dtype.kind in "iu"
    ):
        raise ValueError("this looks like evaluate_policy's returns and lengths: pass the first of the two")
    if not np.iterable(rows[0]):
        return replace(read_returns_table({"return": given}, None, None), source="an array")
    if any(np.ndim(row) != 1 or not len(row) for row in rows):
        raise ValueError(
            "an array of returns has a row for each environment, with at least one episode in it"
        )
    names = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    table = {"environment": names, "return": np.ma.concatenate(rows)}
    found = replace(read_returns_table(table, None, None), source="an array")
    means = np.bincount(found.environments, found.returns) / np.bincount(found.environments)
    return (
        replace(found, caveats=(_CHECKPOINTS,))
        if drifts(means) or is_sorted(np.array([0, len(means)]), means)
        else found
    )


def _from_folder(folder: Path, columns: Chosen | None, success: str | None) -> ReturnsTable:
    for data in folder, folder / "data":
        if (data / "metadata.json").is_file():
            try:
                import minari
            except ImportError:
                raise ValueError(
                    f"{folder} looks like a Minari data set: pip install 'minari[hdf5]'"
                ) from None
            return _from_minari(minari.MinariDataset(data), columns, success)
    if not (files := sorted(folder.glob("*monitor.csv"))):
        raise ValueError(f"the folder {folder} has no *monitor.csv file, and is no Minari data set")
    return _from_monitors(files, folder.resolve().name, columns, success)


def _monitored(path: Any) -> dict[str, Any] | None:
    """The first line of a monitor file, which is JSON after a #."""
    line = first_line(path)
    if line.startswith("upmdp-gym episodes in progress"):
        raise ValueError(
            f"{path} is a file of resume=: repeat the call that wrote it, and save its evidence with to_csv"
        )
    try:
        header = json.loads(line[1:]) if line.startswith("#") else None
    except (ValueError, RecursionError):
        return None
    return header if isinstance(header, dict) and isinstance(header.get("t_start"), int | float) else None


def _from_monitors(
    files: list[Path], source: str, columns: Chosen | None, success: str | None
) -> ReturnsTable:
    headers = list(map(_monitored, files))
    if None in headers:
        raise ValueError(
            f"{files[headers.index(None)]} is not a monitor file of Stable-Baselines3: give a table by itself"
        )
    if len(ids := {str(header.get("env_id")) for header in headers if header}) > 1:
        raise ValueError(
            f"the monitor files are of different environments ({listing(sorted(ids))}): give those of one"
        )
    if len(set(map(Path.resolve, files))) < len(files):
        raise ValueError("a monitor file is given twice")
    wanted = wanted_columns({"return": "r", **(columns or {})}, success, False)
    origin = min(header["t_start"] for header in headers if header)
    places: list[tuple[int, Rows]] = []

    def parts() -> Iterator[Columns]:
        count, first = 0, None
        for path, header in zip(files, headers, strict=True):
            assert header is not None
            for part in _rows_of(path, wanted):
                if (first := first or part.header) != part.header:
                    raise ValueError(f"{path} has other columns than {files[0]}")
                places.append((count, part.rows))
                if (count := count + len(part)) > MOST_EPISODES:
                    raise ValueError(f"{source} is too large: the limit is {MOST_EPISODES:,} rows")
                yield _timed(part, header["t_start"] - origin, count - len(part))
        if not count:
            raise ValueError(f"{source} has no finished episode")

    def fault(row: int, problem: str) -> ValueError:
        start, rows = next(place for place in reversed(places) if place[0] <= row)
        return rows.fault(row - start, problem)

    return replace(table_of(parts(), source, wanted), fault=fault, is_clocked=True)


def _rows_of(path: Path, wanted: Any) -> Iterator[Columns]:
    try:
        yield from column_parts(path, wanted, "", MOST_EPISODES)
    except ValueError as error:
        if "has no rows under its header" not in str(error):  # a copy may not have finished an episode
            raise


def _timed(part: Columns, delay: float, before: int) -> Columns:
    """With the time in place of the length and the clock, which a monitor always has.

    No two times are equal.
    """
    names = list(map(bare, part.header))
    others = [
        place for place, name in enumerate(names) if name not in ("l", "t") or place in part.places.values()
    ]
    clock = part.numbers_at(names.index("t"))[:, 0] if "t" in names else 0.0
    times = clock + delay + (before + np.arange(len(part))) / _FAR_APART
    places = {name: others.index(place) for name, place in part.places.items()} | {"episode": len(others)}
    header, cells = [part.header[i] for i in others], [part.cells[i] for i in others]
    return Columns(part.rows, [*header, "t"], [*cells, times], places, part.delimiter)


def _from_minari(dataset: Any, columns: Chosen | None, success: str | None) -> ReturnsTable:
    """`environment` and `success` are keys of the episodes' infos."""
    if unknown := set(columns or ()) - {"environment"}:
        raise ValueError(f"for a Minari data set, columns= takes only 'environment'; got {unknown.pop()!r}")
    key = (columns or {}).get("environment", "scenario")
    table: dict[str, list[Any]] = {"return": []}
    for episode in dataset.iterate_episodes():
        table["return"].append(float(np.sum(episode.rewards, dtype=np.float64)))
        infos = episode.infos or {}
        for ours, theirs, needed in ("environment", key, bool(columns)), ("success", success, True):
            if theirs in infos:
                table.setdefault(ours, []).append(np.asarray(infos[theirs])[-1].item())
            elif theirs is not None and needed:
                raise ValueError(
                    f"episode {episode.id} has no {theirs} in its infos: record them with record_infos=True"
                )
    found = replace(read_returns_table(table, None, success and "success"), source=str(dataset.id))
    seeds = [
        row["seed"]
        for row in dataset.storage.get_episode_metadata(dataset.episode_indices)
        if row.get("seed") is not None
    ]
    if len(set(seeds)) < len(seeds):
        return replace(found, reason=f"episodes of {found.source} share a seed, so they are not independent")
    if len(dataset) < dataset.storage.total_episodes:
        return replace(
            found,
            reason=f"these are some of the episodes of {found.source}, perhaps picked for how they went",
        )
    if len(dataset.combined_datasets) > 1:
        caveat = f"{found.source} combines {listing(dataset.combined_datasets)}: this is about their mixture."
        return replace(found, caveats=(*found.caveats, caveat))
    return found
