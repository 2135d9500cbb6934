"""A policy as JSON, with one rule for each state."""

import json
import os
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from upmdp_gym import UPMDP
from upmdp_gym._arrays import Ints
from upmdp_gym._checks import listing
from upmdp_gym._files import atomic_write, read_text
from upmdp_gym._model import dynamics_of

from .._arguments import Path
from .._policies import Controller, DeterministicPolicy, MixedPolicy, Policy, memory_of, tables
from .counter import controller_from, counted, named
from .record import VERSION, Record, check_version, conforms, parse_json, read_record, record_of
from .rules import Member, Rules, action_names, member_from, mixed, state_columns, written

_FORMAT = "upmdp-policy"
_MOST_BYTES = 1 << 29
_CHANGE = {"state": dict, "action": object, "next_state": dict, "change": int | float}
_CONTROLLER = {"memories": [{"memory": int, "rules": list}], "otherwise": int | float, "changes": [_CHANGE]}


def write_json(path: Path, model: UPMDP, policy: Policy) -> None:
    with atomic_write(path) as file:
        file.writelines(text.encode() for text in _texts(model, policy))


def _texts(model: UPMDP, policy: Policy) -> Iterator[str]:
    """A rule to a line, so that people can read the file and compare two."""
    yield f'{{"format": "{_FORMAT}", "version": {VERSION},\n'
    if isinstance(policy, MixedPolicy):
        for number, (weight, member) in enumerate(zip(policy.weights.tolist(), policy.members, strict=True)):
            yield (",\n" if number else '"members": [\n') + f'{{"weight": {weight!r}, '
            yield from _rule_texts(model, member)
            yield "}"
        yield "]"
    elif isinstance(policy, Controller):
        yield from _controller_texts(model, policy)
    else:
        assert isinstance(policy, Member)
        yield from _rule_texts(model, policy)
    yield f',\n"record": {json.dumps(record_of(model, policy))}}}\n'


def _controller_texts(model: UPMDP, policy: Controller) -> Iterator[str]:
    for number, (value, table) in enumerate(zip(policy.memories, tables(policy), strict=True)):
        yield (",\n" if number else '"memories": [\n') + f'{{"memory": {value}, '
        yield from _rule_texts(model, table)
        yield "}"
    memory = memory_of(policy)
    states, actions, successors = counted(model, memory)
    columns = (
        _states(model, states),
        action_names(model, states, actions),
        _states(model, successors),
        memory.changes.tolist(),
    )
    rules = (json.dumps(dict(zip(_CHANGE, rule, strict=True))) for rule in zip(*columns, strict=True))
    yield f'],\n"otherwise": {memory.otherwise},\n"changes": [\n' + ",\n".join(rules) + "\n]"


def _states(model: UPMDP, states: Ints) -> Iterator[dict[str, Any]]:
    columns = state_columns(model, states)
    for place, variable in enumerate(model.variables):
        if dynamics_of(model).value_names.get(variable) == ("false", "true"):
            columns[place] = [value == "true" for value in columns[place]]
    return (dict(zip(model.variables, values, strict=True)) for values in zip(*columns, strict=True))


def _rule_texts(model: UPMDP, member: Member) -> Iterator[str]:
    states, actions, chances = written(model, member)
    described = _states(model, np.arange(model.n_states))
    for state, rules in groupby(zip(states.tolist(), actions, chances.tolist(), strict=True), itemgetter(0)):
        rule: dict[str, Any] = {"state": next(described)}
        if isinstance(member, DeterministicPolicy):
            rule["action"] = actions[state]
        else:
            rule["actions"] = {action: chance for _, action, chance in rules}
        yield (",\n" if state else '"rules": [\n') + json.dumps(rule)
    yield "\n]"


def json_record(path: Path) -> Record:
    return _document(path)[1]


