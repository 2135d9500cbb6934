"""`upmdp solve`"""

import contextlib
import os
from pathlib import Path

import click

from ._fitting import AgentChoice, agent_options
from ._guarantee import Guarantee, guarantee_options
from ._models import ModelChoice, model_options, show_model, show_scenarios
from ._options import json_option, seed_option
from ._output import Output


@click.command("solve")
@model_options
@click.option("--samples", type=click.IntRange(min=1), default=200, help="How many scenarios to fit on.")
@agent_options
@guarantee_options
@seed_option
@click.option(
    "--out",
    type=click.Path(dir_okay=False, readable=False, writable=True, path_type=Path),
    help="Save the policy here, such as policy.npz.",
)
@json_option
def solve_command(
    choice: ModelChoice,
    samples: int,
    fitting: AgentChoice,
    guarantee: Guarantee,
    seed: int,
    out: Path | None,
    as_json: bool,
) -> None:
    """Fit one policy, and certify it on unseen scenarios.

    MODEL is a name from `upmdp list`. Ctrl-C during the fit keeps the best policy so far and certifies it.
    """
    model = choice.load()
    guarantee.check()
    if out is not None:
        _check_writable(out)
    agent = fitting.build(seed, guarantee.risk)
    train, holdout = model.sample(samples, seed), model.sample(guarantee.holdout, seed, start=samples)

    output = Output(as_json)
    show_model(output, model)
    show_scenarios(output, "Training", "training", train, "scenario")
    policy = fitting.fit(output, agent, model, train)
    # Saved first, so that the fit survives a certification that fails or is interrupted.
    if out is not None:
        import certify

        certify.save_policy(out, model, policy)
        output.row("Saved to", str(out))
    output.record(out=out and str(out))
    guarantee.certify(output, model, policy, holdout)
    output.finish()


class _Rehearsed(Exception):
    """Abandons a write, which leaves its file as it was."""


def _check_writable(path: Path) -> None:
    from upmdp_gym._atomic import atomic_write

    # Opening and closing a pipe would tell its reader that all has been sent.
    if not (os.path.exists(path) and path.is_fifo()):
        with contextlib.suppress(_Rehearsed), atomic_write(path):
            raise _Rehearsed
