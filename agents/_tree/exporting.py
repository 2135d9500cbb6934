"""Writes a tree as Python, C or Graphviz. A user's name is only ever in a string or a comment."""

import os
import re
import textwrap
from collections.abc import Callable, Iterator
from itertools import accumulate
from pathlib import Path

from upmdp_gym._files import atomic_write

from .guards import guards
from .rulebook import TICKETS
from .wording import DISABLED, Wording, quoted

_INDENT, _WIDTH = "    ", 100
_GUARDS = "A node is (variable, bound, node if at most that, node if above), or (-1, row of PLAYED, 0, 0)."


def export(path: str | os.PathLike[str], wording: Wording) -> None:
    formats: dict[str, Callable[[Wording], Iterator[str]]] = {".py": _python, ".c": _c, ".dot": _dot}
    suffix = Path(path).suffix.lower() if isinstance(path, str | os.PathLike) else None
    if suffix not in formats:
        raise ValueError(
            f"a tree is exported to a file that ends in .py, .c or .dot; got {path!r}. "
            "For its table, use certify.save_policy"
        )
    text = "".join(f"{line}\n" for line in formats[suffix](wording))
    with atomic_write(path) as file:
        file.write(text.encode("utf-8"))


def _legend(wording: Wording) -> Iterator[str]:
    model = wording.model
    yield f"Model: {quoted(model.name)}. In a state that it does not have, nothing is certified."
    yield "Variables:"
    for place, name in enumerate(model.variables):
        words = ", ".join(f"{value} for {quoted(word)}" for value, word in enumerate(wording.words(place)))
        yield f"  {place}: {quoted(name)}" + (f" ({words})" if words else "")


def _rows(rows: list[list[int]], form: str) -> list[str]:
    """Each row in `form`, as many to a line as fit."""
    cells = " ".join(form % ",".join(map(str, row)) for row in rows)
    lines = textwrap.wrap(cells, _WIDTH, break_long_words=False, break_on_hyphens=False)
    return [_INDENT + line for line in lines]


def _python(wording: Wording) -> Iterator[str]:
    tree, names = wording.tree, wording.model.variables
    nodes, rows = guards(wording.model, wording.drawn)
    # No name comes before line 3, where a comment could declare the file's encoding.
    yield from ['"""A policy as a decision tree, from upmdp-gym."""', ""]
    yield from (f"# {line}" for line in _legend(wording))
    yield from ["", "import random"] * wording.rules.randomises
    yield from ["", f"VARIABLES = {tuple(map(str, names))!r}"]
    if nodes:
        yield from ["", f"# {DISABLED}", f"# {_GUARDS}"]
        yield from ["GUARDS = [", *_rows(nodes, "[%s],"), "]", "PLAYED = [", *_rows(rows, "[%s],"), "]"]
    yield from ["", "", "def act(**variables):"]
    yield '    """The number of the action to take, given a whole number for each of VARIABLES."""'
    yield "    if set(variables) != set(VARIABLES):"
    yield '        raise TypeError(f"act() takes the variables {VARIABLES}; got {tuple(variables)}")'
    yield "    if any(value != int(value) for value in variables.values()):"
    yield '        raise ValueError(f"act() takes whole numbers, not scaled features; got {variables}")'
    yield from [f"    draw = random.randrange({TICKETS})"] * wording.rules.randomises
    for depth, kind, node in wording.outline():
        indent = _INDENT * (depth + 1)
        if kind == "leaf":
            steps, last = _steps(wording, node)
            choice = "".join(f"{action} if draw < {edge} else " for action, edge in steps)
            yield f"{indent}action = {choice}{last}  # {', '.join(wording.choices(node))}"
        elif kind == "else":
            yield f"{indent}else:"
        elif kind != "end":
            yield f"{indent}{kind} variables[{str(names[tree.variable[node]])!r}] <= {tree.bound[node]}:"
    if not nodes:
        yield "    return action"
        return
    yield "    variable, bound, low, high = GUARDS[0]"
    yield "    while variable >= 0:"
    yield "        node = low if variables[VARIABLES[variable]] <= bound else high"
    yield "        variable, bound, low, high = GUARDS[node]"
    yield "    return PLAYED[bound][action]"


