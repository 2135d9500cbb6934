"""`upmdp reproduce`"""

from pathlib import Path

import click

from ..._inputs import json_option, seed_option
from ..._output import Output
from ..options import Names, among, folder_option
from .jobs import FULL, METHODS, QUICK, ROWS, SEEDS, figure_jobs, table_jobs


@click.command("reproduce")
@click.option("--quick", is_flag=True, help="Small rows, one seed, and fewer iterations.")
@click.option("--rows", multiple=True, callback=among(ROWS), help=f"Only these, from {', '.join(ROWS)}.")
@click.option(
    "--methods", multiple=True, callback=among(METHODS), help=f"Only these, from {', '.join(METHODS)}."
)
@seed_option
@click.option(
    "--seeds",
    type=click.IntRange(1, 1000),
    show_default=f"{SEEDS} for the cheap rows and the UAV, otherwise 1",
    help="Run each row with this many seeds, counting from --seed.",
)
@click.option(
    "--figures/--no-figures",
    default=None,
    show_default="unless --rows or --methods is given",
    help="Draw the paper's figures, which take runs of their own.",
)
@folder_option(default="reproduction")
@json_option
def reproduce_command(
    quick: bool,
    rows: Names,
    methods: Names,
    seed: int,
    seeds: int | None,
    figures: bool | None,
    out: Path,
    as_json: bool,
) -> None:
    """Run the paper's experiments, and compare with its figures.

    The paper is Rickard, Abate and Margellos (2024). Each result is saved as it comes, so after an
    interruption the same command goes on from there.
    """
    from .running import reproduce

    effort = QUICK if quick else FULL
    if figures is None:
        figures = not (rows or methods)
    table = table_jobs(effort, rows or effort.rows, methods or METHODS, seed, seeds)
    reproduce(Output(as_json), table, figure_jobs(effort, seed) if figures else None, out)
