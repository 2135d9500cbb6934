"""Rewrites the expressions that Storm would evaluate wrongly, without a word.

- Its `mod` of a negative multiple is the modulus: mod(-3, 3) is 3. We use a - b * floor(a / b).
- It takes a power before the base's sign: pow(-x, 2) is -4 at 2. We take the power of the base's size.
- It regroups 7 * x / 10 as 0.7 * x, which is below 63 at 90. It cannot regroup across max(a, a).

Parts with a parameter are left alone, since Storm works those out exactly, by other code.
"""

import re
from collections.abc import Collection
from typing import Any

from .trees import Tree, binary, bracketed, choice, jani_words, text_of, trees, words

_MOD = re.compile(r'"[^"\n]*"|\b(mod)\s*\(')
_SIMPLE_REMAINDER = re.compile(r"(\([^()]*\)|[\w.]+)\s*%\s*(\([^()]*\)|[\w.]+\b(?!\s*\())")


def without_mod(text: str) -> str:
    """For a program's source, which must parse: Storm works out a constant's `mod` as it reads it."""

    def remainder(match: re.Match[str]) -> str:
        before = text[: match.start()].rstrip()[-1:]
        # Storm's % binds tighter than a product, and other tools' does not.
        is_clear = not re.match(r"[-*/%^]" if match[1][0] != "(" else r"[-*/%^\w]", before)
        return f"mod({match[1]}, {match[2]})" if is_clear else match[0]

    if "%" in text:
        text = _SIMPLE_REMAINDER.sub(remainder, text)
    if (place := re.sub(r'"[^"\n]*"', "", text).partition("%"))[1]:
        line = place[0].count("\n") + 1
        raise ValueError(f"model checkers group the % at line {line} differently; write mod(a, b)")
    for call in reversed([match for match in _MOD.finditer(text) if match[1]]):
        depth, comma, end = 1, 0, call.end()
        while depth:
            depth += (text[end] == "(") - (text[end] == ")")
            comma = end if (text[end], depth) == (",", 1) else comma
            end += 1
        a, b = (" ".join(part.split()) for part in (text[call.end() : comma], text[comma + 1 : end - 1]))
        newlines = "\n" * text.count("\n", call.start(), end)
        text = f"{text[: call.start()]}(({a}) - ({b}) * floor(({a}) / ({b}))){newlines}{text[end:]}"
    return text


def corrected_prism(printed: str, parameters: Collection[str]) -> list[str]:
    """The lines of a program as Storm prints it. One that needs no change stays as it is."""

    def corrected(tree: Tree) -> str:
        if isinstance(tree, str) or len(tree) < 4 or tree[0] != "(":
            return text_of(tree, corrected)
        symbol = next((part for part in tree if part in ("^", "/")), None)
        if symbol is None:
            return text_of(tree, corrected)
        cut = tree.index(symbol)
        sides = tree[1:cut], tree[cut + 1 :]
        a, b = (" ".join(map(corrected, side)) for side in sides)
        fixed = [set(parameters).isdisjoint(words(side)) for side in sides]
        if symbol == "/":
            a, b = (f"max({s}, {s})" if f and "*" in s else s for s, f in zip((a, b), fixed, strict=True))
        elif fixed[0] and a.startswith(("-", "(-")):
            sign = f"((({a} < 0) & ((2 * floor(({b} / 2))) != {b})) ? (-1) : 1)"
            return f"({sign} * (max({a}, (0 - {a})) ^ {b}))"
        return f"({a} {symbol} {b})"

    lines = printed.splitlines()
    for number, line in enumerate(lines):
        if (" ^ " in line or " / " in line) and not line.startswith(("const ", "formula ")):
            head = re.match(r'\s*(label "[^"]*"|\[\w*])?', line)
            assert head is not None
            parts = trees(bracketed(line[head.end() :]))
            if (new := list(map(corrected, parts))) != list(map(text_of, parts)):
                lines[number] = " ".join([head[0], *new])
    return lines


def corrected_jani(node: Any, parameters: Collection[str]) -> Any:
    """For any part of a JANI document."""
    if isinstance(node, list):
        return [corrected_jani(item, parameters) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: corrected_jani(item, parameters) for key, item in node.items()}
    if (op := node.get("op")) not in ("%", "/", "pow"):
        return node
    a, b = node["left"], node["right"]

    def is_fixed(part: Any) -> bool:
        return set(parameters).isdisjoint(jani_words(part))

    def quotient(*sides: Any) -> Any:
        return binary(
            "/", *(binary("max", s, s) if isinstance(s, dict) and is_fixed(s) else s for s in sides)
        )

    def remainder(a: Any, b: Any) -> Any:
        return binary("-", a, binary("*", b, {"op": "floor", "exp": quotient(a, b)}))

    if op != "pow":
        return quotient(a, b) if op == "/" else remainder(a, b)
    if not is_fixed([a, b]):
        return node
    sign = choice(binary("∧", binary("<", a, 0), binary("≠", remainder(b, 2), 0)), -1, 1)
    return binary("*", sign, binary("pow", binary("max", a, binary("-", 0, a)), b))
