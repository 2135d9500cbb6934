"""`upmdp certify`"""

from pathlib import Path

import click

from .._certifying import Trial, answer, holdout_size, plays
from .._inputs import (
    Executor,
    Guarantee,
    Loading,
    ModelChoice,
    Play,
    Scoring,
    check_outputs,
    executor_options,
    guarantee_options,
    holdout_option,
    json_option,
    loading_options,
    logs_option,
    model_options,
    new_to,
    open_source,
    play_options,
    policy_argument,
    scenarios_option,
    scoring_options,
    seed_option,
    show_model,
)
from .._output import Output
from .._report import Report, report_option


@click.command("certify")
@model_options
@policy_argument
@loading_options
@scenarios_option
@logs_option
@holdout_option
@guarantee_options
@executor_options
@scoring_options
@play_options
@seed_option
@report_option
@json_option
def certify_command(
    choice: ModelChoice,
    policy_file: Path,
    loading: Loading,
    scenario_file: Path | None,
    log_file: Path | None,
    holdout: int | None,
    guarantee: Guarantee,
    executor: Executor,
    scoring: Scoring,
    play: Play,
    seed: int,
    page: Path | None,
    as_json: bool,
) -> None:
    """Certify a saved policy on unseen scenarios.

    MODEL is as for `upmdp solve`, or a simulator: a Gymnasium id, or a factory such as my_envs.py:make.

    POLICY is a file from `upmdp solve --out`, whose training scenarios are skipped, or with
    --trust-zip a Stable-Baselines3 file. If the file does not show which draws it has seen, the scenarios
    start at draw 10^12, which no fit reaches. Give --discount, --horizon and --spread again: a saved policy
    does not set them.
    """
    is_played = plays(choice, play)
    inputs = [scenario_file, log_file, policy_file, *loading.files]
    report = Report.prepare(page, choice, inputs, seed, executor.threads)
    check_outputs(play.files(1), [*choice.files, *inputs], [page])
    loading.check([policy_file])
    model, source = open_source(choice, scenario_file, seed, log_file, guarantee.independent)
    executor.check(is_played)
    size, default = holdout_size(model, holdout, play, guarantee, 1)
    (file,) = loading.load([policy_file], model, source)
    if not is_played:
        file.require_table("pass --episodes to certify it by playing it")
    sample = new_to([file], source, size, default=default)
    trial = Trial(model, sample, guarantee, executor, 1, play if is_played else None, scoring, seed)
    trial.check(file.training)

    output = Output(as_json, verdict_first=True)
    show_model(output, model, choice)
    file.show(output, model)
    sample.show_note(output)
    gathered = trial.gather(output, [file.policy], stochastic=loading.stochastic)
    answers = answer(output, guarantee, gathered, model)
    if report is not None:
        report.write(output, answers.shown)
    output.finish()
