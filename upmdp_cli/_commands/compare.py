"""`upmdp compare`"""

from __future__ import annotations

import inspect
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from .._certifying import Trial, answer, holdout_size, plays, read_tables
from .._fit_report import fit
from .._inputs import (
    AGENTS,
    PER_SCENARIO,
    PICK_TO_LEARN,
    SAMPLES,
    AgentChoice,
    Draws,
    Executor,
    Guarantee,
    Loading,
    Logged,
    ModelChoice,
    Play,
    PolicyFile,
    Rows,
    Sample,
    Scoring,
    Source,
    check_outputs,
    check_writable,
    executor_options,
    given_options,
    guarantee_options,
    holdout_option,
    is_chain,
    json_option,
    loading_options,
    logs_option,
    memory_option,
    model_options,
    new_to,
    open_source,
    out_path,
    play_options,
    refuse_options,
    save,
    scenarios_option,
    scoring_options,
    seed_option,
    show_model,
    steps_option,
)
from .._output import Output
from .._report import Report, report_option

MOST_POLICIES = 10  # a picture has this many colours
_FOR_TABLES = {
    *("--risk", "--discard", "--threshold", "--beta", "--tail", "--returns", "--independent", "--success"),
    *("--minimise", "--episodes", "--column", "--report", "--json"),
}


