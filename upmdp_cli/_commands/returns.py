"""`upmdp from-returns`"""

from pathlib import Path

import click

from .._inputs import column_option, json_option, returns_option, rule_options, show_certificate
from .._output import Output, no_promise
from .._report import Report, report_option


@click.command("from-returns")
@click.argument("table", metavar="FILE", type=click.Path(path_type=Path))
@returns_option(required=True, help="The least and greatest return that any episode could give.")
@click.option("--minimise", is_flag=True, help="The returns are costs.")
@column_option
@rule_options
@report_option
@json_option
def returns_command(
    table: Path,
    returns: tuple[float, float],
    minimise: bool,
    columns: dict[str, str | None],
    risk: float | None,
    discard: int | None,
    threshold: float | None,
    beta: float,
    page: Path | None,
    as_json: bool,
) -> None:
    """Certify a policy from episodes that you played.

    FILE is a CSV file with a row for each episode, and the columns environment and return.
    """
    import certify

    report = Report.prepare(page, None, [table], 0, None)
    certificate = certify.from_returns(
        table,
        returns=returns,
        beta=beta,
        risk=risk,
        discard=discard,
        threshold=threshold,
        maximise=not minimise,
        columns=columns,
    )
    output = Output(as_json, verdict_first=True)
    output.row("Tested on", certificate.scenarios)
    output.row(
        "Returns", f"from {returns[0]:g} to {returns[1]:g}; {'lower' if minimise else 'higher'} is better"
    )
    show_certificate(
        output, certificate, "played", no_promise(certificate, returns[minimise], None), from_table=True
    )
    if report is not None:
        report.write_alone(output, certificate, returns[minimise])
    output.finish()
