"""What the agents that are built on another agent share."""

import copy
import math
import time

from upmdp_gym import UPMDP, Scenarios

from ._agent import Agent
from ._run import ITERATION_LIMIT, TIME_LIMIT


class Wrapper(Agent):
    """Fits copies of `inner`, which is left as it is. `seed` and `threads` default to its own."""

    def __init__(self, inner: Agent, *, seed: int | None, progress: bool, threads: int | None) -> None:
        if not isinstance(inner, Agent):
            raise ValueError(f"inner must be an agent, such as agents.Subgradient(); got {inner!r}")
        super().__init__(
            seed=inner.seed if seed is None else seed, threads=inner.threads if threads is None else threads
        )
        self.inner = inner
        self.progress = progress

    def _leakage(self, model: UPMDP, scenarios: Scenarios) -> str | None:
        return self.inner._leakage(model, scenarios)

    def _fit_inner(
        self, model: UPMDP, scenarios: Scenarios, *, seed: int | None, progress: bool
    ) -> tuple[Agent, str | None]:
        """A fitted copy, and what cut its fit short. It gets `seed` if it has none."""
        inner = copy.copy(self.inner)
        inner._last = None  # an earlier fit is not worth copying
        inner = copy.deepcopy(inner)
        if inner.seed is None:
            inner.seed = seed
        inner.threads = self.threads
        if hasattr(inner, "progress") and not progress:
            inner.progress = False
        began = time.perf_counter()
        stopped = inner.fit(model, scenarios).stopped
        # An agent may skip an optional step when its time is up, and not call that being stopped.
        late = time.perf_counter() - began >= (getattr(inner, "time_limit", None) or math.inf)
        if late and stopped in (None, ITERATION_LIMIT):
            return inner, TIME_LIMIT
        return inner, stopped
