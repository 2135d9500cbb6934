"""`upmdp baselines`"""

from pathlib import Path

import click

from ..._inputs import MOST_WORKERS, json_option
from ..._output import Output
from ..options import Names, among, folder_option


@click.command("baselines")
@click.option("--quick", is_flag=True, help="Three small benchmarks, one seed, and brief training.")
@click.option("--rows", multiple=True, help="Only these benchmarks, from those of up to 50,000 states.")
@click.option(
    "--methods",
    multiple=True,
    help="Only these columns, such as uniform,subgradient,memory,ppo. Each is then run on every row.",
)
@click.option(
    "--workers",
    type=click.IntRange(1, MOST_WORKERS),
    default=1,
    help="Run this many jobs at a time. If more than one, each has a process with one thread.",
)
@folder_option(default="baselines")
@json_option
@click.pass_context
def baselines_command(
    context: click.Context, quick: bool, rows: Names, methods: Names, workers: int, out: Path, as_json: bool
) -> None:
    """Score the baselines on the benchmarks of up to 50,000 states, by one protocol.

    Each result is saved as it comes, so after an interruption the same command goes on from there.
    """
    from .protocol import BASELINES, QUICK_ROWS, SCORED
    from .running import baselines

    options = {option.name: option for option in context.command.params}
    rows = among(SCORED)(context, options["rows"], rows) or (QUICK_ROWS if quick else SCORED)
    methods = among(BASELINES)(context, options["methods"], methods)
    baselines(Output(as_json), rows, methods, quick, workers, out)
