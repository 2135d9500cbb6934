"""Writes the parts of the PRISM language that Storm cannot parse in other words. Lines keep their numbers."""

import re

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
_TOKEN = re.compile(r'"[^"\n]*"|<=>|=>|->|\.\.|[<>!]=|\w+|\S')
_COMPARISONS = {"=", "!=", "<", "<=", ">", ">="}
_LOOSER_THAN_IFF = {"=>", "?", ":", ",", ";", "->", "[", "]", "..", "init", "endinit", "rewards"}
_DEEPEST = 1000
_DEFINERS = {"label", "formula", "bool"}


def in_storms_dialect(text: str) -> str:
    def modern(match: re.Match[str]) -> str:
        new = f"{match[3]}(" if match[3] else _OLD.get(match[1] or match[2], match[0])
        return new + "\n" * (match[0].count("\n") - new.count("\n"))

    text = _OLD_WORD.sub(modern, text)
    tokens = list(_TOKEN.finditer(text))
    words = [token[0] for token in tokens]
    for i, word in enumerate(words):
        # A definition's or an update's = ends an operand, as a semicolon does.
        if (word == "=" and i > 1 and (words[i - 1] == "'" or words[i - 2] in _DEFINERS)) or word[0] == '"':
            words[i] = ";"
    before, after = [""] * len(words), [""] * len(words)
    for i, word in enumerate(words):
        if word == "!" and words[i + 1 : i + 2] != ["!"]:  # PRISM reads !x=1 as !(x=1)
            last, compares = _operand(words, i, 1, {"&", "|", "<=>"})
            if compares:
                after[i] += "("
                after[last] += ")"
        elif word == "<=>":
            first, last = (_operand(words, i, step, {"<=>"})[0] for step in (-1, 1))
            before[first] += "("
            after[last] += ")"
            if words[first - 1] == "<=>":
                line = text.count("\n", 0, tokens[i].start()) + 1
                raise ValueError(f"a <=> b <=> c at line {line} needs parentheses")
    pieces, end = [], 0
    for token, opening, closing in zip(tokens, before, after, strict=True):
        word = ") = (" if token[0] == "<=>" else token[0]
        pieces.append(text[end : token.start()] + opening + word + closing)
        end = token.end()
    return "".join(pieces) + text[end:]


def _operand(words: list[str], start: int, step: int, stops: set[str]) -> tuple[int, bool]:
    """The far end of the operand on one side of an operator, and whether it is a comparison."""
    depth, last, compares = 0, start, False
    while 0 <= last + step < len(words):
        word = words[last + step]
        depth += step * ((word == "(") - (word == ")"))
        if depth > _DEEPEST:
            raise ValueError("an expression is nested too deeply")
        if depth < 0 or (depth == 0 and (word in stops or word in _LOOSER_THAN_IFF)):
            break
        compares |= depth == 0 and word in _COMPARISONS
        last += step
    return last, compares
