"""`upmdp certify`"""

from pathlib import Path

import click

from ._guarantee import Guarantee, guarantee_options
from ._models import ModelChoice, model_options, show_model, show_policy, unseen
from ._options import json_option, policy_argument, seed_option
from ._output import Output


@click.command("certify")
@model_options
@policy_argument
@guarantee_options
@seed_option
@json_option
def certify_command(
    choice: ModelChoice, policy_file: Path, guarantee: Guarantee, seed: int, as_json: bool
) -> None:
    """Certify a saved policy on unseen scenarios.

    POLICY is a file from `upmdp solve --out`. The scenarios that it was fitted on are skipped.
    """
    import certify

    model = choice.load()
    guarantee.check()
    policy = certify.load_policy(policy_file, model)
    scenarios = unseen(model, policy, guarantee.holdout, seed)

    output = Output(as_json)
    show_model(output, model)
    show_policy(output, model, policy_file, policy)
    guarantee.certify(output, model, policy, scenarios)
    output.finish()
