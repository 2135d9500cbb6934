"""The names of JANI edges that have no label: their text, as Storm prints it.

Saved policies hold these names, so they must not follow the corrections that a model is built with. They come
from a copy of the model that is spelled as in release 0.1.0. That copy is never explored, and its spelling
must never change.
"""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cache
from typing import Any

import stormpy
from stormpy import developer

from ..corrections import bit_by_bit
from ..trees import binary, choice, names, unary
from .document import Document, reward_names


def edge_names(origins: Any, spelled: Callable[[], Any]) -> Callable[[int], str]:
    """Each choice's text. `spelled` parses the result of `for_naming`."""

    @cache
    def model() -> Any:
        # A model that this spelling cannot build has no policies from 0.1.0.
        with suppress(RuntimeError, ValueError, LookupError, stormpy.exceptions.StormError):
            named = _preprocessed(spelled())
            if [len(a.edges) for a in named.automata] == [len(a.edges) for a in origins.model.automata]:
                return named
        return origins.model

    def text(index: int) -> str:
        owner, number = model().decode_automaton_and_edge_index(index)
        automaton = model().automata[owner]
        edge, places = automaton.edges[number], [location.name for location in automaton.locations]
        branches = " + ".join(
            f"{branch.probability} : {places[branch.target_location_index]} {branch.assignments}"
            for branch in edge.destinations
        )
        start = f"{automaton.name}: {places[edge.source_location_index]} {edge.guard}"
        return " ".join(f"{start} -> {branches} {edge.template_edge.assignments}".split())

    joined = cache(lambda indices: " | ".join(sorted(map(text, indices))))
    return lambda number: joined(tuple(origins.get_edge_index_set(number)))


def _preprocessed(model: Any) -> Any:
    """As Storm's builder holds it, with arrays and functions written out."""
    options = developer.BuilderOptions(build_all_reward_models=True, build_all_labels=True)
    options.set_build_choice_origins(True)
    return stormpy.build_model[stormpy.RationalFunction](model, options=options).choice_origins.model


def for_naming(document: Document, parameters: Collection[str]) -> Document:
    """The model in the spelling that its edges are named by."""
    rewards, values = reward_names(document), dict[str, Any]()

    def expanded(node: Any, known: dict[str, Any], functions: dict[str, Document]) -> Any:
        if not isinstance(node, dict):
            return known.get(node, node) if isinstance(node, str) else node
        if node.get("op") != "call":
            return {
                k: v if k == "op" else expanded(v, known, functions)
                for k, v in node.items()
                if k != "comment"
            }
        function = functions[node["function"]]
        pairs = zip(function["parameters"], node["args"], strict=True)
        arguments = {p["name"]: expanded(argument, known, functions) for p, argument in pairs}
        return expanded(function["body"], values | arguments, functions)

    def visit(node: Any, functions: dict[str, Document]) -> Any:
        if isinstance(node, list):
            return [visit(item, functions) for item in node]
        if not isinstance(node, dict) or "op" in node:
            return _arithmetic(node, parameters)

        def exact(tree: Any) -> Any:
            return _by_choices(_arithmetic(expanded(tree, values, functions), parameters))

        result = {key: visit(item, functions) for key, item in node.items()}
        if "probability" in node:
            result["probability"] = {"exp": exact(node["probability"]["exp"])}
        if "ref" in node and node["ref"] in rewards:
            result["value"] = exact(node["value"])
        return result

    shared = {function["name"]: function for function in document.get("functions", [])}
    for constant in document.get("constants", []):
        if "value" in constant:
            values[constant["name"]] = expanded(constant["value"], values, shared)
    automata = [
        visit(a, shared | {f["name"]: f for f in a.get("functions", [])}) for a in document["automata"]
    ]
    for automaton in automata:  # it starts where no edge does, so there is nothing to explore
        nowhere = "_".join(location["name"] for location in automaton["locations"]) + "_"
        automaton["locations"].append({"name": nowhere})
        automaton["initial-locations"] = [nowhere]
    return {**_arithmetic({**document, "automata": []}, parameters), "automata": automata}


def _arithmetic(node: Any, parameters: Collection[str]) -> Any:
    if isinstance(node, list):
        return [_arithmetic(item, parameters) for item in node]
    if not isinstance(node, dict):
        return node

    def quotient(*sides: Any) -> Any:
        kept = (
            binary("max", s, s) if isinstance(s, dict) and names(s).isdisjoint(parameters) else s
            for s in sides
        )
        return binary("/", *kept)

    def remainder(a: Any, b: Any) -> Any:
        return binary("-", a, binary("*", b, unary("floor", quotient(a, b))))

    match node := {key: _arithmetic(item, parameters) for key, item in node.items()}:
        case {"op": "/", "left": a, "right": b}:
            return quotient(a, b)
        case {"op": "%", "left": a, "right": b}:
            return remainder(a, b)
        case {"op": "pow", "left": a, "right": b} if names([a, b]).isdisjoint(parameters):
            sign = choice(binary("∧", binary("<", a, 0), binary("≠", remainder(b, 2), 0)), -1, 1)
            return binary("*", sign, binary("pow", binary("max", a, binary("-", 0, a)), b))
    return node


def _by_choices(node: Any) -> Any:
    if not isinstance(node, dict):
        return node
    if (op := node.get("op")) in ("floor", "ceil", "trc"):
        return bit_by_bit(node)
    parts = {key: item if key == "if" else _by_choices(item) for key, item in node.items()}
    if op in ("min", "max"):
        return choice(
            binary("<" if op == "min" else ">", node["left"], node["right"]), parts["left"], parts["right"]
        )
    return parts
