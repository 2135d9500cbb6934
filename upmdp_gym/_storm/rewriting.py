"""Rewrites probabilities and rewards into what Storm's parametric builder can work out.

It has no min, max, mod or rounding, but it has `condition ? a : b`, and a condition may use them all.
It takes a parameter in a condition to be 0, so that is refused here.
"""

import re
from collections.abc import Callable, Collection, Iterator
from typing import Any

from .jani import Document, reward_names

_TOKEN = re.compile(r"(\w*\()|(\))|([?:,%])|([^()?:,%\s]+)")
_LITERAL = re.compile(r"\"[^\"]*\"|(?<![\w.'])(-\d+(?:/\d+)?|\d+/\d+)(?![\w.])")
_ASSIGNMENT = re.compile(r"\(\w+' = ")
_ROUNDING = ("floor", "ceil", "round", "mod", "%", "trc")
_FEW_BITS, _BITS = 6, 62
Tree = str | list["Tree"]  # a group starts with its opening, such as "(" or "min("


def check_fixed(names: Collection[str], parameters: Collection[str], place: str) -> None:
    if used := sorted(set(names) & set(parameters)):
        raise ValueError(
            f"the parameter {used[0]} occurs in a condition, min, max or rounding in {place}. "
            "Probabilities and rewards must be rational functions of the parameters"
        )


def bracketed(printed: str) -> str:
    """Storm prints the number 3/10 without brackets, even after a division sign."""
    return _LITERAL.sub(lambda match: f"({match[1]})" if match[1] else match[0], printed)


def rewritten_prism(printed: str, parameters: Collection[str]) -> str | None:
    """For a program as Storm prints it, with every operation in brackets. None if it needs no change."""
    lines, changed, in_rewards = [], False, False
    for line in printed.splitlines():
        words, place = line.split(), f"`{line.strip()[:200]}`"
        line = bracketed(line)
        if words[:1] in (["rewards"], ["endrewards"]):
            in_rewards = words[0] == "rewards"
        elif words and (in_rewards or " -> " in line):
            separator = ":" if in_rewards else "->"
            label = re.match(r"\s*(\[\w*])?", line)
            assert label is not None
            parts = _trees(line[label.end() :])
            cut = parts.index(separator) + 1
            check_fixed(list(_words(parts[:cut])), parameters, place)
            values = [_plain(part, parameters, place) for part in parts[cut:]]
            changed |= values != [_text(part) for part in parts[cut:]]
            line = " ".join([label[0], *map(_text, parts[:cut]), *values])
        lines.append(line)
    return "\n".join(lines) if changed else None


def _trees(text: str) -> list[Tree]:
    stack: list[list[Tree]] = [[]]
    for opening, closing, mark, word in _TOKEN.findall(text):
        if opening:
            stack.append([opening])
        else:
            item = stack.pop() if closing else mark or word
            stack[-1].append(item)
    return stack[0]


def _words(tree: Tree) -> Iterator[str]:
    if isinstance(tree, str):
        yield from re.findall(r"\w+", tree)
    else:
        for part in tree:
            yield from _words(part)


def _text(tree: Tree, inner: Callable[[Tree], str] | None = None) -> str:
    return tree if isinstance(tree, str) else f"{tree[0]}{' '.join(map(inner or _text, tree[1:]))})"


def _plain(tree: Tree, parameters: Collection[str], place: str) -> str:
    if isinstance(tree, str) or _ASSIGNMENT.match(_text(tree[:4])):
        return _text(tree)

    def plain(*parts: Tree) -> str:
        return " ".join(_plain(part, parameters, place) for part in parts)

    function = str(tree[0])[:-1]
    if "?" in tree:
        cut = tree.index("?")
        check_fixed(list(_words(tree[:cut])), parameters, place)
        return f"{tree[0]}{' '.join(map(_text, tree[1:cut]))} {plain(*tree[cut:])})"
    if function in ("min", "max"):
        check_fixed(list(_words(tree)), parameters, place)
        cut = tree.index(",")
        first, second = tree[1:cut], tree[cut + 1 :]
        condition = f"{_text(['(', *first])} {'<' if function == 'min' else '>'} {_text(['(', *second])}"
        return f"({condition} ? {plain(*first)} : {plain(*second)})"
    if function in _ROUNDING or "%" in tree:
        check_fixed(list(_words(tree)), parameters, place)
        value = _text(tree)
        size = f"max({value}, -({value}))"
        bits = [f"(mod(floor({size} / {1 << k}.0), 2) = 1 ? {1 << k} : 0)" for k in range(_BITS)]
        low, high = " + ".join(bits[:_FEW_BITS]), " + ".join(bits[_FEW_BITS:])
        return f"(({value} < 0 ? -1 : 1) * ({low} + ({size} < {1 << _FEW_BITS} ? 0 : {high})))"
    return _text(tree, plain)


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

    def visit(node: Any, functions: dict[str, Document], place: str) -> Any:
        if isinstance(node, list):
            return [visit(item, functions, place) for item in node]
        if not isinstance(node, dict):
            return node
        result = {key: visit(item, functions, place) for key, item in node.items()}
        if "probability" in node:
            chance = expanded(node["probability"]["exp"], values, functions)
            result["probability"] = {"exp": _plain_jani(chance, parameters, f"a probability of {place}")}
        if "ref" in node and node["ref"] in rewards:
            reward = expanded(node["value"], values, functions)
            result["value"] = _plain_jani(reward, parameters, f"the reward {node['ref']} of {place}")
        return result

    shared = {function["name"]: function for function in document.get("functions", [])}
    values: dict[str, Any] = {}
    for name, value in constants.items():
        values[name] = expanded(value, values, shared)
    automata = [
        visit(a, shared | {f["name"]: f for f in a.get("functions", [])}, f"automaton {a['name']}")
        for a in document["automata"]
    ]
    return {**document, "automata": automata}


def _jani_words(node: Any) -> list[str]:
    if isinstance(node, dict):
        return [word for key, item in node.items() if key != "op" for word in _jani_words(item)]
    return [node] if isinstance(node, str) else []


def _plain_jani(node: Any, parameters: Collection[str], place: str) -> Any:
    if not isinstance(node, dict):
        return node
    op = node.get("op")

    def binary(op: str, left: Any, right: Any) -> Document:
        return {"op": op, "left": left, "right": right}

    def choice(condition: Any, first: Any, second: Any) -> Document:
        return {"op": "ite", "if": condition, "then": first, "else": second}

    def total(terms: list[Document]) -> Document:
        half = len(terms) // 2
        return binary("+", total(terms[:half]), total(terms[half:])) if half else terms[0]

    if op in ("ite", "min", "max", "abs", "sgn", *_ROUNDING):
        check_fixed(_jani_words(node.get("if", node)), parameters, place)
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
