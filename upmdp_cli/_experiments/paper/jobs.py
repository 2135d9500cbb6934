"""What there is to run: the paper's rows, their settings, and the fits behind its figures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..job import Job

RISK = 0.056  # of the paper's per-scenario rows; every method's threshold is also certified at it
SEEDS = 5  # for a cheap row
METHODS = ("per-scenario", "interval", "subgradient", "maxmin-mixed", "maxmin-deterministic")
_REPEATED = ("interval", "subgradient")
PROJECTED = "projected"  # the paper's own subgradient algorithm, for the figure on convergence


@dataclass(frozen=True)
class Row:
    """A row of the paper's Table 1. The paper states neither the discount nor the spread."""

    name: str
    benchmark: str
    discount: float = 0.99999
    spread: float = 0.1
    cheap: bool = False
    varies: bool = (
        False  # whether its subgradient and interval thresholds are worth a spread, though not cheap
    )
    mixed: int | None = None  # the searches' iteration limits, where the defaults take too long
    deterministic: int | None = None

    def limit(self, method: str) -> int | None:
        return {"maxmin-mixed": self.mixed, "maxmin-deterministic": self.deterministic}.get(method)


ROWS = {  # cheapest first
    row.name: row
    for row in (
        Row("Toy", "Toy", cheap=True),
        Row("Consensus-2-2", "Consensus-2-2", cheap=True),
        Row("SAV2-6-2-2", "SAV2-6-2-2", cheap=True, deterministic=100),
        Row("SAV4-6-2-2", "SAV4-6-2-2", cheap=True, deterministic=100),
        Row("SAV4-10-3-3", "SAV4-10-3-3", cheap=True, deterministic=100),
        Row("Consensus-2-32", "Consensus-2-32"),
        Row("BRP-256-5", "BRP-256-5"),
        Row("Consensus-4-2", "Consensus-4-2"),
        Row("UAV-uniform", "UAV-uniform", 0.99, varies=True, mixed=20, deterministic=8),
        Row("UAV-x-neg", "UAV-x-neg-bias", 0.99, varies=True, mixed=20, deterministic=8),
        Row("UAV-y-pos", "UAV-y-neg-bias", varies=True, mixed=20, deterministic=8),
    )
}


@dataclass(frozen=True)
class Effort:
    """How much of the experiments to run."""

    rows: tuple[str, ...]
    seeds: int  # for a cheap row
    holdout: int
    iterations: tuple[int, int] | None  # the subgradient agent's and the searches', in place of the rows'
    timed: tuple[int, int]  # the same, in the figures on time
    converging: tuple[str, ...]  # rows
    samples: tuple[int, ...]
    grids: tuple[int, ...]


FULL = Effort(
    rows=tuple(ROWS),
    seeds=SEEDS,
    holdout=1000,
    iterations=None,
    timed=(100, 10),
    converging=("Toy", "UAV-uniform"),
    samples=(25, 50, 100, 200, 400, 800, 1600, 3200),
    grids=(3, 6, 12, 24, 48),
)
QUICK = Effort(
    rows=("Toy", "Consensus-2-2", "SAV2-6-2-2", "SAV4-6-2-2"),
    seeds=1,
    holdout=300,
    iterations=(150, 8),
    timed=(20, 3),
    converging=("Toy", "SAV2-6-2-2"),
    samples=(25, 100, 400),
    grids=(3, 6, 12),
)


@dataclass(frozen=True)
class Figures:
    """The fits that each figure shows."""

    convergence: tuple[Job, ...]
    samples: tuple[Job, ...]
    sizes: tuple[Job, ...]


def table_jobs(
    effort: Effort, rows: Sequence[str], methods: Sequence[str], first: int, seeds: int | None
) -> list[Job]:
    """Without `seeds`, only the cheap rows are repeated, and the cheaper methods on a row that varies."""
    return [
        _job(effort, row, method, seed)
        for row in ROWS.values()
        if row.name in rows
        for seed in range(first, first + (seeds or (effort.seeds if row.cheap or row.varies else 1)))
        for method in METHODS
        if method in methods and (seeds or row.cheap or seed == first or method in _REPEATED)
    ]


def figure_jobs(effort: Effort, seed: int) -> Figures:
    convergence = [_job(effort, ROWS["Toy"], "maxmin-mixed", seed)]
    for name in effort.converging:
        softmin = _job(effort, ROWS[name], "subgradient", seed)
        convergence += [softmin, replace(softmin, method=PROJECTED, holdout=0)]
    # The default iterations fall as the work grows, which would hide how the work does.
    fixed = replace(effort, iterations=effort.timed, holdout=0)
    timed = [_job(fixed, ROWS["SAV2-6-2-2"], method, seed) for method in METHODS]
    return Figures(
        tuple(convergence),
        tuple(replace(job, samples=samples) for samples in effort.samples for job in timed),
        tuple(replace(job, grid=grid) for grid in effort.grids for job in timed),
    )


def _job(effort: Effort, row: Row, method: str, seed: int) -> Job:
    iterations = row.limit(method)
    if effort.iterations is not None:
        steps, rounds = effort.iterations
        iterations = {"subgradient": steps, "maxmin-mixed": rounds, "maxmin-deterministic": rounds}.get(
            method
        )
    return Job(
        row=row.name,
        benchmark=row.benchmark,
        discount=row.discount,
        spread=row.spread,
        method=method,
        iterations=iterations,
        seed=seed,
        holdout=effort.holdout,
    )
