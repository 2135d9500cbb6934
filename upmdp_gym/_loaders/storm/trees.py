"""Expressions as trees, in JANI's form for both languages. PRISM adds the operator "neg"."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

Operation = dict[str, Any]
Tree = Any  # a number, a truth value, a name, or an Operation with an "op"
ARITHMETIC = ("+", "-", "*", "/", "neg", "pow")
ROUNDINGS = ("floor", "ceil", "trc")
_NOT_OPERANDS = ("op", "comment", "function", "var")
_MOST_BITS = 1 << 16


def binary(op: str, left: Tree, right: Tree) -> Operation:
    return {"op": op, "left": left, "right": right}


def unary(op: str, operand: Tree) -> Operation:
    return {"op": op, "exp": operand}


def choice(condition: Tree, first: Tree, second: Tree) -> Operation:
    return {"op": "ite", "if": condition, "then": first, "else": second}


def operands(node: Tree) -> list[Tree]:
    if isinstance(node, dict):
        return [item for key, item in node.items() if key not in _NOT_OPERANDS]
    return node if isinstance(node, list) else []


def mapped(node: Tree, change: Callable[[Tree], Tree]) -> Tree:
    """A node, or a list of them, with each operand changed."""
    if isinstance(node, dict):
        return {key: item if key in _NOT_OPERANDS else change(item) for key, item in node.items()}
    return [change(item) for item in node] if isinstance(node, list) else node


def names(node: Tree) -> set[str]:
    found, pending = set(), [node]
    while pending:
        if isinstance(node := pending.pop(), str):
            found.add(node)
        pending += operands(node)
    return found


def may_be_fraction(node: Tree, *, powers: bool = False) -> bool:
    """Whether a number comes, unrounded, from a division or (with `powers`) a power or a logarithm."""
    if not isinstance(node, dict) or node.get("op") not in (
        *ARITHMETIC,
        "%",
        "log",
        "min",
        "max",
        "abs",
        "ite",
    ):
        return False
    exponent = value(node["right"]) if node["op"] == "pow" else 0
    if node["op"] == "/" or (
        powers and (node["op"] == "log" or not isinstance(exponent, int) or exponent < 0)
    ):
        return (number := value(node)) is None or number != int(number)
    parts = [node["then"], node["else"]] if "if" in node else operands(node)
    return any(may_be_fraction(part, powers=powers) for part in parts)


def _power(base: Any, exponent: Any) -> Any:
    size = max(part.bit_length() for part in base.as_integer_ratio()) * abs(exponent)
    if exponent == int(exponent) and size < _MOST_BITS:
        return Fraction(base) ** int(exponent)
    return math.pow(base, exponent)


def _logarithm(number: Any, base: Any) -> Any:
    result = math.log(number, base)
    return round(result) if _power(base, round(result)) == number else result


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "%": operator.mod, "neg": operator.neg},
    **{"<": operator.lt, "≤": operator.le, ">": operator.gt, "≥": operator.ge},
    **{"=": operator.eq, "≠": operator.ne, "¬": operator.not_},
    **{"∧": operator.and_, "∨": operator.or_, "⇒": operator.le},
    **{"min": min, "max": max, "abs": abs, "floor": math.floor, "ceil": math.ceil, "trc": math.trunc},
    "/": lambda a, b: Fraction(a) / b,
    "sgn": lambda a: (a > 0) - (a < 0),
    "pow": _power,
    "log": _logarithm,
}


def value(node: Tree) -> Any:
    """The value of an expression without names, exact but for roots and logarithms; or else None."""
    if not isinstance(node, dict):
        return (
            Fraction(repr(node))
            if isinstance(node, float)
            else None
            if isinstance(node, str | list)
            else node
        )
    if node.get("op") == "ite":
        holds = value(node["if"])
        return None if holds is None else value(node["then" if holds else "else"])
    if node.get("op") not in _FUNCTIONS:
        return None
    arguments = [value(node[key]) for key in ("exp", "left", "right") if key in node]
    if (node["op"], arguments[0]) in (("∧", False), ("∨", True), ("⇒", False)):
        return node["op"] != "∧"
    try:
        return None if None in arguments else _FUNCTIONS[node["op"]](*arguments)
    except (ArithmeticError, ValueError):
        return None
