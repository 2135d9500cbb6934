"""Expressions as trees: those that Storm prints for a PRISM program, and JANI's."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from .jani import Document

_TOKEN = re.compile(r"(\w*\()|(\))|([?:,])|([^()?:,\s]+)")
_LITERAL = re.compile(r"\"[^\"]*\"|(?<![\w.'])(-\d+(?:/\d+)?|\d+/\d+)(?![\w.])")
Tree = str | list["Tree"]  # a group starts with its opening, such as "(" or "min("


def bracketed(printed: str) -> str:
    """Storm prints the number 3/10 without brackets, even after a division sign."""
    return _LITERAL.sub(lambda match: f"({match[1]})" if match[1] else match[0], printed)


def trees(text: str) -> list[Tree]:
    stack: list[list[Tree]] = [[]]
    for opening, closing, mark, word in _TOKEN.findall(text):
        if opening:
            stack.append([opening])
        else:
            item = stack.pop() if closing else mark or word
            stack[-1].append(item)
    return stack[0]


def words(tree: Tree) -> Iterator[str]:
    if isinstance(tree, str):
        yield from re.findall(r"\w+", tree)
    else:
        for part in tree:
            yield from words(part)


def text_of(tree: Tree, inner: Callable[[Tree], str] | None = None) -> str:
    return tree if isinstance(tree, str) else f"{tree[0]}{' '.join(map(inner or text_of, tree[1:]))})"


def jani_words(node: Any) -> list[str]:
    if isinstance(node, list):
        return [word for item in node for word in jani_words(item)]
    if isinstance(node, dict):
        return [word for key, item in node.items() if key != "op" for word in jani_words(item)]
    return [node] if isinstance(node, str) else []


def binary(op: str, left: Any, right: Any) -> Document:
    return {"op": op, "left": left, "right": right}


def choice(condition: Any, first: Any, second: Any) -> Document:
    return {"op": "ite", "if": condition, "then": first, "else": second}
