"""Adds each command's help to the page of commands. The words, ranges and defaults are those of `--help`."""

import inspect
import re
from collections.abc import Iterator

import click
from sphinx.application import Sphinx

from upmdp_cli import main


def escaped(text: str) -> str:
    """Help is plain text, but for what stands in backticks."""
    return re.sub(r"(`[^`]*`)|([\\*_<\[&])", lambda found: found[1] or f"\\{found[2]}", text)


def paragraphs(text: str | None) -> Iterator[str]:
    for paragraph in inspect.cleandoc(text or "").split("\n\n"):
        if paragraph.startswith("\b"):  # click's mark for lines that must stay as they are
            yield f"```text{paragraph[1:]}\n```"
        else:
            yield escaped(paragraph)


def section(command: click.Command, context: click.Context) -> Iterator[str]:
    yield f"## {context.command_path}"
    yield f"```text\n{context.command_path} {' '.join(command.collect_usage_pieces(context))}\n```"
    yield from paragraphs(command.help)
    records = [option.get_help_record(context) for option in command.params]
    for flags, meaning in filter(None, records):
        yield f"`{flags}`\n: {escaped(meaning)}"
    yield from paragraphs(command.epilog)


def add_commands(app: Sphinx, page: str, source: list[str]) -> None:
    if page != "docs/reference/commands":
        return
    group = click.Context(main, info_name="upmdp", **main.context_settings)
    parts = list(section(main, group))
    for name, command in main.commands.items():
        parts += section(command, click.Context(command, group, name, **command.context_settings))
    source[0] = "\n\n".join([source[0], *parts])


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_commands)
