"""Keeps apart the things in a JANI document that share a name."""

import re
from collections import Counter
from typing import Any

from ..constants import in_order
from ..trees import names
from .document import EXIT, STEPS, Document, base_type, reward_names

_HOLD_NAMES = (
    "op",
    "comment",
    "kind",
    "base",
    "type",
    "name",
    "action",
    "location",
    "initial-locations",
    "function",
)


def with_distinct_names(document: Document) -> Document:
    """The same model, in which a local variable `x` of `a` is `a_x` if it could be taken for something else.

    That is a constant, a transient variable, or a global variable that a function reads.
    """
    _check_globals(document)
    variables = [v for scope in (document, *document["automata"]) for v in scope.get("variables", [])]
    count = Counter(item["name"] for item in (*variables, *document.get("constants", [])))
    unclear = {constant["name"] for constant in document.get("constants", [])}
    unclear |= {variable["name"] for variable in variables if variable.get("transient")}
    for function in document.get("functions", []):
        unclear |= names(function["body"]) - {parameter["name"] for parameter in function["parameters"]}
    automata = []
    for automaton in document["automata"]:
        own = [variable["name"] for variable in automaton.get("variables", [])]
        new = {name: f"{automaton['name']}_{name}" for name in own if name in unclear and count[name] > 1}
        if taken := [name for name in new.values() if name in count]:
            raise ValueError(f"two variables would both be called {taken[0]}; rename one")
        automata.append(_renamed(automaton, new, "") if new else automaton)
    return {**document, "automata": automata}


def with_constants_in_order(document: Document) -> Document:
    """Each after those that it is defined from. A faulty list is left for Storm to refuse."""
    listed = document.get("constants")
    if not isinstance(listed, list) or not all(
        isinstance(c, dict) and isinstance(c.get("name"), str) for c in listed
    ):
        return document
    order = in_order([(constant["name"], names(constant.get("value"))) for constant in listed])
    return {**document, "constants": [listed[place] for place in order]}


def _renamed(node: Any, new: dict[str, str], role: str) -> Any:
    if isinstance(node, list):
        return [_renamed(item, new, role) for item in node]
    if not isinstance(node, dict):
        return new.get(node, node) if isinstance(node, str) and role not in _HOLD_NAMES else node
    result = {key: _renamed(item, new, key) for key, item in node.items()}
    if role in ("variables", "parameters"):
        result["name"] = new.get(node["name"], node["name"])
    return result


def _check_globals(document: Document) -> None:
    for variable in document.get("variables", []):
        name = variable["name"]
        if variable.get("transient") and base_type(variable) == "bool" and name in ("init", "deadlock"):
            raise ValueError(f'the label "{name}" is built in; give your transient variable another name')
    for constant in document.get("constants", []):
        is_open = base_type(constant) == "real" and "value" not in constant
        if is_open and re.search(r"^\d+$|^\$|[-+*/^(),\s\[\]]", constant["name"]):
            raise ValueError(
                f"the name of the constant {constant['name']!r} reads as an expression; rename it"
            )
    for name in reward_names(document):
        if " " in name or name.endswith((EXIT, STEPS)):
            raise ValueError(
                f"the name of the reward {name!r} cannot have a space or end in {EXIT} or {STEPS}"
            )
