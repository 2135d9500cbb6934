"""`upmdp rollout`"""

from __future__ import annotations

import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .._inputs import (
    Loading,
    ModelChoice,
    Scoring,
    json_option,
    loading_options,
    max_steps_option,
    model_options,
    new_to,
    open_source,
    policy_argument,
    prints_diverted,
    refuse_options,
    scenarios_option,
    scoring_options,
    seed_option,
    short_names,
    show_model,
)
from .._output import Output, count, in_options

if TYPE_CHECKING:
    from certify import Rate, Rollouts

_SHOWN, _SAMPLES, _EPISODES = 5, 50, 20


@click.command("rollout")
@model_options
@policy_argument
@loading_options
@scenarios_option
@click.option(
    "--samples",
    type=click.IntRange(min=1),
    show_default=str(_SAMPLES),
    help="How many unseen scenarios to play.",
)
@click.option(
    "--episodes",
    type=click.IntRange(min=1),
    show_default=str(_EPISODES),
    help=f"Episodes in each scenario. If a simulator has no --param: in all, and {_SAMPLES * _EPISODES:,}.",
)
@max_steps_option
@scoring_options
@click.option("--beta", default=0.05, help="The accepted chance that an interval is wrong, at most 0.5.")
@click.option(
    "--trajectories",
    type=click.IntRange(min=0),
    default=0,
    help="List this many episodes of each scenario: state numbers, with actions in brackets.",
)
@seed_option
@json_option
def rollout_command(
    choice: ModelChoice,
    policy_file: Path,
    loading: Loading,
    scenario_file: Path | None,
    samples: int | None,
    episodes: int | None,
    max_steps: int | None,
    scoring: Scoring,
    beta: float,
    trajectories: int,
    seed: int,
    as_json: bool,
) -> None:
    """Play a saved policy in unseen scenarios, and count its successes.

    MODEL and POLICY are as for `upmdp certify`. In a simulator, a success is info["is_success"], or what
    --success and --minimise say.

    It prints the success rate overall, and in the five scenarios with the fewest successes. Each interval
    holds by itself, and not for a scenario that was picked because it came out worst. The overall one is
    about the mean over environments, and says nothing of the worst. A truncated episode counts as a failure
    in the rate and the lower limit, and as a success in the upper limit.
    """
    import certify
    from upmdp_gym import Family

    from .successes import report_successes

    if not choice.is_simulator:
        refuse_options(
            ["--success", "--minimise"], "is for a simulator: a model's property says what succeeds"
        )
    if scoring.minimise and not isinstance(scoring.success, float):
        raise ValueError("--minimise says which side of --success is a success: give that as a number")
    loading.check([policy_file])
    model, source = open_source(choice, scenario_file, seed)
    (file,) = loading.load([policy_file], model, source)
    if isinstance(model, Family) and not model.parameters:
        refuse_options(
            ["--samples"], "counts scenarios, but each reset is another environment: give --episodes"
        )
        samples, episodes = episodes or _SAMPLES * _EPISODES, 1
    if isinstance(model, Family):
        report_successes(model, scoring)
    sample, episodes = new_to([file], source, samples, default=_SAMPLES), episodes or _EPISODES
    with prints_diverted():
        result = certify.rollout(
            model,
            file.policy,
            sample.scenarios,
            episodes=episodes,
            beta=beta,
            seed=seed,
            max_episode_steps=max_steps,
            trajectories=trajectories,
            progress=True,
            stochastic=loading.stochastic and isinstance(model, Family),
        )

    output, overall = Output(as_json), result.overall
    show_model(output, model, choice)
    file.show(output, model)
    sample.show_note(output)
    sample.show(output, "Played in", "scenarios", "unseen scenario")
    output.row("Episodes", f"{episodes:,} in each, {result.mean_steps:,.1f} steps long on average")
    if isinstance(model, Family):
        output.row("Return", f"{result.mean_return:.6g} on average, which is only an estimate")
    if result.time_limit:
        note = "; the intervals allow for either outcome of these" if overall.truncated else ""
        limit = count(result.time_limit, "step")
        output.row("Truncated", f"{overall.truncated:,} at the limit of {limit}{note}")
    for caveat in result.caveats:
        output.row("Caveat", in_options(caveat))
    names = short_names(sample.scenarios)
    if math.isnan(overall.rate):
        key = scoring.success or "is_success"
        output.row("Successes", f"none is reported in info[{key!r}]: say what counts as one with --success")
    else:
        _show_rates(output, result, [] if sample.are_resets else names)
    for path in result.trajectories:
        assert not isinstance(model, Family)
        outcome = {True: "success", False: "failure", None: "truncated"}[path.success]
        moves = (f"{s} [{model.action_name(s, a)}]" for s, a in zip(path.states, path.actions, strict=False))
        output.line(f"{names[path.scenario]}, {outcome}: {' '.join([*moves, str(path.states[-1])])}")
    output.record(rollout=asdict(result))
    output.finish()


def _show_rates(output: Output, result: Rollouts, names: list[str]) -> None:
    worst = sorted(zip(names, result.per_scenario, strict=False), key=lambda pair: pair[1].rate)
    header = "scenario", "successes", "rate", f"{100 - 100 * result.beta:.15g}% interval"
    rows = [header, _cells("all", result.overall)]
    output.line()
    output.table(rows + [_cells(name, rate) for name, rate in worst[:_SHOWN]], "<>><")
    if len(names) > _SHOWN:
        output.line(f"These are the {_SHOWN} with the fewest successes; --json lists all {len(names):,}.")


def _cells(label: str, rate: Rate) -> tuple[str, ...]:
    low, high = math.floor(1000 * rate.low) / 1000, math.ceil(1000 * rate.high) / 1000
    return label, f"{rate.successes:,} of {rate.episodes:,}", f"{rate.rate:.3f}", f"{low:.3f} to {high:.3f}"
