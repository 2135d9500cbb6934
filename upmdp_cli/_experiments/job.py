"""The unit of work of every experiment."""

from dataclasses import dataclass

BETA = 1e-5


@dataclass(frozen=True, kw_only=True)
class Job:
    """One method on one draw of scenarios: every setting that its result depends on."""

    row: str
    benchmark: str
    grid: int | None = None  # SAV's side, in place of the benchmark's own
    discount: float
    spread: float
    method: str
    iterations: int | None  # None is the agent's default
    seed: int
    samples: int = 200
    holdout: int = 0  # 0: only fit
    beta: float = BETA

    def __str__(self) -> str:
        grid = "" if self.grid is None else f" on a grid of side {self.grid}"
        return f"{self.row}{grid}, {self.method}, {self.samples} scenarios, seed {self.seed}"
