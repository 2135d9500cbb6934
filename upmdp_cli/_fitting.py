"""The agent that the user asks for, and what its fit did."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from ._options import bundle
from ._output import Output

if TYPE_CHECKING:
    from certify import Policy
    from upmdp_gym import UPMDP, Scenarios

_AGENTS = {"subgradient": "Subgradient"}  # the name typed, and the class in `agents`


@dataclass(frozen=True)
class AgentChoice:
    agent: str
    method: str | None
    iterations: int | None
    time_limit: float | None

    def build(self, seed: int, risk: float | None) -> Any:
        import agents
        from upmdp_gym._checks import within

        if self.time_limit is not None:
            within("--time-limit", self.time_limit, 0)
        given = {"method": self.method, "iterations": self.iterations, "time_limit": self.time_limit}
        settings = {name: value for name, value in given.items() if value is not None}
        return getattr(agents, _AGENTS[self.agent])(seed=seed, risk=risk, progress=True, **settings)

    def fit(self, output: Output, agent: Any, model: UPMDP, train: Scenarios) -> Policy:
        began = time.perf_counter()
        agent.fit(model, train)
        seconds = time.perf_counter() - began
        output.row(
            "Fit",
            f"{self.agent} agent, {seconds:.1f} s; its worst value in those scenarios is {agent.value:.4g}",
        )
        if agent.stopped:
            output.row("Stopped", f"{agent.stopped}; the best policy so far is kept")
        output.record(
            fit={"agent": self.agent, "value": agent.value, "seconds": seconds, "stopped": agent.stopped}
        )
        policy: Policy = agent.policy
        return policy


agent_options = bundle(
    "fitting",
    AgentChoice,
    click.option(
        "--agent",
        type=click.Choice(list(_AGENTS), case_sensitive=False),
        default="subgradient",
        help="How to find the policy.",
    ),
    click.option(
        "--method",
        type=click.Choice(["softmin", "projected"]),
        help="The subgradient agent's steps: softmin (the default) weighs all scenarios, and projected "
        "follows the worst.",
    ),
    click.option("--iterations", type=click.IntRange(min=1), help="The most iterations of the fit."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="Stop the fit after this long."),
)
