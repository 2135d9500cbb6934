"""A policy as a table, with one row for each action that it may take in each state.

The record goes in a last column, in numbered parts. The table stays rectangular for other programs,
and a spreadsheet can sort its rows and save it again.
"""

import base64
import json
import os
import re
import zlib
from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from upmdp_gym import UPMDP
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._files import CsvTable, read_table, read_text, write_table

from .._arguments import Path
from .._policies import Controller, DeterministicPolicy, MixedPolicy, Policy, memory_of, tables
from .counter import controller_from, counted, named
from .record import VERSION, Record, check_version, damaged_record, parse_json, read_record, record_of
from .rules import ACTION, Rules, action_names, member_from, mixed, spelled, state_columns, written

_MARK = "upmdp-policy"
_PART = re.compile(rf"{_MARK} v(\d{{1,9}}) part (\d{{1,9}}) of (\d{{1,9}}) ([A-Z2-7]*)", re.IGNORECASE)
_PART_LENGTH = 30_000  # a cell of Excel holds 32,767 characters
_RECORD_BYTES = 1 << 28


def write_csv(path: Path, model: UPMDP, policy: Policy) -> None:
    variables, (member, weight, action, probability, record, memory, change, *following) = _columns(model)
    has_chances = not isinstance(policy, DeterministicPolicy)
    header, leads = [*variables, action] + [probability] * has_chances, list[tuple[int | float, ...]]([()])
    if isinstance(policy, MixedPolicy):
        header, leads = [member, weight, *header], list(enumerate(policy.weights.tolist()))
    elif isinstance(policy, Controller):
        header, leads = [memory, *header, *following, change], [(value,) for value in policy.memories]

    def rules() -> Iterator[tuple[str | int | float, ...]]:
        for lead, one in zip(leads, tables(policy), strict=True):
            states, actions, chances = written(model, one)
            for row in zip(
                *state_columns(model, states), actions, *[chances.tolist()] * has_chances, strict=True
            ):
                yield lead + row + ("",) * (len(header) - len(lead) - len(row))
        if isinstance(policy, Controller):
            yield from _change_rows(model, policy)

    packed = json.dumps(record_of(model, policy)).encode()
    if len(packed) > _RECORD_BYTES:
        raise ValueError("the policy has too many training scenarios for a CSV file: use save_policy")
    # Base 32 has no sign that a spreadsheet could take for a formula or a delimiter.
    text = base64.b32encode(zlib.compress(packed)).decode().rstrip("=")
    pieces = [text[start : start + _PART_LENGTH] for start in range(0, len(text), _PART_LENGTH)]
    parts = (f"{_MARK} v{VERSION} part {i} of {len(pieces)} {piece}" for i, piece in enumerate(pieces, 1))
    blank = ("",) * len(header)
    write_table(
        path, [*header, record], ((*(row or blank), part or "") for row, part in zip_longest(rules(), parts))
    )


def _change_rows(model: UPMDP, policy: Controller) -> Iterator[tuple[str | int | float, ...]]:
    """One for each transition that is counted, and one with no transition for all the others."""
    memory = memory_of(policy)
    states, actions, successors = counted(model, memory)
    blank, names = [""] * len(states), action_names(model, states, actions)
    before, after = state_columns(model, states), state_columns(model, successors)
    yield from zip(blank, *before, names, blank, *after, memory.changes.tolist(), strict=True)
    yield ("",) * (2 * len(model.variables) + 3) + (memory.otherwise,)


def csv_record(path: Path) -> Record:
    """The record, wherever in the file its parts are: no renaming or moving of its column can lose it."""
    source, text = os.fspath(path), read_text(path)
    parts = sorted({(int(v), int(n), int(i), piece) for v, i, n, piece in _PART.findall(text)})
    if not parts:
        if re.search(rf"{_MARK} v\d", text, re.IGNORECASE):
            raise damaged_record(source)
        return Record()
    check_version(parts[-1][0], source)
    if [part[1:3] for part in parts] != [(len(parts), i + 1) for i in range(len(parts))]:
        raise damaged_record(source)
    joined, inflater = "".join(part[3] for part in parts), zlib.decompressobj()
    try:
        packed = base64.b32decode(joined + "=" * (-len(joined) % 8), casefold=True)
        record = inflater.decompress(packed, _RECORD_BYTES).decode()
    except (ValueError, zlib.error):
        raise damaged_record(source) from None
    if not inflater.eof:
        raise damaged_record(source)
    return read_record(parse_json(record, source), parts[-1][0], source)


