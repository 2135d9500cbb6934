"""A tree's tests and leaves in the model's own names, as every format shows them."""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from upmdp_gym import UPMDP
from upmdp_gym._arrays import Bools
from upmdp_gym._model import dynamics_of

from .rulebook import TICKETS, Rulebook
from .tree import LEAF

DISABLED = "Where an action is disabled, the state's first enabled one is played."
_MOST_NAMES = 3  # of one action in one leaf's states
_KEYWORDS = ("if", "elif", "else", "is", "or")


def quoted(name: str) -> str:
    """One printable line, in quotes unless it is a plain word."""
    return name if re.fullmatch(r"\w+", name) and name not in _KEYWORDS else repr(name)


class Wording:
    def __init__(self, model: UPMDP, rules: Rulebook) -> None:
        self.model, self.rules, self.tree = model, rules, rules.tree
        self.reached = rules.tree.reached(model.valuations)

    @cached_property
    def drawn(self) -> Bools:
        """(S, A): the actions that each state's leaf can ask for."""
        return np.asarray(self.rules.tickets[self.reached] > 0)

    def words(self, variable: int) -> tuple[str, ...]:
        """What the values 0, 1, ... stand for, if they stand for anything."""
        return dynamics_of(self.model).value_names.get(self.model.variables[variable], ())

    def test(self, node: int) -> str:
        variable, bound = self.tree.variable[node], self.tree.bound[node]
        name = quoted(self.model.variables[variable])
        if words := self.words(variable):
            return f"{name} is {' or '.join(map(quoted, words[: bound + 1]))}"
        return f"{name} <= {bound}"

    def lottery(self, leaf: int) -> list[tuple[int, int]]:
        """Each action that the leaf can ask for, and its tickets."""
        return [(action, count) for action, count in enumerate(self.rules.tickets[leaf].tolist()) if count]

    def choices(self, leaf: int) -> list[str]:
        return [
            self.action(leaf, action) + (f" {100 * count / TICKETS:g}%" if count < TICKETS else "")
            for action, count in self.lottery(leaf)
        ]

    def action(self, leaf: int | None, action: int) -> str:
        """Its name in a leaf's states, or in all. In some models, a number's name depends on the state."""
        model = self.model
        if (local_names := dynamics_of(model).local_names) is None:
            return quoted(model.action_names[action])
        names, index = local_names
        chooses = model.action_mask[:, action] & (model.action_mask.sum(axis=1) > 1)
        if leaf is not None:
            chooses &= self.reached == leaf
        used = np.unique(index[chooses, action])
        if len(used) == 1:
            return quoted(names[used[0]])
        listed = [quoted(names[place]) for place in used[:_MOST_NAMES]] + ["..."] * (len(used) > _MOST_NAMES)
        return f"action {action} ({' or '.join(listed)})" if listed else f"action {action}"

    def outline(self, node: int = 0, depth: int = 0) -> Iterator[tuple[int, str, int]]:
        """Each line of the nested conditions: depth, "if", "elif", "else", "end" or "leaf", and node."""
        if self.tree.variable[node] == LEAF:
            yield depth, "leaf", node
            return
        word = "if"
        while self.tree.variable[node] != LEAF:
            yield depth, word, node
            yield from self.outline(self.tree.low[node], depth + 1)
            word, node = "elif", self.tree.high[node]
        yield from [(depth, "else", node), (depth + 1, "leaf", node), (depth, "end", node)]

    def notes(self) -> list[str]:
        """What the rules leave unsaid."""
        running = ~(self.model.goal | self.model.avoid)
        if not (self.drawn & ~self.model.action_mask)[running].any():
            return []
        order = ", ".join(self.action(None, action) for action in range(self.model.n_actions))
        return [f"{DISABLED} The order is: {order}."]

    def text(self) -> str:
        lines = []
        for depth, kind, node in self.outline():
            if kind == "leaf":
                lines.append("    " * depth + ", ".join(self.choices(node)))
            elif kind != "end":
                lines.append("    " * depth + ("else:" if kind == "else" else f"{kind} {self.test(node)}:"))
        return "\n".join(lines + self.notes())
