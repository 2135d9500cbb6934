"""How results show: in a notebook, or as a sentence."""

from dataclasses import dataclass
from html import escape
from typing import Protocol

# The text takes the page's colour and the tints are translucent, so that any theme suits them.
_FRAME = "border-left:4px solid {};padding:0.2em 0.9em;max-width:52em;line-height:1.45;overflow-wrap:anywhere"
_GREY, _AMBER = "#8888", "#d97706"
_LINE = "margin:0.4em 0"
_WARNING = f"{_LINE};padding:0.3em 0.6em;background:{_AMBER}33"
_CELL = "padding:0.1em 0.8em;text-align:right"
_NO_MATHS = "tex2jax_ignore mathjax_ignore"  # or Jupyter would typeset what is between two dollar signs


@dataclass(frozen=True)
class Card:
    """What a result shows, in plain text. Its numbers are rounded already."""

    sentence: str
    caveats: tuple[str, ...] = ()
    rigorous: bool = True
    table: tuple[tuple[str, ...], ...] = ()  # the headings, and then the rows

    def html(self, title: str) -> str:
        parts = [_line(title, "")]
        if not self.rigorous:
            parts.append(_line("Not rigorous.", "Nothing here is guaranteed.", _WARNING))
        parts.append(_line("", self.sentence))
        if self.table:
            headings, *rows = self.table
            body = "".join(_row("td", row) for row in rows)
            parts.append(f"<table><thead>{_row('th', headings)}</thead><tbody>{body}</tbody></table>")
        parts += [_line("Caveat:", caveat) for caveat in self.caveats]
        frame = _FRAME.format(_GREY if self.rigorous else _AMBER)
        return f'<div class="{_NO_MATHS}" style="{frame}">{"".join(parts)}</div>'


class Displayed:
    """A result that a notebook shows as its `Card`."""

    def _card(self) -> Card:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return self._card().html(type(self).__name__)


class Statement(Protocol):
    """A result that is one sentence, and its caveats."""

    @property
    def _sentence(self) -> str: ...


def card_of(result: Displayed) -> Card:
    """What a notebook shows of it."""
    return result._card()


def sentence_of(statement: Statement) -> str:
    """What it prints as, without the caveats."""
    return statement._sentence


def _line(label: str, text: str, style: str = _LINE) -> str:
    lead = f"<strong>{escape(label)}</strong> " if label else ""
    return f'<p style="{style}">{lead}{escape(text)}</p>'


def _row(tag: str, cells: tuple[str, ...]) -> str:
    inside = "".join(f'<{tag} style="{_CELL}">{escape(cell)}</{tag}>' for cell in cells)
    return f"<tr>{inside}</tr>"