@click.command("compare")
@model_options
@click.argument("files", metavar="[POLICY]...", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option(
    "--agents",
    "listed",
    metavar="A,B,...",
    help=f"The agents to fit, from {', '.join(AGENTS)} and {PICK_TO_LEARN}.",
)
@loading_options
@scenarios_option
@logs_option
@click.option(
    "--samples",
    type=click.IntRange(min=1),
    show_default=f"{SAMPLES}; at most a quarter of a file's rows",
    help="How many scenarios every agent fits on.",
)
@click.option(
    "--iterations", type=click.IntRange(min=1), help="The most iterations, for agents that take it."
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="For each fit, for agents that take it.")
@steps_option
@memory_option
@holdout_option
@guarantee_options
@executor_options
@scoring_options
@play_options
@seed_option
@click.option(
    "--out",
    type=out_path,
    help="Save the best policy here. It counts as fitted on the scenarios that chose it.",
)
@report_option
@json_option
def compare_command(
    choice: ModelChoice,
    files: tuple[Path, ...],
    listed: str | None,
    loading: Loading,
    scenario_file: Path | None,
    log_file: Path | None,
    samples: int | None,
    iterations: int | None,
    time_limit: float | None,
    steps: int | None,
    memory: str | None,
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
    """Certify several agents or saved policies, and say which is better.

    All are tested on the same unseen scenarios. They share --beta, so their certificates hold together,
    and the best one may be quoted as it stands. The best has the best threshold; or, given --threshold or
    a property with a bound, the least risk. The first wins a tie.

    MODEL and POLICY are as for `upmdp certify`. To compare one agent's methods or seeds, save each with
    `upmdp solve --out`.

    With no model, give each policy's episodes, as for `upmdp from-returns`: upmdp compare a.csv b.csv
    """
    output = Output(as_json, verdict_first=True)
    if choice.may_be_returns and listed is None:
        _compare_tables(output, [Path(choice.name), *files], guarantee, scoring, play, choice, page)
        return
    fittings = _fittings(
        listed, {"iterations": iterations, "time_limit": time_limit, "steps": steps, "memory": memory}
    )
    names = [fitting.agent for fitting in fittings] + [str(file) for file in files]
    _check_names(names, page)
    if samples is not None and not fittings:
        raise ValueError("--samples is for --agents: saved policies are not fitted again")
    is_played = plays(choice, play)
    inputs = [scenario_file, log_file, *files, *loading.files]
    if out is not None:
        if choice.is_simulator:
            raise ValueError(
                "--out needs a model's states and transitions: a simulator's files are saved already"
            )
        if is_chain(out):
            raise ValueError("--out saves the policy; `upmdp export` writes its chain to a .drn file")
        check_writable(out, *choice.files, *inputs)
    report = Report.prepare(page, choice, inputs, seed, executor.threads, out)
    check_outputs(play.files(len(names)), [*choice.files, *inputs], [page, out])
    loading.check(files)
    model, source = open_source(choice, scenario_file, seed, log_file, guarantee.independent)
    executor.check(is_played)
    size, default = holdout_size(model, holdout, play, guarantee, len(names))
    saved = loading.load(files, model, source)
    for file in saved:
        if not is_played:
            file.require_table("pass --episodes to compare by playing")
        if out is not None:
            file.require_table("leave out --out")
    train, tested = _divide(source, bool(fittings), samples, saved, size, default)
    trial = Trial(model, tested, guarantee, executor, len(names), play if is_played else None, scoring, seed)
    seen = [part for file in saved for part in file.training]
    trial.check(seen if train is None else [*seen, train.scenarios.provenance])
    learners = [fitting.build(seed, guarantee.risk, executor.threads, guarantee.tail) for fitting in fittings]

    show_model(output, model, choice)
    tested.show_note(output)
    entries = [] if train is None else _fit_all(output, fittings, learners, model, train)
    for file in saved:
        file.show(output, model)
        entries.append({"name": str(file.path), "policy": output.take("policy")})
    policies = [agent.policy for agent in learners] + [file.policy for file in saved]
    gathered = trial.gather(output, policies, stochastic=loading.stochastic)
    answers = answer(output, guarantee, gathered, model, entries)
    if out is not None:
        _save_best(out, model, policies, answers.best, tested)
        output.row("Saved to", str(out))
    output.record(out=out and str(out))
    if report is not None:
        histories = [agent.history for agent in learners] + [None] * len(saved)
        shown = [replace(one, history=steps) for one, steps in zip(answers.shown, histories, strict=True)]
        report.write(output, shown, answers.best, answers.comparison)
    output.finish()


def _compare_tables(
    output: Output,
    tables: list[Path],
    guarantee: Guarantee,
    scoring: Scoring,
    play: Play,
    choice: ModelChoice,
    page: Path | None,
) -> None:
    refuse_options(
        [option for option in given_options() if option not in _FOR_TABLES],
        f"does not go with tables of returns. If {choice.name} holds sampled MDPs, give --initial",
    )
    _check_names(list(map(str, tables)), page)
    report = Report.prepare(page, None, tables, 0, None)
    gathered = read_tables(output, tables, guarantee, scoring, play.episodes, choice.columns)
    answers = answer(output, guarantee, gathered, entries=[{"name": str(table)} for table in tables])
    if report is not None:
        report.write(output, answers.shown, answers.best, answers.comparison)
    output.finish()


def _fit_all(
    output: Output, fittings: list[AgentChoice], learners: list[Any], model: Any, train: Sample
) -> list[dict[str, Any]]:
    train.show(output, "Training", "training", "scenario")
    entries, scenarios = [], train.to_fit()
    for fitting, agent in zip(fittings, learners, strict=True):
        fit(output, fitting, agent, model, scenarios)
        entries.append({"name": fitting.agent, "fit": output.take("fit")})
    return entries


def _save_best(out: Path, model: Any, policies: list[Any], best: int, tested: Sample) -> None:
    from certify._shortcuts import as_chosen

    save(out, model, as_chosen(model, policies, best, tested.scenarios))


def _fittings(listed: str | None, limits: dict[str, Any]) -> list[AgentChoice]:
    """Each agent gets those of the limits that it takes."""
    import agents

    fittings = []
    for name in [] if listed is None else [name.strip().lower() for name in listed.split(",")]:
        if name == PER_SCENARIO:
            raise ValueError(
                f"{PER_SCENARIO} finds no single policy to compare; --report shows the gap to it"
            )
        if name not in (*AGENTS, PICK_TO_LEARN):
            raise ValueError(f"--agents takes {', '.join(AGENTS)} or {PICK_TO_LEARN}; got {name!r}")
        bare = AgentChoice(name)
        taken = inspect.signature(getattr(agents, AGENTS[bare.learner])).parameters
        fittings.append(replace(bare, **{key: value for key, value in limits.items() if key in taken}))
    for key, value in limits.items():
        if value is not None and all(getattr(fitting, key) is None for fitting in fittings):
            raise ValueError(f"none of --agents takes --{key.replace('_', '-')}")
    return fittings


def _check_names(names: list[str], page: Path | None) -> None:
    if len(names) < 2:
        raise ValueError("give two or more to compare: policy files, or --agents such as subgradient,nominal")
    if page is not None and len(names) > MOST_POLICIES:
        raise ValueError(f"--report draws at most {MOST_POLICIES} policies; got {len(names):,}")
    if len(set(names)) < len(names):
        raise ValueError(f"{max(names, key=names.count)} is given twice")


def _divide(
    source: Source,
    fits: bool,
    samples: int | None,
    saved: list[PolicyFile],
    size: int | None,
    default: int | None,
) -> tuple[Sample | None, Sample]:
    """The agents' training set, and a hold-out set that is new to every policy."""
    if isinstance(source, Draws):
        # Far draws of its own, so that the winner meets new ones even if its record is lost.
        mark = zlib.crc32(b"".join(file.path.read_bytes() for file in saved))
        source = replace(source, far=2 + mark % 8000)  # JSON tools round numbers past 2**53
    train = None
    if fits:
        assert isinstance(source, Draws | Rows | Logged)
        train, tested = source.split(samples, size or (default if isinstance(source, Draws) else None))
        if not saved and default is None:
            return train, tested
    tested = new_to(saved, source, size, default=default, train=train)
    return train, replace(tested, note=tested.note.replace(" the policy was ", " a policy was "))
