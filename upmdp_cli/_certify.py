"""`upmdp certify`"""

from pathlib import Path

import click

from ._guarantee import Guarantee, guarantee_options
from ._models import ModelChoice, model_options, show_model, show_policy
from ._options import json_option, policy_argument, seed_option
from ._output import Output
from ._supply import scenarios_option, show_note, supply


@click.command("certify")
@model_options
@policy_argument
@scenarios_option
@guarantee_options
@seed_option
@json_option
def certify_command(
    choice: ModelChoice,
    policy_file: Path,
    scenario_file: Path | None,
    guarantee: Guarantee,
    seed: int,
    as_json: bool,
) -> None:
    """Certify a saved policy on unseen scenarios.

    POLICY is a file from `upmdp solve --out`. The scenarios that it was fitted on are skipped.
    """
    import certify

    model = choice.load()
    policy = certify.load_policy(policy_file, model)
    holdout = supply(model, choice, scenario_file, seed).unseen(policy, guarantee.holdout)
    if holdout.doubt and not guarantee.independent:
        raise ValueError(
            f"{holdout.doubt}: use the file as it was, or pass --independent if all rows are new"
        )
    guarantee.check(model, holdout.scenarios, policy.training)

    output = Output(as_json)
    show_model(output, model, choice)
    show_policy(output, model, policy_file, policy)
    show_note(output, holdout)
    guarantee.certify(output, model, policy, holdout.scenarios)
    output.finish()
