"""Rewrites probabilities and rewards into what Storm's parametric builder can work out.

It has no min, max, mod or rounding, but it has `condition ? a : b`, and a condition may use them all.
It takes a parameter in a condition to be 0, so that is refused here.
"""

import re
from collections.abc import Collection
from typing import Any

from .corrections import corrected_jani, corrected_prism
from .jani import Document, reward_names
from .trees import Tree, binary, bracketed, choice, jani_words, text_of, trees, words

_ASSIGNMENT = re.compile(r"\(\w+' = ")
_ROUNDING = ("floor", "ceil", "trc")
_FEW_BITS, _BITS = 6, 62


def check_fixed(names: Collection[str], parameters: Collection[str], place: str) -> None:
    if used := sorted(set(names) & set(parameters)):
        raise ValueError(
            f"the parameter {used[0]} occurs in a condition, min, max, mod or rounding in {place}. "
            "Probabilities and rewards must be rational functions of the parameters"
        )


def rewritten_prism(printed: str, parameters: Collection[str]) -> str | None:
    """For a program as Storm prints it, with every operation in brackets. None if it needs no change."""
    lines, changed, in_rewards = [], False, False
    for original, line in zip(printed.splitlines(), corrected_prism(printed, parameters), strict=True):
        first, place = line.split()[:1], f"`{original.strip()[:200]}`"
        changed |= line != original
        line = bracketed(line)
        if first in (["rewards"], ["endrewards"]):
            in_rewards = first[0] == "rewards"
        elif first and (in_rewards or " -> " in line):
            separator = ":" if in_rewards else "->"
            label = re.match(r"\s*(\[\w*])?", line)
            assert label is not None
            parts = trees(line[label.end() :])
            cut = parts.index(separator) + 1
            check_fixed(list(words(parts[:cut])), parameters, place)
            values = [_plain(part, parameters, place) for part in parts[cut:]]
            changed |= values != [text_of(part) for part in parts[cut:]]
            line = " ".join([label[0], *map(text_of, parts[:cut]), *values])
        lines.append(line)
    return "\n".join(lines) if changed else None


def _plain(tree: Tree, parameters: Collection[str], place: str) -> str:
    if isinstance(tree, str) or _ASSIGNMENT.match(text_of(tree[:4])):
        return text_of(tree)

    def plain(*parts: Tree) -> str:
        return " ".join(_plain(part, parameters, place) for part in parts)

    function = str(tree[0])[:-1]
    if "?" in tree:
        cut = tree.index("?")
        check_fixed(list(words(tree[:cut])), parameters, place)
        return f"{tree[0]}{' '.join(map(text_of, tree[1:cut]))} {plain(*tree[cut:])})"
    if function in ("min", "max"):
        check_fixed(list(words(tree)), parameters, place)
        cut = tree.index(",")
        first, second = tree[1:cut], tree[cut + 1 :]
        condition = f"{text_of(['(', *first])} {'<' if function == 'min' else '>'} {text_of(['(', *second])}"
        return f"({condition} ? {plain(*first)} : {plain(*second)})"
    if function in _ROUNDING:
        check_fixed(list(words(tree)), parameters, place)
        value = text_of(tree)
        size = f"max({value}, -({value}))"
        bits = [f"(mod(floor({size} / {1 << k}.0), 2) = 1 ? {1 << k} : 0)" for k in range(_BITS)]
        low, high = " + ".join(bits[:_FEW_BITS]), " + ".join(bits[_FEW_BITS:])
        return f"(({value} < 0 ? -1 : 1) * ({low} + ({size} < {1 << _FEW_BITS} ? 0 : {high})))"
    return text_of(tree, plain)


def rewritten_jani(document: Document, parameters: Collection[str]) -> Document:
    """The same model, with its constants and functions written out in probabilities and rewards."""
    constants = {c["name"]: c["value"] for c in document.get("constants", []) if "value" in c}
    rewards = reward_names(document)

    def expanded(node: Any, names: dict[str, Any], functions: dict[str, Document]) -> Any:
        if isinstance(node, str):
            return names.get(node, node)
        if not isinstance(node, dict):
            return node
        if node.get("op") == "call":
            function = functions[node["function"]]
            pairs = zip(function["parameters"], node["args"], strict=True)
            arguments = {p["name"]: expanded(argument, names, functions) for p, argument in pairs}
            return expanded(function["body"], values | arguments, functions)
        return {
            k: v if k == "op" else expanded(v, names, functions) for k, v in node.items() if k != "comment"
        }

    def plain(node: Any, place: str) -> Any:
        return _plain_jani(corrected_jani(node, parameters), parameters, place)

    def visit(node: Any, functions: dict[str, Document], place: str) -> Any:
        if isinstance(node, list):
            return [visit(item, functions, place) for item in node]
        if not isinstance(node, dict) or "op" in node:
            return corrected_jani(node, parameters)
        result = {key: visit(item, functions, place) for key, item in node.items()}
        if "probability" in node:
            chance = expanded(node["probability"]["exp"], values, functions)
            result["probability"] = {"exp": plain(chance, f"a probability of {place}")}
        if "ref" in node and node["ref"] in rewards:
            reward = expanded(node["value"], values, functions)
            result["value"] = plain(reward, f"the reward {node['ref']} of {place}")
        return result

    shared = {function["name"]: function for function in document.get("functions", [])}
    values: dict[str, Any] = {}
    for name, value in constants.items():
        values[name] = expanded(value, values, shared)
    automata = [
        visit(a, shared | {f["name"]: f for f in a.get("functions", [])}, f"automaton {a['name']}")
        for a in document["automata"]
    ]
    return {**corrected_jani({**document, "automata": []}, parameters), "automata": automata}


def _plain_jani(node: Any, parameters: Collection[str], place: str) -> Any:
    if not isinstance(node, dict):
        return node
    op = node.get("op")

    def total(terms: list[Document]) -> Document:
        half = len(terms) // 2
        return binary("+", total(terms[:half]), total(terms[half:])) if half else terms[0]

    if op in ("ite", "min", "max", "abs", "sgn", *_ROUNDING):
        check_fixed(jani_words(node.get("if", node)), parameters, place)
    if op in _ROUNDING:
        size = binary("max", node, binary("-", 0, node))
        digits = [{"op": "floor", "exp": binary("/", size, 1 << k)} for k in range(_BITS)]
        bits = [choice(binary("=", binary("%", digit, 2), 1), 1 << k, 0) for k, digit in enumerate(digits)]
        high = choice(binary("<", size, 1 << _FEW_BITS), 0, total(bits[_FEW_BITS:]))
        return binary("*", choice(binary("<", node, 0), -1, 1), total([*bits[:_FEW_BITS], high]))
    plain = {k: v if k == "if" else _plain_jani(v, parameters, place) for k, v in node.items()}
    if op in ("min", "max"):
        condition = binary("<" if op == "min" else ">", node["left"], node["right"])
        return choice(condition, plain["left"], plain["right"])
    return plain
