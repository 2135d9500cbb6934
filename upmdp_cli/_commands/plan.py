"""`upmdp plan`"""

from dataclasses import asdict

import click

from .._inputs import json_option
from .._output import Output


@click.command("plan")
@click.option("--risk", type=float, help="The fraction of environments that may miss the certified value.")
@click.option("--holdout", type=click.IntRange(min=1), help="How many unseen scenarios you have.")
@click.option("--discard", type=click.IntRange(min=0), help="How many of the worst to leave out.")
@click.option("--beta", default=1e-5, help="The accepted chance that the certificate is wrong.")
@click.option("--policies", type=click.IntRange(min=1), default=1, help="Choose the best of this many.")
@click.option("--budget", type=click.IntRange(min=1), help="Plan for this many episodes in all, at --risk.")
@click.option("--episodes", type=click.IntRange(min=1), help="Plan for this many episodes in each scenario.")
@json_option
def plan_command(
    risk: float | None,
    holdout: int | None,
    discard: int | None,
    beta: float,
    policies: int,
    budget: int | None,
    episodes: int | None,
    as_json: bool,
) -> None:
    """Work out how many scenarios a certificate needs.

    --risk gives the fewest scenarios that reach it, --holdout gives the risk, and the two together give
    the most discards. The scenarios to fit on come on top. With --budget, it gives the number of scenarios
    that `upmdp certify` would draw.
    """
    import certify

    plan = certify.plan(
        risk=risk, n=holdout, discard=discard, beta=beta, policies=policies, budget=budget, episodes=episodes
    )
    output = Output(as_json)
    output.line(str(plan))
    output.record(plan=asdict(plan) | {"statement": str(plan)})
    output.finish()
