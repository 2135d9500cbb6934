"""Rewords the parts of the PRISM language that Storm would misread. Lines keep their numbers."""

import re

from ..constants import in_order
from ..parsed_model import MARK
from .declarations import DECLARATION
from .expression_text import pieces, written

_OLD = {
    "nondeterministic": "mdp",
    "probabilistic": "dtmc",
    "prob": "const double",
    "rate": "const double",
}
_OLD_WORD = re.compile(
    r'"[^"\n]*"|\b(nondeterministic|probabilistic)\b|(?:\bconst\s+)?\b(prob|rate)(?=\s+(?!end)\w+\s*[=;])'
    r"|\bfunc\s*\(\s*(\w+)\s*,"
)
_REWARDS = re.compile(r'"[^"\n]*"|\brewards\b(?:(\s*)"([^"\n]*)")?')
_RESERVED = re.compile(
    r"\b(ma|smg|ctmdp|player|endplayer|floor|ceil|round|pow|mod|log|(?:atLeast|atMost|exactly)OneOf)\b(?!\s*\()"
)
_IN_FUNC = re.compile(r"\bfunc\s*\(\s*$")
_TYPES = "dtmc|mdp|probabilistic|nondeterministic|ctmc|stochastic|ctmdp|ma|pta|pomdp|popta|smg"
_TYPE = re.compile(rf"(?:^|;|\bend(?:module|rewards|init)\b)\s*\b({_TYPES})\b(?=\s+[A-Za-z]|\s*$)")


def without_type(text: str) -> tuple[str, str]:
    """The model's type, and the text without it."""
    if (found := _TYPE.search(text)) is None:
        return "mdp", text
    return found[1], text[: found.start(1)] + text[found.end(1) :]


def unreserved(text: str) -> str:
    """PRISM allows these words as names. In `func(floor, x)` the word is no name."""
    return _RESERVED.sub(
        lambda word: word[0] + MARK * (not _IN_FUNC.search(text[max(0, word.start() - 40) : word.start()])),
        text,
    )


def with_constants_in_order(text: str) -> str:
    """If one is defined from a later one, they all move to the first line."""
    found = list(DECLARATION.finditer(text))
    order = in_order([(one[3], set(re.findall(r"\b[A-Za-z_]\w*", one[4] or ""))) for one in found])
    if order == sorted(order):
        return text
    moved = " ".join(" ".join(found[place][0].split()) for place in order)
    return moved + DECLARATION.sub(lambda one: _on_as_many_lines("", one[0]), text)


def in_storms_dialect(text: str) -> str:
    def modern(match: re.Match[str]) -> str:
        return _on_as_many_lines(
            f"{match[3]}(" if match[3] else _OLD.get(match[1] or match[2], match[0]), match[0]
        )

    return "".join(
        _on_as_many_lines(written(tree), part) if isinstance(tree, dict) else part
        for part, tree in pieces(_OLD_WORD.sub(modern, text))
    )


def _on_as_many_lines(new: str, old: str) -> str:
    return new + "\n" * (old.count("\n") - new.count("\n"))


def with_numbered_rewards(text: str) -> tuple[str, dict[str, str]]:
    """Storm keeps one reward structure for each name, so each gets its own. Also Storm's names to ours.

    The first without a name is "" to us, and the others without one are "#" and their position.
    """
    rewards: dict[str, str] = {}

    def numbered(match: re.Match[str]) -> str:
        if match[0].startswith('"'):
            return match[0]
        position = len(rewards) + 1
        name = match[2] or (f"#{position}" if "" in rewards.values() else "")
        if name in rewards.values():
            raise ValueError(f'two reward structures are called "{name}"; rename one')
        rewards[f"upmdp__rewards{position}"] = name
        return f'rewards{match[1] or " "}"upmdp__rewards{position}"'

    return _REWARDS.sub(numbered, text), rewards