def read_json(path: Path, model: UPMDP) -> Policy:
    (document, record), source = _document(path), os.fspath(path)
    record.check(model, source)
    if document.keys() & _CONTROLLER.keys():
        return _controller(model, document, record, source)
    if ("rules" in document) == ("members" in document):
        raise ValueError(f'{source} must have either "rules" or "members"')
    if "rules" in document:
        return _member(model, document["rules"], record, source)
    parts = document["members"]
    if not conforms(parts, [{"weight": object, "rules": list}]):
        raise ValueError(f'{source}: "members" must be a list of objects, each with a "weight" and "rules"')
    loaded = [_member(model, part["rules"], record, f"{source}, member {i}") for i, part in enumerate(parts)]
    weights = [_number(part["weight"], f"{source}, member {i}") for i, part in enumerate(parts)]
    return mixed(loaded, weights, source)


def _document(path: Path) -> tuple[dict[str, Any], Record]:
    source = os.fspath(path)
    document = parse_json(read_text(path, most_bytes=_MOST_BYTES), source)
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f'{source} is not an exported policy: it lacks "format": "{_FORMAT}"')
    check_version(document.get("version"), source)
    # A misspelt "record" must not lose the training provenance in silence.
    if unknown := sorted(set(document) - {"format", "version", "rules", "members", "record", *_CONTROLLER}):
        raise ValueError(f"{source} has the unknown key {unknown[0][:40]!r}")
    if "record" not in document:
        return document, Record()
    return document, read_record(document["record"], document["version"], source)


def _controller(model: UPMDP, document: dict[str, Any], record: Record, source: str) -> Controller:
    if not conforms(document, _CONTROLLER) or document.keys() & {"rules", "members"}:
        raise ValueError(
            f'{source}: a controller has "memories", each with a "memory" and "rules"; a number "otherwise"; '
            f'and "changes", each with {listing(list(_CHANGE))}'
        )
    parts, changes = document["memories"], document["changes"]
    by_value = {
        p["memory"]: _member(model, p["rules"], record, f"{source}, memory {p['memory']}") for p in parts
    }
    if len(by_value) < len(parts):
        raise ValueError(f"{source}: a value of the memory is given twice")

    def fault(rule: int, problem: str, part: str | int | None) -> ValueError:
        return ValueError(f"{source}, change {rule + 1}: {problem}")

    before, after = (
        {name: [_cell(change[end].get(name)) for change in changes] for name in model.variables}
        for end in ("state", "next_state")
    )
    rules = Rules(
        source, before, [_cell(change["action"]) for change in changes], np.ones(len(changes)), fault
    )
    amounts = [change["change"] for change in changes]
    return controller_from(
        model, by_value, named(model, rules, after), amounts, document["otherwise"], record.training, source
    )


def _member(model: UPMDP, given: Any, record: Record, source: str) -> Member:
    if not isinstance(given, list):
        raise ValueError(f'{source}: "rules" must be a list')
    numbers, actions, chances, variables = [], [], [], set(model.variables)
    for number, rule in enumerate(given):
        where = f"{source}, rule {number + 1}"
        if not conforms(rule, {"state": dict}) or rule["state"].keys() != variables:
            raise ValueError(f'{where}: its "state" must give exactly {listing(model.variables, 30)}')
        choices = {_cell(rule["action"]): 1} if "action" in rule else rule.get("actions")
        if not isinstance(choices, dict) or not choices or {"action", "actions"} <= rule.keys():
            raise ValueError(
                f'{where}: it must have either an "action", or "actions" with their probabilities'
            )
        for action, chance in choices.items():
            numbers.append(number)
            actions.append(action)
            chances.append(_number(chance, where))

    def fault(rule: int, problem: str, part: str | int | None) -> ValueError:
        variable = f", variable {part}" if isinstance(part, str) else ""
        return ValueError(f"{source}, rule {numbers[rule] + 1}{variable}: {problem}")

    values = {name: [_cell(given[number]["state"][name]) for number in numbers] for name in model.variables}
    rules = Rules(source, values, actions, np.array(chances), fault)
    return member_from(model, rules, all("action" in rule for rule in given), record.training)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return str(value) if type(value) is int else json.dumps(value)


def _number(value: Any, where: str) -> float:
    if type(value) not in (int, float) or not 0 <= value < 2:
        raise ValueError(f"{where}: {json.dumps(value)[:40]} is not a probability")
    return float(value)
