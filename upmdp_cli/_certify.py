"""`upmdp certify`"""

from pathlib import Path

import click

from ._guarantee import Guarantee, guarantee_options
from ._machines import Machines, machine_options
from ._models import ModelChoice, model_options, show_model
from ._options import json_option, seed_option
from ._output import Output
from ._report.request import Report, report_option
from ._supply import scenarios_option, show_note, show_scenarios, supply
from ._trained import PolicyFile, policy_options


@click.command("certify")
@model_options
@policy_options
@scenarios_option
@guarantee_options
@machine_options
@click.option(
    "--episodes",
    type=click.IntRange(min=1),
    help="Certify from this many episodes in each scenario, for a policy that has no table.",
)
@seed_option
@report_option
@json_option
def certify_command(
    choice: ModelChoice,
    file: PolicyFile,
    scenario_file: Path | None,
    guarantee: Guarantee,
    machines: Machines,
    episodes: int | None,
    seed: int,
    page: Path | None,
    as_json: bool,
) -> None:
    """Certify a saved policy on unseen scenarios.

    POLICY is a file from `upmdp solve --out`, whose training scenarios are skipped, or with
    --trust-zip a Stable-Baselines3 file.
    """
    import certify

    from ._report.evidence import Evidence

    if episodes is not None and (machines.workers or machines.scheduler):
        raise ValueError("--episodes plays in this process: leave out --workers and --scheduler")
    report = Report.prepare(page, choice, [scenario_file, file.policy_file], seed, machines.threads)
    machines.check()
    model = choice.load()
    policy = file.load(model, seed)
    if episodes is None and not isinstance(policy, certify.Policy):
        raise ValueError(
            f"{file.policy_file} is recurrent or sees the parameters, so it has no table: "
            "pass --episodes to certify it by playing it"
        )
    holdout = file.unseen(supply(model, choice, scenario_file, seed), policy, guarantee.holdout)
    if holdout.doubt and not guarantee.independent:
        remedy = "" if file.foreign else "use the file as it was, or "
        raise ValueError(f"{holdout.doubt}: {remedy}pass --independent if all rows are new")
    guarantee.check(model, holdout.scenarios, policy.training)

    output = Output(as_json)
    show_model(output, model, choice)
    file.show(output, model, policy)
    show_note(output, holdout)
    if episodes is None:
        found = guarantee.certify(output, model, policy, holdout.scenarios, machines, report is not None)
    else:
        show_scenarios(output, "Tested on", "holdout", holdout.scenarios, "unseen scenario")
        output.row("Episodes", f"{episodes:,} in each")
        settings = {"beta": guarantee.beta, "independent": guarantee.independent, **guarantee._rule(model)}
        certificate = certify.rollout_certificate(
            model, policy, holdout.scenarios, episodes=episodes, seed=seed, progress=True, **settings
        )
        guarantee.show(output, model, certificate, holdout.scenarios, "tested")
        found = Evidence(model, holdout.scenarios, certificate)
    if report is not None:
        report.write(output, [found])
    output.finish()
