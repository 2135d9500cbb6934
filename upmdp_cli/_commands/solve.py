"""`upmdp solve`"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from .._fit_report import fit, show_own_certificate
from .._inputs import (
    PER_SCENARIO,
    PICK_TO_LEARN,
    SAMPLES,
    AgentChoice,
    Executor,
    Guarantee,
    ModelChoice,
    Rows,
    Sample,
    agent_options,
    certify_logs,
    check_logs_alone,
    check_writable,
    executor_options,
    guarantee_options,
    is_chain,
    json_option,
    logs_option,
    model_options,
    out_path,
    save,
    scenarios_option,
    seed_option,
    show_logs,
    show_model,
    show_note,
    show_scenarios,
    source_of,
    split_logs,
)
from .._output import Output
from .._report import Report, report_option


@click.command("solve")
@model_options
@scenarios_option
@logs_option
@click.option(
    "--samples",
    type=click.IntRange(min=1),
    show_default=f"{SAMPLES}; up to 8,000 draws with --risk; at most a quarter of a file's rows",
    help="How many scenarios to fit on.",
)
@agent_options
@guarantee_options
@executor_options
@seed_option
@click.option("--out", type=out_path, help="Save the policy here: policy.npz, policy.csv or policy.json.")
@report_option
@json_option
def solve_command(
    choice: ModelChoice,
    scenario_file: Path | None,
    log_file: Path | None,
    samples: int | None,
    fitting: AgentChoice,
    guarantee: Guarantee,
    executor: Executor,
    seed: int,
    out: Path | None,
    page: Path | None,
    as_json: bool,
) -> None:
    """Fit one policy, and certify it on unseen scenarios.

    MODEL is a name from `upmdp list`, a PRISM or JANI file, or a CSV file of sampled MDPs.

    Ctrl-C during the fit keeps the best policy so far and certifies it. With --agent pick-to-learn, all the
    rows of --scenarios both fit and certify, unless you give --samples or --holdout.
    """
    from .._output import Evidence

    if out is not None:
        if fitting.agent == PER_SCENARIO:
            raise ValueError(f"--agent {PER_SCENARIO} finds no single policy, so --out has nothing to save")
        if is_chain(out):
            raise ValueError("--out saves the policy; `upmdp export` writes its chain to a .drn file")
        check_writable(out, *choice.files, scenario_file, log_file)
    report = Report.prepare(page, choice, [scenario_file, log_file], seed, executor.threads, out)
    guarantee.refuse_returns()
    executor.check()
    model = choice.load(scenario_file, for_logs=log_file is not None)
    output = Output(as_json, verdict_first=True)
    if log_file is not None:
        check_logs_alone(choice, guarantee, executor, scenarios=scenario_file)
        if fitting.agent == PER_SCENARIO:
            raise ValueError(f"--agent {PER_SCENARIO} needs the parameters, so it does not go with --logs")
        agent = fitting.build(seed, guarantee.risk, executor.threads)
        old, new = split_logs(model.logs(log_file, columns=choice.columns), samples, guarantee.holdout, seed)
        guarantee.check(model, new._identity, [])
        show_model(output, model, choice)
        show_logs(output, "Training", "training", old)
        _fit_and_save(output, fitting, agent, model, old.estimate(), out)
        found = certify_logs(output, model, agent.policy, new, guarantee)
        if report is not None:
            report.write(output, [found])
        output.finish()
        return
    source = source_of(model, choice, scenario_file, seed)
    if fitting.agent == PER_SCENARIO:
        fitting.build(seed, None)
        if samples is not None:
            raise ValueError(f"--agent {PER_SCENARIO} fits nothing: give --holdout in place of --samples")
        guarantee.refuse_average(f"--agent {PER_SCENARIO}")
        tested = source.every(guarantee.holdout)
        guarantee.check(model, tested.scenarios, [])
        show_model(output, model, choice)
        show_note(output, tested)
        found = guarantee.certify(output, model, None, tested.scenarios, executor, report is not None)
        if report is not None:
            report.write(output, [found])
        output.finish()
        return

    holdout: Sample | None = None
    risk = guarantee.risk
    one_file = isinstance(source, Rows) and source.training is None
    if fitting.agent == PICK_TO_LEARN and one_file and samples is None and guarantee.holdout is None:
        guarantee.check_without_holdout()
        if executor.workers is not None or executor.scheduler is not None:
            raise ValueError("a cluster only certifies a hold-out set: set rows aside with --holdout")
        noted = source.every(None)
        train = noted.scenarios
    else:
        if sized := samples is None and not isinstance(source, Rows) and _gains_from_more(fitting, guarantee):
            from agents._subgradient import training_size

            samples = training_size(model)
        train, holdout = source.split(samples, guarantee.holdout)
        guarantee.check(model, holdout.scenarios, [train.provenance])
        noted = holdout
        if sized and risk is not None:
            risk = _aimed_risk(guarantee, len(holdout.scenarios))
    agent = fitting.build(seed, risk, executor.threads, guarantee.tail)

    show_model(output, model, choice)
    show_note(output, noted)
    show_scenarios(output, "Training", "training", train, "scenario")
    _fit_and_save(output, fitting, agent, model, train, out)
    if holdout is None:
        certificate = agent.certificate(guarantee.beta, independent=guarantee.independent)
        output.record(training_certificate=certificate.to_dict())
        guarantee.show(output, model, certificate, train, "fitted on")
        found = Evidence(model, train, certificate, agent._fit.solution.values)
    else:
        show_own_certificate(output, agent, guarantee.beta, guarantee.independent)
        found = guarantee.certify(
            output, model, agent.policy, holdout.scenarios, executor, report is not None
        )
    if report is not None:
        report.write(output, [replace(found, history=agent.history)])
    output.finish()


def _fit_and_save(
    output: Output, fitting: AgentChoice, agent: Any, model: Any, train: Any, out: Path | None
) -> None:
    """Saved first, so that the fit survives a certification that fails or is interrupted."""
    fit(output, fitting, agent, model, train)
    if out is not None:
        save(out, model, agent.policy)
        output.row("Saved to", str(out))
    output.record(out=out and str(out))


def _gains_from_more(fitting: AgentChoice, guarantee: Guarantee) -> bool:
    """More scenarios show a quantile or a mean better, but only make the worst of them worse."""
    aimed = guarantee.risk is not None or guarantee.tail is not None
    return aimed and fitting.agent == "subgradient" and fitting.method != "projected"


def _aimed_risk(guarantee: Guarantee, holdout: int) -> float:
    """The agent's `risk` for the quantile at which the certificate will read its threshold."""
    from agents._search import risk_aiming_at
    from certify._certificates import Rule

    rule = Rule.choose(holdout, guarantee.beta, risk=guarantee.risk)
    return risk_aiming_at((rule.discard + 1) / (holdout + 1))
