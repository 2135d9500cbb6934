"""`upmdp solve`"""

from pathlib import Path

import click

from ._fitting import AgentChoice, agent_options
from ._guarantee import Guarantee, guarantee_options
from ._models import ModelChoice, model_options, show_model
from ._options import json_option, seed_option
from ._output import Output
from ._saving import check_writable, is_chain, out_path, save
from ._supply import SAMPLES, scenarios_option, show_note, show_scenarios, supply


@click.command("solve")
@model_options
@scenarios_option
@click.option(
    "--samples",
    type=click.IntRange(min=1),
    show_default=f"{SAMPLES}, or a quarter of a file's rows if that is fewer",
    help="How many scenarios to fit on.",
)
@agent_options
@guarantee_options
@seed_option
@click.option("--out", type=out_path, help="Save the policy here: policy.npz, policy.csv or policy.json.")
@json_option
def solve_command(
    choice: ModelChoice,
    scenario_file: Path | None,
    samples: int | None,
    fitting: AgentChoice,
    guarantee: Guarantee,
    seed: int,
    out: Path | None,
    as_json: bool,
) -> None:
    """Fit one policy, and certify it on unseen scenarios.

    MODEL is a name from `upmdp list`, or a PRISM or JANI file. Ctrl-C during the fit keeps the best policy
    so far and certifies it.
    """
    if out is not None:
        if is_chain(out):
            raise ValueError("--out saves the policy; `upmdp export` writes its chain to a .drn file")
        check_writable(out, choice.name, choice.query, scenario_file)
    model = choice.load()
    train, holdout = supply(model, choice, scenario_file, seed).split(samples, guarantee.holdout)
    guarantee.check(model, holdout.scenarios, [train.provenance])
    agent = fitting.build(seed, guarantee.risk)

    output = Output(as_json)
    show_model(output, model, choice)
    show_note(output, holdout)
    show_scenarios(output, "Training", "training", train, "scenario")
    policy = fitting.fit(output, agent, model, train)
    # Saved first, so that the fit survives a certification that fails or is interrupted.
    if out is not None:
        save(out, model, policy)
        output.row("Saved to", str(out))
    output.record(out=out and str(out))
    guarantee.certify(output, model, policy, holdout.scenarios)
    output.finish()