def read_csv(path: Path, model: UPMDP) -> Policy:
    record = csv_record(path)
    record.check(model, os.fspath(path))
    variables, (member, weight, action, probability, kept, memory, change, *following) = _columns(model)
    table = read_table(
        path, [*variables, action], optional=[member, weight, probability, kept, memory, change, *following]
    )
    if record.settings is None and kept in table:
        raise damaged_record(table.source)
    if (member in table) != (weight in table):
        raise ValueError(f"{table.source}: a mixed policy needs both of the columns {member} and {weight}")
    table = _without_record_rows(table, kept)
    changes = None
    if memory in table and change in table:
        is_change = np.array(table.text(change), dtype=object) != ""
        changes, table = _rows(table, np.flatnonzero(is_change)), _rows(table, np.flatnonzero(~is_change))
    numeric = [name for name in (probability, weight) if name in table]
    numbers = dict(zip(numeric, table.numbers(*numeric).T, strict=True))
    chances = numbers.get(probability, np.ones(len(table)))
    columns = dict(zip(model.variables, variables, strict=True))
    cells = {name: np.array(table.text(name), dtype=object) for name in [*variables, action]}

    def rules(rows: Ints, source: str) -> Rules:
        def fault(rule: int, problem: str, part: str | int | None) -> ValueError:
            ours = action if part == ACTION or probability not in table else probability
            column = columns[part] if isinstance(part, str) else None if part is None else ours
            return table.fault(rows[rule], problem, column)

        values = {name: cells[column][rows].tolist() for name, column in columns.items()}
        return Rules(source, values, cells[action][rows].tolist(), chances[rows], fault)

    def deterministic(number: int) -> bool:
        return probability not in table or record.kinds[number : number + 1] == ("deterministic",)

    if changes is not None:
        values = table.numbers(memory)[:, 0]
        for row in np.flatnonzero(values % 1 != 0)[:1]:
            raise table.fault(row, "it is not a whole number", memory)
        order = np.argsort(values, kind="stable")
        by_value = {
            int(values[rows[0]]): member_from(
                model, rules(rows, f"{table.source}, {memory} {values[rows[0]]:g},"), False, ()
            )
            for rows in np.split(order, np.flatnonzero(np.diff(values[order])) + 1)
            if len(rows)
        }
        return controller_from(model, by_value, *_changes(model, changes), record.training, table.source)
    if member not in table:
        return member_from(
            model, rules(np.arange(len(table)), table.source), deterministic(0), record.training
        )
    groups = _members(table, member, weight, numbers[weight])
    loaded = [
        member_from(
            model, rules(rows, f"{table.source}, {member} {name},"), deterministic(i), record.training
        )
        for i, (name, rows) in enumerate(groups.items())
    ]
    return mixed(loaded, [numbers[weight][rows[0]] for rows in groups.values()], table.source)


def _changes(model: UPMDP, table: CsvTable) -> tuple[tuple[Ints, Ints, Ints], list[float], float]:
    """The transitions that are counted, their changes, and that of any other."""
    variables, (_, _, action, _, _, _, change, *following) = _columns(model)
    if missing := [name for name in following if name not in table]:
        raise ValueError(f"{table.source}: a controller needs the column {missing[0]}")
    amounts, other = table.numbers(change)[:, 0], np.array(table.text(action), dtype=object) == ""
    if other.sum() != 1:
        raise ValueError(
            f"{table.source}: one row must have a {change} alone, for the transitions not listed"
        )
    listed = _rows(table, np.flatnonzero(~other))
    before, after = (
        dict(zip(model.variables, map(listed.text, names), strict=True)) for names in (variables, following)
    )
    rules = Rules(
        table.source,
        before,
        listed.text(action),
        np.ones(len(listed)),
        lambda row, problem, _: listed.fault(row, problem),
    )
    return named(model, rules, after), amounts[~other].tolist(), amounts[other][0]


def _columns(model: UPMDP) -> tuple[list[str], list[str]]:
    """The variables' columns and ours, which give way to a variable of the same name."""
    variables, ours = spelled(model.variables), list[str]()
    for name in (
        "member",
        "weight",
        "action",
        "probability",
        "record",
        "memory",
        "change",
        *(f"next_{name}" for name in variables),
    ):
        while name.casefold() in map(str.casefold, variables + ours):
            name += "_"
        ours.append(name)
    return variables, ours


def _without_record_rows(table: CsvTable, record: str) -> CsvTable:
    """A long record of a short policy has rows to itself."""
    ours = [table.cells[place] for name, place in table.places.items() if name != record]
    rows = [
        row
        for row in range(len(table))
        if any(column[row].strip() for column in ours)
        or not any(_MARK in column[row] for column in table.cells)
    ]
    return table if len(rows) == len(table) else _rows(table, np.array(rows, dtype=np.int64))


def _rows(table: CsvTable, rows: Ints) -> CsvTable:
    cells = [[column[row] for row in rows.tolist()] for column in table.cells]
    return CsvTable(table.source, table.header, table.places, cells, table.lines[rows], table.delimiter)


def _members(table: CsvTable, member: str, weight: str, weights: Floats) -> dict[str, Ints]:
    """Each member's rows. Members come in the order of their numbers, however the rows are sorted."""
    groups: dict[str, list[int]] = {}
    for row, name in enumerate(table.text(member)):
        if not name:
            raise table.fault(row, "the cell is empty", member)
        groups.setdefault(name, []).append(row)
        if weights[row] != weights[first := groups[name][0]]:
            raise table.fault(row, f"member {name} has another weight in row {table.lines[first]}", weight)
    return {name: np.array(groups[name]) for name in sorted(groups, key=lambda name: (len(name), name))}
