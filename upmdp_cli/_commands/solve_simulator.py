"""`upmdp solve` for a simulator: trains a network, and certifies it from its episodes."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from .._certifying import Trial, answer, holdout_size
from .._fit_report import fit
from .._inputs import (
    ALGORITHMS,
    AgentChoice,
    Draws,
    Guarantee,
    Play,
    Resets,
    Rows,
    Sample,
    Source,
    given_options,
    prints_diverted,
    refuse_options,
)
from .._output import Output, Shown


def learner_for(name: str, fitting: AgentChoice, out: Path | None) -> AgentChoice:
    """PPO, unless another learner is asked for. It refuses what needs a table."""
    if "--agent" not in given_options():
        fitting = replace(fitting, agent="ppo")
    if fitting.agent not in ALGORITHMS:
        raise ValueError(
            f"{name} is a simulator, with no transition table for the {fitting.agent} agent: give --agent "
            "ppo, a2c, dqn or sac"
        )
    refuse_options(["--leaves"], f"needs a model's states, and {name} is a simulator: leave it out")
    if out is not None and out.suffix != ".zip":
        raise ValueError(
            "a simulator's policy is a Stable-Baselines3 model: give --out a name such as policy.zip"
        )
    return fitting


def divided(
    family: Any, source: Source, samples: int | None, holdout: int | None, play: Play, guarantee: Guarantee
) -> tuple[Sample | None, Sample]:
    """What to train in, if the simulator has parameters, and what to certify on."""
    size, default = holdout_size(family, holdout, play, guarantee, 1)
    if isinstance(source, Resets):
        refuse_options(["--samples"], "counts scenarios, and with no distribution in --param there are none")
        return None, source.every(size)
    assert isinstance(source, Draws | Rows)
    if isinstance(source, Rows) and size is None and default is not None:
        train, rest = source.split(samples, None)
        return (
            (train, rest) if len(rest.scenarios) <= default else source.split(len(train.scenarios), default)
        )
    return source.split(samples, size or default)


def train_and_certify(
    output: Output, fitting: AgentChoice, agent: Any, train: Sample | None, trial: Trial, out: Path | None
) -> Shown:
    from upmdp_gym._files import atomic_write

    assert trial.play is not None and trial.scoring is not None
    trial.sample.show_note(output)
    if train is not None:
        train.show(output, "Training", "training", "scenario")
    settings = {
        "success": trial.scoring.success,
        "maximise": trial.scoring.maximise,
        "max_episode_steps": trial.play.max_steps,
    }
    with prints_diverted():
        fit(output, fitting, agent, trial.model, None if train is None else train.scenarios, **settings)
    if out is not None:  # first, so that the fit survives a certification that fails or is interrupted
        with atomic_write(out) as file:
            agent.policy.save(file)
        output.row("Saved to", str(out))
    output.record(out=out and str(out))
    (shown,) = answer(output, trial.guarantee, trial.gather(output, [agent]), trial.model).shown
    return replace(shown, history=agent.history)
