"""Draws a decision tree, as nested lists, which stay readable at any size and on a phone."""

from markupsafe import Markup

from agents._tree import Wording

from .markup import section, tag


def decision_tree(wording: Wording, cost: str) -> Markup:
    drawing = tag("div", tag("ul", _node(wording, 0, ""), style="tree"), style="wide")
    return section("The decision tree", cost, drawing, *wording.notes())


def _node(wording: Wording, node: int, answer: str) -> Markup:
    tree = wording.tree
    if node in tree.leaves:
        return tag("li", answer, tag("b", ", ".join(wording.choices(node))))
    sides = _node(wording, tree.low[node], "yes: "), _node(wording, tree.high[node], "no: ")
    return tag("li", answer, tag("code", wording.test(node)), tag("ul", *sides))
