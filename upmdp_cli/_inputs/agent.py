"""The agent that the user asks for, and the options that it takes."""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from typing import Any

import click

from .options import bundle

PICK_TO_LEARN, PER_SCENARIO = "pick-to-learn", "per-scenario"
ALGORITHMS = {"ppo": "PPO", "a2c": "A2C", "dqn": "DQN", "maskable-ppo": "MaskablePPO", "sac": "SAC"}
AGENTS = {  # the name typed, and the class in `agents`
    "subgradient": "Subgradient",
    "interval": "IntervalMDP",
    "maxmin-mixed": "MaxMinMixed",
    "maxmin-deterministic": "MaxMinDeterministic",
    "nominal": "Nominal",
    "q-learning": "QLearning",
    **dict.fromkeys(ALGORITHMS, "RL"),
}


@dataclass(frozen=True)
class AgentChoice:
    agent: str
    inner: str | None = None
    rounds: int | None = None
    method: str | None = None
    at: str | None = None
    iterations: int | None = None
    time_limit: float | None = None
    steps: int | None = None
    memory: str | None = None
    leaves: int | None = None

    @property
    def learner(self) -> str:
        """The agent that does the fitting."""
        return (self.inner or "subgradient") if self.agent == PICK_TO_LEARN else self.agent

    def build(
        self, seed: int, risk: float | None, threads: int | None = None, tail: float | None = None
    ) -> Any:
        """The agent, or None for the per-scenario baseline. Options that it does not take are refused."""
        import agents
        from upmdp_gym._checks import within

        if self.agent != PICK_TO_LEARN and (given := self._given("inner", "rounds")):
            raise ValueError(f"{_flags(given)} can only be given with --agent {PICK_TO_LEARN}")
        if self.leaves is not None and self.agent in (PICK_TO_LEARN, PER_SCENARIO):
            raise ValueError(f"--leaves does not go with --agent {self.agent}: choose another agent")
        settings = self._given("method", "at", "iterations", "time_limit", "steps", "memory")
        kind = None if self.agent == PER_SCENARIO else getattr(agents, AGENTS[self.learner])
        taken = () if kind is None else inspect.signature(kind).parameters
        if refused := [name for name in settings if name not in taken]:
            raise ValueError(f"the {self.learner} agent does not take {_flags(refused)}")
        if kind is None:
            return None
        if self.time_limit is not None:
            within("--time-limit", self.time_limit, 0)
        # Pick-to-Learn judges a policy by its worst pick, so its inner agent should not give that up.
        offered: dict[str, Any] = {"seed": seed, "progress": True, "threads": threads}
        offered["algorithm"] = ALGORITHMS.get(self.learner)
        if self.agent != PICK_TO_LEARN:
            offered |= {"risk": risk, "tail": tail}
        agent = kind(**{name: value for name, value in offered.items() if name in taken}, **settings)
        if self.leaves is not None:
            return agents.DecisionTree(agent, leaves=self.leaves)
        return agents.PickToLearn(agent, **self._given("rounds")) if self.agent == PICK_TO_LEARN else agent

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}


def _flags(names: Any) -> str:
    return " or ".join(f"--{name.replace('_', '-')}" for name in names)


steps_option = click.option(
    "--steps",
    type=click.IntRange(min=1),
    show_default="200,000; 30 million for q-learning",
    help="How long an RL agent trains.",
)
memory_option = click.option(
    "--memory",
    type=click.Choice(["clock", "outcomes"]),
    help="Let the subgradient agent act on the steps left, or on how uncertain transitions turned out.",
)
agent_options = bundle(
    "fitting",
    AgentChoice,
    click.option(
        "--agent",
        type=click.Choice([*AGENTS, PICK_TO_LEARN, PER_SCENARIO], case_sensitive=False),
        default="subgradient",
        show_default="subgradient; ppo for a simulator",
        help="How to find the policy. pick-to-learn needs no hold-out set. per-scenario finds no policy: it "
        "certifies what each environment's own best one achieves. sac is for a simulator's continuous "
        "actions.",
    ),
    click.option(
        "--inner",
        type=click.Choice(list(AGENTS), case_sensitive=False),
        show_default="subgradient",
        help="The agent that pick-to-learn refits. The options below go to it.",
    ),
    click.option("--rounds", type=click.IntRange(min=1), help="The most refits by pick-to-learn."),
    click.option(
        "--method",
        metavar="NAME",
        help="For subgradient, softmin or projected; the maxmin agents have methods too.",
    ),
    click.option(
        "--at",
        type=click.Choice(["mean", "first", "random"]),
        show_default="mean",
        help="The training scenario that the nominal agent plans for.",
    ),
    click.option(
        "--iterations",
        type=click.IntRange(min=1),
        help="The most iterations of a subgradient or maxmin agent.",
    ),
    click.option("--time-limit", type=float, metavar="SECONDS", help="Stop the fit after this long."),
    steps_option,
    memory_option,
    click.option(
        "--leaves",
        type=click.IntRange(min=1),
        help="Turn the agent's policy into a decision tree with at most this many leaves, and certify that.",
    ),
)
