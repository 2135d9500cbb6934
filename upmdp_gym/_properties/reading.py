"""A property from its text, or from a property file."""

import os
import re

from .._checks import listing
from .._text import read_text
from .formula import MOST_CHARACTERS

_MOST_FILE_CHARACTERS = 10 * MOST_CHARACTERS
_PIECE = re.compile(r'"[^"\n]*"|//[^\n]*|/\*.*?(?:\*/|\Z)|\s+|[^"/\s;\[\]]+|.', re.DOTALL)
_NAMED = re.compile(r'"([^"]*)" ?: ?(.*)')
_DECLARATION = re.compile(r"(const|label|formula) ")


def read_property(text_or_path: str | os.PathLike[str], *, name: str | None = None) -> str:
    """One property on one line, without its comments and its name.

    A string with a `[` in it is a property, unless a file has that name. Of several properties one
    must be chosen: by `name`, or as in "file.props#name", with its name or its position from 1.
    """
    if not isinstance(text_or_path, str | os.PathLike):
        raise ValueError(f"a property is text or a file's path; got {type(text_or_path).__name__}")
    text, where = os.fspath(text_or_path), "the text"
    stem, mark, fragment = text.rpartition("#")
    if mark and name is None and not os.path.isfile(text) and os.path.isfile(stem):
        text, name = stem, fragment
    if isinstance(text_or_path, os.PathLike) or os.path.isfile(text):
        where, text = text, read_text(text, most_bytes=4 * _MOST_FILE_CHARACTERS)
    elif "[" not in text and text.strip():
        raise ValueError(f'{text[:200]!r} is neither a file nor a property such as Pmax=? [F "goal"]')
    if len(text) > _MOST_FILE_CHARACTERS:
        raise ValueError(f"{where} is longer than {_MOST_FILE_CHARACTERS:,} characters")
    return _chosen(_statements(text.lstrip("\ufeff")), name, where)


def _statements(text: str) -> list[str]:
    """Each ends at a semicolon, or at the end of a line once its brackets have closed."""
    statements: list[list[str]] = [[]]
    depth, closed = 0, False
    for piece in _PIECE.findall(re.sub(r"\r\n?", "\n", text)):
        current = statements[-1]
        if piece.startswith("/*") and (len(piece) < 4 or not piece.endswith("*/")):
            raise ValueError("syntax error in the property: a /* comment is never closed")
        if piece == ";" or (closed and piece.isspace() and "\n" in piece):
            statements.append([])
            depth, closed = 0, False
        elif piece.isspace() or piece.startswith(("//", "/*")):
            if current and current[-1] != " ":
                current.append(" ")
        else:
            depth += (piece == "[") - (piece == "]")
            closed = piece == "]" and depth == 0
            current.append(piece)
    return [statement for pieces in statements if (statement := "".join(pieces).strip())]


def _chosen(statements: list[str], name: str | None, where: str) -> str:
    if declaration := next(filter(_DECLARATION.match, statements), None):
        raise ValueError(
            f"{where} declares {declaration[:60]!r}; declarations among properties are not supported, "
            "so move it to the model"
        )
    found = [named.groups() if (named := _NAMED.fullmatch(s)) else (None, s) for s in statements]
    if not found:
        raise ValueError(f"{where} holds no property")
    keys = [title or str(position) for position, (title, _) in enumerate(found, 1)]
    if name is None:
        chosen = found
    else:
        chosen = [entry for entry in found if entry[0] == name]
        chosen = chosen or [entry for position, entry in enumerate(found, 1) if str(position) == name]
    if len(chosen) != 1:
        how = (
            "give one" if where == "the text" else f"choose one by name or position, as in {where}#{keys[0]}"
        )
        fault = "" if name is None else f", and {len(chosen)} of them called {name!r}"
        raise ValueError(f"{where} holds {len(found):,} properties ({listing(keys)}){fault}: {how}")
    return str(chosen[0][1])
