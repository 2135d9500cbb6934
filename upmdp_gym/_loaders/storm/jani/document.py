"""What we read from a JANI document ourselves."""

import json
from collections.abc import Iterator
from typing import Any

Document = dict[str, Any]
STEPS, EXIT = ":steps", ":exit"  # endings of the two parts of a JANI reward
_WORDS = ("comment", "op", "kind", "base", "name", "ref", "location", "action", "function")


def parse(text: str) -> Document:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"syntax error at line {error.lineno}, column {error.colno}: {error.msg}") from None
    except RecursionError:
        raise ValueError("an expression is nested too deeply") from None
    if not isinstance(document, dict) or "jani-version" not in document:
        raise ValueError('this is not a JANI model: it has no "jani-version"')
    return document


def base_type(declaration: Document) -> str:
    kind = declaration["type"]
    return str(kind.get("base") if isinstance(kind, dict) else kind)


def reward_names(document: Document) -> list[str]:
    """The global transient numbers."""
    return [
        variable["name"]
        for variable in document.get("variables", [])
        if variable.get("transient") and base_type(variable) != "bool"
    ]


def transient_reals(document: Document) -> set[str]:
    variables = (v for scope in (document, *document["automata"]) for v in scope.get("variables", []))
    return {v["name"] for v in variables if v.get("transient") and base_type(v) == "real"}


def without_rewards(document: Document) -> Document:
    """The same model without the transient real variables that its transitions do not read."""
    dropped = transient_reals(document)
    while read := dropped & _words(plain := _without(document, dropped)):
        dropped -= read
    return plain if dropped else document


def _words(node: Any) -> set[str]:
    if isinstance(node, dict):
        node = [item for key, item in node.items() if key not in _WORDS]
    return (
        set().union(*map(_words, node))
        if isinstance(node, list)
        else {node}
        if isinstance(node, str)
        else set()
    )


def _without(document: Document, dropped: set[str]) -> Document:
    def kept(key: str, item: Document) -> bool:
        if key == "variables":
            return not (item.get("transient") and item["name"] in dropped)
        return not isinstance(item["ref"], str) or item["ref"] not in dropped

    def pruned(node: Any, key: str = "") -> Any:
        if key in ("variables", "assignments", "transient-values"):
            return [item for item in node if kept(key, item)]
        if isinstance(node, list):
            return [pruned(item) for item in node]
        return {key: pruned(item, key) for key, item in node.items()} if isinstance(node, dict) else node

    return dict(pruned(document))


def uses(document: Document) -> Iterator[tuple[str, set[str], bool]]:
    """Each place with the names that it depends on, and whether it may depend on a parameter."""
    scopes = [document, *document["automata"]]
    definitions = {c["name"]: c["value"] for c in document.get("constants", []) if "value" in c}
    definitions |= {f["name"]: f["body"] for scope in scopes for f in scope.get("functions", [])}
    rewards = reward_names(document)

    def names(node: Any) -> set[str]:
        found, pending = set(), [node]
        while pending:
            node = pending.pop()
            if isinstance(node, dict):
                pending += [item for key, item in node.items() if key == "function" or key not in _WORDS]
            elif isinstance(node, list):
                pending += node
            elif isinstance(node, str) and node not in found:
                found.add(node)
                pending.append(definitions.get(node))
        return found

    def assigned(place: str, assignments: list[Document]) -> Iterator[tuple[str, set[str], bool]]:
        for assignment in assignments:
            yield f"an assignment of {place}", names(assignment["value"]), assignment["ref"] in rewards

    for scope in scopes:
        yield "restrict-initial", names(scope.get("restrict-initial")), False
        for variable in scope.get("variables", []):
            used = names([variable.get("initial-value"), variable["type"]])
            yield f"the declaration of {variable['name']}", used, variable["name"] in rewards
    for automaton in document["automata"]:
        for location in automaton["locations"]:
            yield from assigned(f"location {location['name']}", location.get("transient-values", []))
        for number, edge in enumerate(automaton["edges"], 1):
            place = f"edge {number} of automaton {automaton['name']}"
            yield f"the guard of {place}", names(edge.get("guard")), False
            yield from assigned(place, edge.get("assignments", []))
            for destination in edge["destinations"]:
                yield f"a probability of {place}", names(destination.get("probability")), True
                yield from assigned(place, destination.get("assignments", []))
