"""An experiment's tables and pictures, as a Markdown page and on the terminal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from upmdp_gym._files import atomic_write

from ..._output import Output


@dataclass(frozen=True)
class Table:
    title: str
    lines: list[tuple[str, ...]]  # the first is the header
    labels: int  # how many columns name a line
    note: str

    @property
    def alignment(self) -> str:
        return "<" * self.labels + ">" * (len(self.lines[0]) - self.labels)

    def markdown(self) -> str:
        rule = tuple("---" if side == "<" else "--:" for side in self.alignment)
        lines = (f"| {' | '.join(line)} |" for line in (self.lines[0], rule, *self.lines[1:]))
        return "\n".join((f"## {self.title}", "", *lines, "", self.note, ""))


def publish(
    output: Output,
    page: Path,
    shown: Sequence[Table],
    pictures: Mapping[Path, str],
    sentence: str | None = None,
) -> None:
    """Writes the tables to `page`, and prints them. `pictures` has each one's description."""
    parts = [table.markdown() for table in shown] + [f"{sentence}\n"] * bool(sentence)
    parts += [f"![{text}]({path.name})\n" for path, text in pictures.items()]
    with atomic_write(page) as file:
        file.write("\n".join(parts).encode())
    for table in shown:
        output.line(f"\n{table.title}")
        output.table(table.lines, table.alignment)
        output.line(table.note)
    if sentence:
        output.line(f"\n{sentence}")
    output.line(f"\nSaved {', '.join(map(str, (page, *pictures)))}.")


def save_figure(figure: Figure, path: Path) -> None:
    with atomic_write(path) as file:
        figure.savefig(file, format="png", dpi=110)
