"""What is read from a PRISM program without Storm: its constants and its formulas."""

import re
from collections.abc import Collection

from ..constants import Declared

_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*')
_FORMULA = re.compile(r"\bformula\s+(\w+)\s*=([^;]*);")
# Its groups are the declaration up to its name, the type, the name, and the value.
DECLARATION = re.compile(
    r"\b((?:const\s+(?:(int|double|bool|prob|rate)\s+)?|(?:prob|rate)\s+)(\w+))\s*(?:=([^;]*))?;"
)


def without_comments(text: str) -> str:
    """Storm reads only ASCII, even in comments. Lines keep their numbers."""
    return _COMMENT.sub(lambda match: match[1] or "", text).replace("\N{NO-BREAK SPACE}", " ")


def declared_in(text: str) -> Declared:
    return {
        found[3]: (found[2] in ("double", "prob", "rate") or not found[0].startswith("const"), bool(found[4]))
        for found in DECLARATION.finditer(text)
    }


def opened(text: str, names: Collection[str]) -> str:
    """With no value for these constants. Lines keep their numbers."""

    def without_value(found: re.Match[str]) -> str:
        return (
            found[1] + "\n" * found[0][len(found[1]) :].count("\n") + ";" if found[3] in names else found[0]
        )

    return DECLARATION.sub(without_value, text) if names else text


def formulas_in(text: str) -> dict[str, str]:
    return {name: " ".join(body.split()) for name, body in _FORMULA.findall(text)}
