"""HTML in which all text is escaped unless it was made here, and figures that need no other file."""

from __future__ import annotations

import base64
import html
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1f24; background: #fff; max-width: 60rem;
  margin: 0 auto; padding: 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; line-height: 1.25 }
h2 { font-size: 1.2rem; margin: 2rem 0 .5rem; padding-top: .75rem; border-top: 1px solid #d0d7de;
  break-after: avoid }
.claim { font-size: 1.15rem; padding: .8rem 1rem; background: #eef5fb; border-left: .3rem solid #1f6fb2 }
.doubt { background: #fff4e0; border-color: #b25e00 }
.pair { display: grid; grid-template-columns: 3fr 2fr; gap: 0 1.5rem; align-items: start }
.pair, tr, pre, .claim { break-inside: avoid }
.wide { overflow-x: auto }
img { width: 100%; height: auto }
dl { display: grid; grid-template-columns: 8rem 1fr; gap: .3rem 1rem }
dt { font-weight: 600 }
dd { margin: 0 }
table { border-collapse: collapse; margin: .75rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .3rem 1.2rem .3rem 0; text-align: left; vertical-align: top;
  border-bottom: 1px solid #d0d7de }
td:first-child { min-width: 7em }
pre span { display: inline-block; max-width: 100% }
th, .number { overflow-wrap: normal }
pre { white-space: pre-wrap; background: #f3f4f6; padding: .75rem }
@media screen and (max-width: 44rem) {
  .pair, dl { display: block }
  dd { margin-bottom: .5rem }
  table { font-size: .85rem; width: 100% }
  th, td { padding-right: .5rem }
}
@media print { body { font-size: 10pt; padding: 0 } .wide { overflow: visible } }
"""
# Small enough for its text to be read at the width of a phone.
_INCHES = (4.6, 2.9)
_LOOK = {
    "svg.fonttype": "none",
    "svg.hashsalt": "upmdp",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8eaed",
}


class Html(str):
    """Text that is already markup."""


def tag(name: str, *children: str, style: str = "") -> Html:
    opening = f'{name} class="{style}"' if style else name
    return Html(f"<{opening}>{''.join(map(_escaped, children))}</{name}>")


def section(title: str, *parts: str) -> Html:
    return tag("section", tag("h2", title), *_paragraphs(parts))


def facts(rows: Iterable[tuple[str, str]]) -> Html:
    return tag("dl", *(tag(name, cell) for row in rows for name, cell in zip(("dt", "dd"), row, strict=True)))


def table(rows: Sequence[Sequence[str]], numbers: Sequence[int] = ()) -> Html:
    """The first row is the header. The columns in `numbers` are never broken within a word."""
    head = tag("tr", *(tag("th", cell) for cell in rows[0]))
    body = (
        tag("tr", *(tag("td", cell, style="number" * (i in numbers)) for i, cell in enumerate(row)))
        for row in rows[1:]
    )
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), style="wide")


def figure(draw: Callable[[Axes], object], description: str, *beside: str) -> Html:
    from matplotlib import style
    from matplotlib.figure import Figure

    svg = io.BytesIO()
    with style.context(["default", _LOOK]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas = Figure(_INCHES, layout="constrained")  # its text is left to the browser's fonts
        ax = canvas.subplots()
        draw(ax)
        _lift_legend(canvas, ax)
        if ax.get_xscale() == "linear":
            ax.locator_params("x", nbins=5)
        canvas.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    image = Html(f'<img alt="{_escaped(description)}" src="{source}">')
    return tag("div", image, tag("div", *_paragraphs(beside)), style="pair")


def _lift_legend(canvas: Figure, ax: Axes) -> None:
    """Puts it above the axes, where it hides nothing."""
    if labels := ax.get_legend_handles_labels()[1]:
        columns = 2 if max(map(len, labels)) <= 22 else 1
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize="small")
        canvas.set_figheight(_INCHES[1] + 0.18 * len(labels) / columns)


def document(title: str, *parts: str) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">{tag("title", title)}<style>{_STYLE}</style></head>\n'
        f"{tag('body', tag('main', tag('h1', title), *_paragraphs(parts)))}</html>\n"
    )


def _paragraphs(parts: Iterable[str]) -> list[Html]:
    return [part if isinstance(part, Html) else tag("p", part) for part in parts if part]


def _escaped(text: str) -> str:
    if isinstance(text, Html):
        return text
    # Control characters could reorder the text around them, and a file's name may not be Unicode.
    return html.escape("".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text))
