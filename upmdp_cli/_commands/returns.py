"""`upmdp from-returns`"""

from pathlib import Path

import click

from .._certifying import answer, read_tables
from .._inputs import Guarantee, Scoring, column_option, guarantee_options, json_option, scoring_options
from .._output import Output
from .._report import Report, report_option


@click.command("from-returns")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@scoring_options
@click.option(
    "--episodes",
    type=click.IntRange(min=1),
    help="Vouch that every environment was to get this many, whatever happened. Limits are then tighter.",
)
@column_option
@guarantee_options
@report_option
@json_option
def returns_command(
    files: tuple[Path, ...],
    scoring: Scoring,
    episodes: int | None,
    columns: dict[str, str | None],
    guarantee: Guarantee,
    page: Path | None,
    as_json: bool,
) -> None:
    """Certify a policy from episodes that you played.

    FILE is a CSV file with a row for each episode, and the columns environment and return; a file from
    --save-episodes; Stable-Baselines3's monitor files, or their folder; or the folder of a Minari data set.
    With neither a range of returns nor --success, the certificate is for one episode.
    """
    if len({file.resolve() for file in files}) < len(files):
        raise ValueError("a file is given twice, so its episodes would count twice")
    report = Report.prepare(page, None, files, 0, None)
    output = Output(as_json, verdict_first=True)
    table = files[0] if len(files) == 1 else files
    answers = answer(output, guarantee, read_tables(output, [table], guarantee, scoring, episodes, columns))
    if report is not None:
        report.write(output, answers.shown)
    output.finish()
