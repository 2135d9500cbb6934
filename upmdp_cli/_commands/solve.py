"""`upmdp solve`"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from .._certifying import Trial, answer, show_certificate, show_tree_cost
from .._fit_report import fit, show_own_certificate
from .._inputs import (
    PER_SCENARIO,
    PICK_TO_LEARN,
    PLAY_OPTIONS,
    SAMPLES,
    AgentChoice,
    Draws,
    Executor,
    Guarantee,
    Logged,
    ModelChoice,
    Play,
    Rows,
    Sample,
    Scoring,
    agent_options,
    check_outputs,
    check_writable,
    executor_options,
    guarantee_options,
    holdout_option,
    is_chain,
    json_option,
    logs_option,
    model_options,
    open_source,
    out_path,
    play_options,
    refuse_options,
    save,
    scenarios_option,
    scoring_options,
    seed_option,
    show_model,
)
from .._output import Output, Shown
from .._report import Report, report_option
from .solve_simulator import divided, learner_for, train_and_certify


@click.command("solve")
@model_options
@scenarios_option
@logs_option
@click.option(
    "--samples",
    type=click.IntRange(min=1),
    show_default=f"{SAMPLES}; up to 8,000 draws with --risk; at most a quarter of a file's rows",
    help="How many scenarios to fit on. With --holdout alone, a file gives up to 200 of its other rows.",
)
@agent_options
@holdout_option
@guarantee_options
@executor_options
@scoring_options
@play_options
@seed_option
@click.option(
    "--out",
    type=out_path,
    help="Save the policy here: policy.npz, policy.csv or policy.json; for a simulator, policy.zip.",
)
@report_option
@json_option
def solve_command(
    choice: ModelChoice,
    scenario_file: Path | None,
    log_file: Path | None,
    samples: int | None,
    fitting: AgentChoice,
    holdout: int | None,
    guarantee: Guarantee,
    executor: Executor,
    scoring: Scoring,
    play: Play,
    seed: int,
    out: Path | None,
    page: Path | None,
    as_json: bool,
) -> None:
    """Fit one policy, and certify it on unseen scenarios.

    MODEL is a name from `upmdp list`, a PRISM or JANI file, or a CSV file of sampled MDPs. It may also be a
    simulator: a Gymnasium id, or a factory such as my_envs.py:make. Then an RL agent trains there, PPO by
    default, and episodes certify it.

    Ctrl-C during the fit keeps the best policy so far and certifies it. With --agent pick-to-learn, all the
    rows of --scenarios both fit and certify, unless you give --samples or --holdout.
    """
    if choice.is_simulator:
        fitting = learner_for(choice.name, fitting, out)
    else:
        why = "is for a simulator, since a model's values are exact: to play episodes, use `upmdp certify`"
        refuse_options(("--episodes", "--budget", *PLAY_OPTIONS), why)
    if out is not None:
        if fitting.agent == PER_SCENARIO:
            raise ValueError(f"--agent {PER_SCENARIO} finds no single policy, so --out has nothing to save")
        if is_chain(out):
            raise ValueError("--out saves the policy; `upmdp export` writes its chain to a .drn file")
        check_writable(out, *choice.files, scenario_file, log_file)
    report = Report.prepare(page, choice, [scenario_file, log_file], seed, executor.threads, out)
    check_outputs(play.files(1), [*choice.files, scenario_file], [page, out])
    if not choice.is_simulator:
        guarantee.refuse_idle_returns()
    model, source = open_source(choice, scenario_file, seed, log_file, guarantee.independent)
    executor.check(choice.is_simulator)
    output = Output(as_json, verdict_first=True)
    if choice.is_simulator:
        train, tested = divided(model, source, samples, holdout, play, guarantee)
        trial = Trial(model, tested, guarantee, executor, 1, play, scoring, seed)
        trial.check([] if train is None else [train.scenarios.provenance])
        agent = fitting.build(seed, guarantee.risk, tail=guarantee.tail)
        show_model(output, model, choice)
        shown = train_and_certify(output, fitting, agent, train, trial, out)
    else:
        assert isinstance(source, Draws | Rows | Logged)
        division = _divide(model, source, fitting, samples, holdout, guarantee)
        shown = _fit_and_certify(output, choice, model, fitting, division, guarantee, executor, seed, out)
    if report is not None:
        report.write(output, [shown])
    output.finish()


def _fit_and_certify(
    output: Output,
    choice: ModelChoice,
    model: Any,
    fitting: AgentChoice,
    division: tuple[Sample | None, Sample | None, float | None],
    guarantee: Guarantee,
    executor: Executor,
    seed: int,
    out: Path | None,
) -> Shown:
    train, tested, risk = division
    if tested is not None:
        trial = Trial(model, tested, guarantee, executor)
        trial.check([] if train is None else [train.scenarios.provenance])
    elif executor.workers is not None or executor.scheduler is not None:
        raise ValueError("a cluster only certifies a hold-out set: set rows aside with --holdout")
    agent = (
        fitting.build(seed, None)
        if train is None
        else fitting.build(seed, risk, executor.threads, guarantee.tail)
    )

    show_model(output, model, choice)
    for sample in filter(None, (train, tested)):
        sample.show_note(output)
    if train is not None:
        train.show(output, "Training", "training", "scenario")
        _fit_and_save(output, fitting, agent, model, train.to_fit(), out)
    if tested is None:
        shown = _own_certificate(output, guarantee, agent, executor.threads)
    else:
        if train is not None and train.logs is None:
            show_own_certificate(output, agent, guarantee.beta, guarantee.independent)
        if fitting.leaves is None:
            gathered = trial.gather(output, [None if train is None else agent.policy])
            (shown,) = answer(output, guarantee, gathered, model).shown
        else:
            shown = _tree_certificate(output, trial, agent)
    return replace(shown, history=None if train is None else agent.history)


def _divide(
    model: Any,
    source: Draws | Rows | Logged,
    fitting: AgentChoice,
    samples: int | None,
    holdout: int | None,
    guarantee: Guarantee,
) -> tuple[Sample | None, Sample | None, float | None]:
    """What to fit on, what to certify on, and the risk to fit for. Two agents need only one of the sets."""
    if fitting.agent == PER_SCENARIO:
        if isinstance(source, Logged):
            raise ValueError(f"--agent {PER_SCENARIO} needs the parameters, so it does not go with --logs")
        if samples is not None:
            raise ValueError(f"--agent {PER_SCENARIO} fits nothing: give --holdout in place of --samples")
        if guarantee.tail is not None:
            raise ValueError(f"--tail is the average of one policy: not with --agent {PER_SCENARIO}")
        return None, source.every(holdout), None
    keeps_all = fitting.agent == PICK_TO_LEARN and samples is None and holdout is None
    if keeps_all and isinstance(source, Rows) and source.training is None:
        guarantee.check_without_holdout()
        return source.every(None), None, None
    if samples is not None or not isinstance(source, Draws) or not _gains_from_more(fitting, guarantee):
        return *source.split(samples, holdout), guarantee.risk
    from agents._subgradient import training_size

    train, tested = source.split(training_size(model), holdout)
    return train, tested, None if guarantee.risk is None else _aimed_risk(guarantee, len(tested.scenarios))


def _tree_certificate(output: Output, trial: Trial, agent: Any) -> Shown:
    """The table is tested too, but only to show what the tree costs."""
    from agents._tree import inner_of, wording_of

    tree, table = trial.gather(output, [agent.policy, inner_of(agent).policy])
    (shown,) = answer(output, trial.guarantee, [tree], trial.model).shown
    cost = show_tree_cost(output, trial.guarantee, shown.certificate, table)
    return replace(shown, tree=(wording_of(agent), cost))


def _own_certificate(output: Output, guarantee: Guarantee, agent: Any, threads: int | None) -> Shown:
    """From the training scenarios alone. Their values are only for showing."""
    import certify
    from agents._agent import fit_of

    certificate, fitted = agent.certificate(guarantee.beta, independent=guarantee.independent), fit_of(agent)
    bare = _without_training(agent.policy)
    evidence = certify.measure(fitted.model, bare, fitted.scenarios, independent=True, threads=threads)
    output.record(training_certificate=certificate.to_dict())
    show_certificate(output, guarantee, certificate, evidence, fitted.model, "fitted on")
    return Shown(certificate, evidence, guarantee.beta, fitted.model, is_training=True)


def _without_training(policy: Any) -> Any:
    if hasattr(policy, "members"):
        return replace(policy, members=tuple(map(_without_training, policy.members)), training=())
    return replace(policy, training=())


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

    try:
        rule = Rule.choose(holdout, guarantee.beta, risk=guarantee.risk)
    except ValueError as error:
        raise ValueError(f"cannot certify on --holdout {holdout}: {error}") from None
    return risk_aiming_at((rule.discard + 1) / (holdout + 1))
