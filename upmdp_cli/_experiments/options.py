"""The options that the experiments' commands share."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import click

Names = tuple[str, ...]


def among(known: Iterable[str]) -> Callable[[click.Context, click.Parameter, Names], Names]:
    """Reads an option that may be repeated, and may hold several names with commas between them."""
    choice = click.Choice(list(known), case_sensitive=False)

    def names(context: click.Context, option: click.Parameter, texts: Names) -> Names:
        given = (name.strip() for text in texts for name in text.split(","))
        return tuple(choice.convert(name, option, context) for name in given)

    return names


folder_option = partial(
    click.option,
    "--out",
    type=click.Path(file_okay=False, writable=True, path_type=Path),
    help="The folder for results. A run goes on from those that it finds there.",
)