def _steps(wording: Wording, leaf: int) -> tuple[list[tuple[int, int]], int]:
    """A leaf's actions, each with the number that a draw must be below, and the action for any other draw."""
    actions, counts = zip(*wording.lottery(leaf), strict=True)
    return list(zip(actions[:-1], accumulate(counts[:-1]), strict=True)), actions[-1]


def _comment(text: str) -> str:
    """In ASCII, with nothing that opens or closes a comment, or makes a trigraph."""
    plain = text.encode("ascii", "backslashreplace").decode()
    return "/* " + re.sub(r"(\*(?=/)|/(?=\*)|\?(?=\?))", r"\1\\", plain) + " */"


def _c(wording: Wording) -> Iterator[str]:
    tree, count = wording.tree, len(wording.model.variables)
    nodes, rows = guards(wording.model, wording.drawn)
    yield from map(_comment, ["A policy as a decision tree, from upmdp-gym.", *_legend(wording)])
    if nodes:
        yield from ["", _comment(DISABLED), _comment(_GUARDS)]
        kind = "long" if max(abs(number) for node in nodes for number in node) < 2**31 else "long long"
        yield from [f"static const {kind} GUARDS[][4] = {{", *_rows(nodes, "{%s},"), "};"]
        yield from [f"static const int PLAYED[][{len(rows[0])}] = {{", *_rows(rows, "{%s},"), "};"]
    yield from ["", _comment("The number of the action to take, given the variables in the order above.")]
    if wording.rules.randomises:
        yield _comment(f"Give a new uniform draw from 0 to {TICKETS - 1} at each call. Any other returns -1.")
    else:
        yield _comment("This tree does not randomise, so the draw plays no part.")
    yield from [f"int act(const long long state[{count}], int draw)", "{", "    int action;"]
    yield from ["    long node = 0;"] * bool(nodes)
    yield (
        f"    if (draw < 0 || draw >= {TICKETS}) return -1;"
        if wording.rules.randomises
        else "    (void)draw;"
    )
    yield from ["    (void)state;"] * (not len(tree.tests))
    for depth, kind, node in wording.outline():
        indent = _INDENT * (depth + 1)
        if kind == "leaf":
            steps, last = _steps(wording, node)
            choice = "".join(f"draw < {edge} ? {action} : " for action, edge in steps)
            yield f"{indent}action = {choice}{last}; {_comment(', '.join(wording.choices(node)))}"
        elif kind in ("if", "elif"):
            opening = "if" if kind == "if" else "} else if"
            test = f"state[{tree.variable[node]}] <= {tree.bound[node]}"
            yield f"{indent}{opening} ({test}) {{ {_comment(wording.test(node))}"
        else:
            yield indent + ("} else {" if kind == "else" else "}")
    if nodes:
        yield "    while (GUARDS[node][0] >= 0)"
        yield "        node = (long)GUARDS[node][state[GUARDS[node][0]] <= GUARDS[node][1] ? 2 : 3];"
    yield from ["    return PLAYED[GUARDS[node][1]][action];" if nodes else "    return action;", "}"]


def _label(lines: list[str]) -> str:
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    return '"' + "\\n".join(line.translate(escapes) for line in lines) + '"'


def _dot(wording: Wording) -> Iterator[str]:
    tree = wording.tree
    yield "digraph policy {"
    yield f"    graph [ordering=out, label={_label([quoted(wording.model.name), *wording.notes()])}];"
    for node in tree.tests:
        yield f"    n{node} [shape=box, label={_label([wording.test(node)])}];"
        yield f'    n{node} -> n{tree.low[node]} [label="yes"];'
        yield f'    n{node} -> n{tree.high[node]} [label="no"];'
    for node in tree.leaves:
        yield f"    n{node} [shape=ellipse, label={_label(wording.choices(node))}];"
    yield "}"
