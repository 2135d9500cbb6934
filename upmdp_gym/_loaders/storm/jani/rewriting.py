"""Applies the corrections to each expression of a JANI document."""

from collections.abc import Collection, Mapping
from typing import Any

from ..corrections import (
    check_fixed,
    corrected,
    for_integer,
    for_solver,
    in_floats,
    rational,
    without_sgn,
)
from ..trees import Tree, mapped, may_be_fraction, value
from .document import Document, base_type, reward_names

_DECLARED = ("initial-value", "lower-bound", "upper-bound")


def _expanded(
    node: Tree, values: Mapping[str, Tree], constants: Mapping[str, Tree], functions: Document
) -> Tree:
    """With calls and the names in `values` written out."""
    if isinstance(node, str):
        return values.get(node, node)
    if isinstance(node, dict) and "var" in node:  # an array constructor has a name of its own
        values = {name: tree for name, tree in values.items() if name != node["var"]}
    node = mapped(node, lambda operand: _expanded(operand, values, constants, functions))
    if isinstance(node, dict) and node.get("op") == "call":
        function, functions = functions[node["function"]]
        arguments = {
            p["name"]: argument for p, argument in zip(function["parameters"], node["args"], strict=True)
        }
        return _expanded(function["body"], {**constants, **arguments}, constants, functions)
    return node


def _functions(*scopes: Document) -> Document:
    """Each function that the last scope can call, with those that it can call in turn."""
    visible: Document = {}
    for scope in scopes:
        visible = dict(visible)
        visible |= {function["name"]: (function, visible) for function in scope.get("functions", [])}
    return visible


def jani_constants(document: Document, given: Mapping[str, Tree]) -> dict[str, Tree]:
    """Each constant that has a value, in terms of those that have none."""
    constants = dict(given)
    for constant in document.get("constants", []):
        if "value" in constant:
            tree = _expanded(constant["value"], constants, constants, _functions(document))
            if base_type(constant) == "int" and may_be_fraction(tree):
                raise ValueError(
                    f"the constant {constant['name']} has type int; round its quotient with floor"
                )
            number = None if base_type(constant) == "real" else value(tree)
            if number is not None and number == int(number):
                tree = number if isinstance(number, bool) else int(number)
            constants[constant["name"]] = tree
    return constants


def rewritten_jani(
    document: Document, constants: Mapping[str, Tree], parameters: Collection[str]
) -> Document:
    """The same model, with its `jani_constants` and functions written out."""
    rewards = reward_names(document)

    def rewritten(scope: Document, place: str) -> Document:
        functions = _functions(document, scope)
        kinds = {v["name"]: base_type(v) for s in (document, scope) for v in s.get("variables", [])}
        integers = {name for name, kind in kinds.items() if kind == "int"}

        def expression(node: Tree, exact_in: str | None, target: Tree, *, is_initial: bool) -> Tree:
            tree = _expanded(node, constants, constants, functions)
            while isinstance(target, dict):  # an array's element
                target = target.get("exp")
            if exact_in:
                return rational(corrected(tree, parameters, jani=True), parameters, exact_in)
            check_fixed(tree, parameters, place)
            if is_initial:
                if target in integers and may_be_fraction(tree, powers=True):
                    raise ValueError(f"the initial value of {target} must be a whole number")
                return for_solver(tree)
            result = in_floats(corrected(tree, parameters, jani=True))
            return for_integer(tree, result) if target in integers else result

        def visit(node: Any, role: str) -> Any:
            if isinstance(node, list):
                return [visit(item, role) for item in node]
            if not isinstance(node, dict) or role in ("automata", "constants", "functions", "metadata"):
                return node
            result = {}
            for key, item in node.items():
                target = node.get("ref", node.get("name")) if key in ("value", "initial-value") else None
                exact_in = f"the reward {target} of {place}" if target in rewards else None
                if role == "probability":
                    exact_in = f"a probability of {place}"
                if key in ("exp", "value", "ref", *_DECLARED):
                    is_initial = key in _DECLARED or role == "restrict-initial"
                    result[key] = expression(item, exact_in, target, is_initial=is_initial)
                else:
                    result[key] = visit(item, key)
            return result

        return dict(visit(scope, ""))

    automata = [rewritten(automaton, f"automaton {automaton['name']}") for automaton in document["automata"]]
    return {**rewritten(document, "the model"), "automata": automata}


def with_signs_by_cases(document: Document) -> Document:
    """Storm works out a constant's definition even if it is not used, and may divide by its wrong sgn."""
    listed = [
        c | {"value": without_sgn(c["value"])} if "value" in c else c for c in document.get("constants", [])
    ]
    return {**document, "constants": listed}
