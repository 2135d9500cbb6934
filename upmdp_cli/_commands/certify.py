"""`upmdp certify`"""

from pathlib import Path

import click

from .._inputs import (
    Executor,
    Guarantee,
    ModelChoice,
    PolicyFile,
    certify_logs,
    check_logs_alone,
    executor_options,
    guarantee_options,
    json_option,
    logs_option,
    model_options,
    policy_options,
    scenarios_option,
    seed_option,
    show_model,
    show_note,
    show_scenarios,
    source_of,
    unseen_logs,
)
from .._output import Output
from .._report import Report, report_option


@click.command("certify")
@model_options
@policy_options
@scenarios_option
@logs_option
@guarantee_options
@executor_options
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
    log_file: Path | None,
    guarantee: Guarantee,
    executor: Executor,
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

    from .._output import Evidence

    if episodes is None:
        guarantee.refuse_returns()
    else:
        guarantee.refuse_average("--episodes")
    if log_file is not None:
        check_logs_alone(choice, guarantee, executor, scenarios=scenario_file, episodes=episodes)
    report = Report.prepare(page, choice, [scenario_file, log_file, file.policy_file], seed, executor.threads)
    executor.check()
    model = choice.load(scenario_file, for_logs=log_file is not None)
    policy = file.load(model, seed)
    if episodes is None and not isinstance(policy, certify.Policy):
        raise ValueError(
            f"{file.policy_file} is recurrent or sees the parameters, so it has no table: "
            "pass --episodes to certify it by playing it"
        )
    output = Output(as_json, verdict_first=True)
    if log_file is not None:
        if not policy.training and not guarantee.independent:
            raise ValueError(
                f"{file.policy_file} records no training: pass --independent if these logs are new to it"
            )
        logs = unseen_logs(model.logs(log_file, columns=choice.columns), policy, guarantee, seed)
        show_model(output, model, choice)
        file.show(output, model, policy)
        found = certify_logs(output, model, policy, logs, guarantee)
        if report is not None:
            report.write(output, [found])
        output.finish()
        return
    holdout = file.unseen(source_of(model, choice, scenario_file, seed), policy, guarantee.holdout)
    if holdout.doubt and not guarantee.independent:
        remedy = "" if file.foreign else "use the file as it was, or "
        raise ValueError(f"{holdout.doubt}: {remedy}pass --independent if all rows are new")
    guarantee.check(model, holdout.scenarios, policy.training)

    show_model(output, model, choice)
    file.show(output, model, policy)
    show_note(output, holdout)
    if episodes is None:
        found = guarantee.certify(output, model, policy, holdout.scenarios, executor, report is not None)
    else:
        show_scenarios(output, "Tested on", "holdout", holdout.scenarios, "unseen scenario")
        output.row("Episodes", f"{episodes:,} in each")
        settings = {"beta": guarantee.beta, "independent": guarantee.independent, **guarantee._rule(model)}
        settings |= {"episodes": episodes, "seed": seed, "progress": True, "returns": guarantee.returns}
        with executor.connected() as where:
            certificate = certify.rollout_certificate(
                model, policy, holdout.scenarios, client=where.get("client"), **settings
            )
        guarantee.show(output, model, certificate, holdout.scenarios, "tested")
        found = Evidence(model, holdout.scenarios, certificate)
    if report is not None:
        report.write(output, [found])
    output.finish()
