"""Evidence from episodes that the user played."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from upmdp_gym._checks import whole
from upmdp_gym._files import TableLike

from .._certificates import ReturnRange, returns_subject
from . import doubts
from .episodic import Episodic, checked_success
from .evidence import Evidence
from .evidence_file import with_record
from .foreign import episodes_in
from .returns_table import ReturnsTable
from .source import Environments

_UNNAMED = (
    "Nothing in {} names the environments. You vouch that each episode was in a new one, drawn "
    "independently, and that all are of one fixed policy, which those of a training log are not."
)


def read_returns(
    table: TableLike | ArrayLike | Iterable[Any],
    *,
    returns: tuple[float, float] | None = None,
    success: float | str | None = None,
    maximise: bool | None = None,
    episodes: int | None = None,
    columns: Mapping[str, str | None] | None = None,
    independent: bool = False,
) -> Evidence:
    """Gather evidence from episodes that you played.

    Parameters
    ----------
    table : path, DataFrame, dict, array_like, list of paths or minari.MinariDataset
        One of these:

        - A CSV file, a DataFrame or a dict of columns, with a row for each episode and a column `return`. A
          column `environment` names the environments, and `episode` gives the order of play.
        - A file from `Evidence.to_csv`, which keeps its range, doubts and caveats.
        - An array with a row of returns for each environment, or one return for each.
        - A monitor file of Stable-Baselines3, a list of them, or their folder. A column `scenario` names the
          environments.
        - A Minari data set, or its folder. The key `scenario` of its infos names the environments.
    returns : (float, float), optional
        The least and the greatest return that any episode could have; the better end may be infinite. It
        cannot be read off the sample, since a rare loss could be of any size. Any statement about expected
        returns needs this or `success`.
    success : float or str, optional
        Scores an episode 1 or 0: by whether its return is this number or better, or by this column, or key of
        Minari's infos. The value is then the chance of a success, and needs no range.
    maximise : bool, optional
        False if the returns are costs; by default they are rewards. A file from `Evidence.to_csv` says that
        itself.
    episodes : int, optional
        Vouches that every environment was to get this many, whatever happened in them. Limits are then
        tighter. Without it their number may differ, and may depend on how they went.
    columns : dict, optional
        From our names of columns to yours, as in `{"environment": "level", "return": "score"}`. None says
        that an optional column is absent. A caveat names any column that is not used.
    independent : bool, default False
        Vouches for episodes that only look suspect, as listed below. It does not lift the doubts of a file
        from `Evidence.to_csv`.

    Returns
    -------
    Evidence
        Ask it for an `episode_certificate`, a `certificate`, a `curve` or an `average`, or `compare` it with
        another policy's.

    Raises
    ------
    ValueError
        If a column or a cell is missing, a return is outside `returns`, or an environment has another number
        of episodes than `episodes`.

    Notes
    -----
    A table shows little of how it was made, so you vouch that:

    - The environments are independent draws from the distribution that the policy will meet.
    - The policy was chosen without looking at them.
    - So were `beta` and the question. To quote several results together, or the best of several, divide
      `beta` among them.
    - All episodes are of that one policy, each has randomness of its own, and none was left out for how it
      went. A monitor keeps only finished episodes, so let each run to its end.

    Where nothing names the environments, each episode counts as a new one, and a caveat says so. Returns that
    rise or fall with time, there or in monitor files, look like a training log and are not rigorous. Nor are
    those with another column that may name environments, those of copied environments, or a Minari data set
    that was filtered or repeats a seed. These tests can miss a fault, and a list that is exactly sorted is
    taken to have no order in time.

    Examples
    --------
    >>> import certify, numpy as np
    >>> played = np.random.default_rng(0).uniform(300, 500, size=(200, 30))
    >>> evidence = certify.read_returns(played, returns=(0, 500), episodes=30)
    >>> len(evidence), round(evidence.certificate(risk=0.1).threshold, -1)
    (200, 360.0)
    """
    success = checked_success(success)
    ReturnRange.given(returns, True if maximise is None else maximise)  # before the wait for a long file
    rows = episodes_in(table, columns, success if isinstance(success, str) else None)
    return evidence_of(rows, returns, success, maximise, episodes, independent)


def evidence_of(
    rows: ReturnsTable,
    returns: Any,
    success: float | str | None,
    maximise: bool | None,
    episodes: int | None = None,
    independent: bool = False,
) -> Evidence:
    order = _order_of_play(rows)
    source = _bare(rows, order, True if maximise is None else maximise)
    if rows.record is not None:
        own = {name: column[order][source.starts[:-1]] for name, column in rows.own.items()}
        source = with_record(source, rows.record, own, rows.source)
        if maximise is not None and maximise != source.possible.maximise:
            raise ValueError(f"{rows.source} says which way is better: leave out maximise")
    else:
        source = _doubted(source, rows, independent)
    if returns is not None:
        given = ReturnRange.given(returns, source.possible.maximise)
        race = source.race if given == source.possible else None
        source = replace(source, possible=given, race=race)
    source.possible.check(rows.returns, rows.fault)
    if episodes is not None:
        source = _with_fixed(source, whole("episodes", episodes, 1), rows.source)
    if success is not None:
        source = source.scored_by(success, source.successes)
    return Evidence(source)


def _order_of_play(rows: ReturnsTable) -> np.ndarray:
    """By environment, and then by time. Environments with no names come by time."""
    if rows.names is None and rows.times is not None:
        return np.argsort(rows.times, kind="stable")
    if rows.names is None and doubts.is_sorted(np.array([0, len(rows.returns)]), rows.returns):
        return np.random.default_rng(0).permutation(len(rows.returns))  # so that two lists pair fairly
    return np.lexsort([rows.environments] if rows.times is None else [rows.times, rows.environments])


def _bare(rows: ReturnsTable, order: np.ndarray, maximise: bool) -> Episodic:
    n = len(rows.returns) if rows.names is None else len(rows.names)
    where = f"{len(rows.returns):,} episodes in {n:,} environments of {rows.source}"
    return Episodic(
        n=n,
        about=returns_subject(rows.source, maximise, where) | {"method": "returns", "caveats": rows.caveats},
        reason=None,
        environments=Environments(names=rows.names),
        starts=np.append(0, np.bincount(rows.environments).cumsum()),
        returns=rows.returns[order],
        possible=ReturnRange.given(None, maximise),
        successes=None if rows.successes is None else rows.successes[order],
        fixed=1 if rows.names is None else None,
    )


def _doubted(source: Episodic, rows: ReturnsTable, independent: bool) -> Episodic:
    reason, unordered, caveats = rows.reason, None, rows.caveats
    if rows.names is not None:
        reason = reason or doubts.copies(rows.environments, rows.returns, list(rows.names), rows.source)
        if doubts.is_sorted(source.starts, source.returns):
            unordered = (
                f"the episodes of each environment in {rows.source} are sorted by their return, so the first "
                "is no fair draw: give them in the order of play, or number them in a column called episode"
            )
    else:
        caveats += (_UNNAMED.format(rows.source),)
        if doubts.repeat_exactly(source.returns):
            caveats += (
                "Some returns recur to the last digit. This takes it that no two episodes share a seed.",
            )
    in_time = source.returns if rows.names is None else None
    if rows.is_clocked and rows.times is not None:
        in_time = rows.returns[np.argsort(rows.times)]
    if in_time is not None and doubts.drifts(in_time):
        reason = reason or (
            f"the returns in {rows.source} rise or fall with time, as in training, so they are not of one "
            "fixed policy in environments that are alike"
        )
    source = replace(source, about=source.about | {"caveats": caveats})
    if independent:
        return source
    return replace(source, reason=reason, unordered=unordered)


def _with_fixed(source: Episodic, episodes: int, name: str) -> Episodic:
    if source.race is not None:
        raise ValueError(f"the episodes of {name} went where their outcomes sent them: leave out episodes")
    if (wrong := source.counts != episodes).any():
        place = int(wrong.argmax())
        raise ValueError(
            f"episodes={episodes:,} vouches for that many in each environment, but "
            f"{source.environments.labels(source.n)[place]} of {name} has {source.counts[place]:,}"
        )
    return replace(source, fixed=episodes)
