"""Options that several commands share."""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

Command = Callable[..., None]

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of text.")
seed_option = click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    help="The same seed gives the same scenarios, and the same split of a file.",
)
policy_argument = click.argument(
    "policy_file", metavar="POLICY", type=click.Path(exists=True, dir_okay=False, path_type=Path)
)


def _pairs(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str | None]:
    columns: dict[str, str | None] = {}
    for text in texts:
        ours, equals, theirs = map(str.strip, text.partition("="))
        if not equals or ours in columns:
            raise click.BadParameter(f"write OURS=THEIRS, once for each column; got {text!r}")
        columns[ours] = theirs or None
    return columns


column_option = click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="OURS=THEIRS",
    callback=_pairs,
    help="What your table of returns, logs or MDPs calls a column, as in environment=level. With "
    "nothing after =, an optional column is absent. With --logs, it is about the logs.",
)


def given_options() -> list[str]:
    """Those that the user typed, by their first names."""
    context = click.get_current_context()
    return [
        option.opts[0]
        for option in context.command.params
        if isinstance(option, click.Option)
        and context.get_parameter_source(option.name or "") is click.core.ParameterSource.COMMANDLINE
    ]


def refuse_options(options: Iterable[str], why: str) -> None:
    """`why` follows the name of the first that was typed."""
    for option in options:
        if option in given_options():
            raise ValueError(f"{option} {why}")


def bundle(name: str, kind: type, *options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Adds `options` to a command, which gets them in the one argument `name`, as the dataclass `kind`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def bundled(**arguments: Any) -> None:
            given = {
                field.name: arguments.pop(field.name) for field in dataclasses.fields(kind) if field.init
            }
            command(**arguments, **{name: kind(**given)})

        return together(*options)(bundled)

    return decorate


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(lambda inner, option: option(inner), reversed(options), command)
