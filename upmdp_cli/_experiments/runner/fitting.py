"""What every job does first: it loads its model, and fits an agent."""

from functools import lru_cache
from typing import Any

import upmdp_gym
from agents import Agent
from agents._run import INTERRUPTED
from certify._engine import compiled
from upmdp_gym import UPMDP, Scenarios

from ..job import Job


def model_for(job: Job) -> UPMDP:
    return _model(job.benchmark, job.grid, job.discount, job.spread)


def fitted(agent: Agent, model: UPMDP, scenarios: Scenarios) -> Agent:
    if agent.fit(model, scenarios).stopped == INTERRUPTED:
        raise KeyboardInterrupt  # the agent kept its best so far, which must not pass for the result
    return agent


@lru_cache(maxsize=32)  # jobs that are sorted by their length go back and forth between models
def _model(benchmark: str, grid: int | None, discount: float, spread: float) -> UPMDP:
    size: dict[str, Any] = {} if grid is None else {"n": grid}
    model = upmdp_gym.load(benchmark, discount=discount, spread=spread, **size)
    compiled(model)  # or the first method would pay for it
    return model
