"""Episodes as a CSV file that keeps what must be said of them, even on its way through a data frame."""

import json
import math
import os
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from upmdp_gym import Origin, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._checks import whole
from upmdp_gym._files import write_table
from upmdp_gym._scenarios import Options, kinds_in

from .._certificates import ReturnRange, Rule
from .episodic import Episodic, Race
from .source import Environments

RECORD = "upmdp_evidence"  # the column whose first cell has the record, as JSON
PARAMETER = "parameter "  # begins the name of a parameter's column
LIMIT = "upmdp_limit"
_VERSION = 1
_MOST_PARAMETERS = 32
CHANGED = "the rows of {} are not those that were written, so episodes may have been picked for how they went"


def write_evidence(path: str | os.PathLike[str], source: Episodic) -> None:
    scenarios, race = source.environments.scenarios, source.race
    own: dict[str, Floats] = {}  # a number for each environment
    if scenarios is not None and len(scenarios.parameters) <= _MOST_PARAMETERS:
        # An option that is no number is stored by its place, which would mislead.
        worded = {
            n
            for n, kind in (kinds_in(scenarios) or {}).items()
            if isinstance(kind, Options) and not kind.are_numbers
        }
        own |= {
            PARAMETER + name: column
            for name, column in zip(scenarios.parameters, scenarios.values.T, strict=True)
            if name not in worded
        }
    if race is not None:
        own[LIMIT] = race.limits
    record = {
        "version": _VERSION,
        "about": source.about,
        "reason": source.reason,
        "unordered": source.unordered,
        "returns": [str(source.possible.low), str(source.possible.high), source.possible.maximise],
        "binary": source.binary,
        "fixed": source.fixed,
        "cut": source.cut,
        "made": source.made,
        "scenarios": source.environments.mark,
        "named": source.environments.names is not None or scenarios is not None,
        "race": race and [race.risk, race.rule.beta, race.rule.discard, race.rule.gamma],
        "checks": _checks(source, own.get(LIMIT)),
    }
    names, extra = (
        source.environments.labels(source.n),
        np.column_stack([np.empty((source.n, 0)), *own.values()]),
    )

    def rows() -> Iterator[list[Any]]:
        note = json.dumps(record)
        for place, (first, end) in enumerate(zip(source.starts, source.starts[1:], strict=False)):
            columns = [range(end - first), (1.0 * source.returns[first:end]).tolist()]
            columns += [] if source.successes is None else [(1 * source.successes[first:end]).tolist()]
            for cells in zip(*columns, strict=True):
                yield [names[place], *cells, *extra[place].tolist(), note]
                note = ""

    success = ["success"] * (source.successes is not None)
    write_table(path, ["environment", "episode", "return", *success, *own, RECORD], rows())


def _checks(source: Episodic, limits: Floats | None) -> list[float]:
    """Sums that change with any row, and not with the order of the environments or with rounding."""
    numbers = np.arange(len(source.returns)) - np.repeat(source.starts[:-1], source.counts)
    marks = [zlib.crc32(name.encode()) for name in source.environments.labels(source.n)]
    weights = 1 + (np.repeat(marks, source.counts) + numbers * 0x9E3779B1) * 0x2545F % 2**32 / 2**32
    columns = [1.0 * source.returns, np.abs(1.0 * source.returns), 1.0 * source.scores]
    columns += [] if limits is None else [np.repeat(limits, source.counts)]
    return [source.n, len(source.returns), *(float(weights @ column) for column in columns)]


def with_record(source: Episodic, cells: Sequence[str], own: dict[str, Floats], name: str) -> Episodic:
    """`source` has the bare rows of the file `name`. `cells` are those of RECORD that are not empty."""
    if len(cells) != 1:
        return replace(source, reason=CHANGED.format(name))
    try:
        record = json.loads(cells[0])
        if (version := whole("its version", record["version"], 1)) <= _VERSION:
            return _restored(source, record, own, name)
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise ValueError(f"the column {RECORD} of {name} is damaged: {error!r}") from None
    raise ValueError(f"{name} has version {version}; upgrade upmdp-gym to read it")


def _restored(source: Episodic, record: dict[str, Any], own: dict[str, Floats], name: str) -> Episodic:
    about = {
        key: tuple(part) if isinstance(part, list) else part for key, part in dict(record["about"]).items()
    }
    Rule(1, 0.5).from_limits(np.zeros(1), about, reason=record["reason"])  # checks the fields
    about["caveats"] = tuple(dict.fromkeys(about["caveats"] + source.about["caveats"]))
    low, high, maximise = record["returns"]
    source = replace(source, about=about, possible=ReturnRange.given((float(low), float(high)), maximise))
    ours, theirs = _checks(source, own.get(LIMIT)), record["checks"]
    is_close = partial(math.isclose, rel_tol=1e-12, abs_tol=1e-12 * ours[3])
    if ours[:2] != theirs[:2] or len(ours) != len(theirs) or not all(map(is_close, ours[2:], theirs[2:])):
        return replace(source, reason=record["reason"] or CHANGED.format(name))
    parameters = tuple(key.removeprefix(PARAMETER) for key in own if key != LIMIT)
    values = np.column_stack([np.empty((source.n, 0)), *(own[PARAMETER + key] for key in parameters)])
    scenarios = Scenarios(parameters, Origin(None, name), np.arange(source.n), values) if parameters else None
    race = None
    if record["race"] is not None and LIMIT in own:
        risk, beta, discard, gamma = record["race"]
        race = Race(risk, Rule(source.n, beta, discard, gamma=gamma), own[LIMIT])
    environments = Environments(scenarios, source.environments.names, record["scenarios"])
    return replace(
        source,
        reason=record["reason"],
        unordered=record["unordered"] and str(record["unordered"]),
        binary=bool(record["binary"]),
        fixed=None if record["fixed"] is None else int(source.counts[0]),
        environments=environments if record["named"] else Environments(),
        race=race,
        made=record["made"] and str(record["made"]),
        cut=record["cut"] and (int(record["cut"][0]), bool(record["cut"][1])),
    )
