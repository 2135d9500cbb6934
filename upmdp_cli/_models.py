"""Which model the user means, and which of its scenarios a policy has not seen."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ._options import bundle
from ._output import Output, count

if TYPE_CHECKING:
    from certify import Policy
    from upmdp_gym import UPMDP, Scenarios


@dataclass(frozen=True)
class ModelChoice:
    name: str
    discount: float
    spread: float

    def load(self) -> UPMDP:
        import upmdp_gym

        return upmdp_gym.load(self.name, discount=self.discount, spread=self.spread)


model_options = bundle(
    "choice",
    ModelChoice,
    click.argument("name", metavar="MODEL"),
    click.option("--discount", default=1.0, help="The chance of surviving each step, in (0, 1]."),
    click.option("--spread", default=0.0, help="The chance of starting in a random other state, in [0, 1)."),
)


def unseen(model: UPMDP, policy: Policy, n: int, seed: int) -> Scenarios:
    """The `n` draws of a seed's stream that follow the last one that the policy was fitted on."""
    seen = [int(part.indices.max()) for part in policy.training if part.origin.seed == seed and len(part)]
    return model.sample(n, seed, start=max(seen, default=-1) + 1)


def show_model(output: Output, model: UPMDP) -> None:
    size = f"{count(model.n_states, 'state')}, {count(model.n_actions, 'action')}"
    output.row("Model", f"{model.name}: {size}, {count(len(model.parameters), 'uncertain parameter')}")
    output.row("Objective", model.objective)
    output.row("Value", f"{_meaning(model)}; {'higher' if model.maximise else 'lower'} is better")
    if model.discount < 1:
        output.row("Discount", f"each step is survived with probability {model.discount}")
    if model.spread:
        output.row("Spread", f"a run starts in a random other state with probability {model.spread}")
    output.record(
        model={
            "name": model.name,
            "objective": model.objective,
            "maximise": model.maximise,
            "states": model.n_states,
            "actions": model.n_actions,
            "parameters": len(model.parameters),
            "discount": model.discount,
            "spread": model.spread,
        }
    )


def _meaning(model: UPMDP) -> str:
    if model._objective.reward is not None:
        return "the expected reward that a run collects"
    return "the probability that a run " + (
        "stays safe" if model._objective.complement else "reaches the goal"
    )


def show_scenarios(output: Output, label: str, key: str, scenarios: Scenarios, noun: str) -> None:
    from upmdp_gym._provenance import describe

    source = describe(scenarios.origin, scenarios.indices)
    output.row(label, f"{count(len(scenarios), noun)} ({source})")
    start = int(scenarios.indices[0])
    output.record(**{key: {"n": len(scenarios), "seed": scenarios.origin.seed, "start": start}})


def show_policy(output: Output, model: UPMDP, file: Path, policy: Policy) -> None:
    from certify._policy_file import saved_settings, settings

    training = [str(part) for part in policy.training]
    output.row("Policy", f"{file}, fitted on {' and '.join(training) or 'no recorded scenarios'}")
    saved, now = saved_settings(file), settings(model)
    if changed := [key for key in now if saved[key] != now[key]]:
        then, here = (" and ".join(f"{key} {given[key]!r}" for key in changed) for given in (saved, now))
        output.row("Note", f"it was saved with {then}, and is judged here with {here}")
    output.record(policy={"file": str(file), "fitted_on": training, "saved_with": saved})
