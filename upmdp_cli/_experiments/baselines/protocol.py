"""The one protocol by which every baseline is scored. docs/baselines.md describes it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from upmdp_gym import benchmarks

from ..job import Job
from ..runner import model_for
from .budgets import network_steps, table_steps

RISK, SEEDS, HOLDOUT = 0.05, 3, 5000
UNIFORM, CEILING, MEMORY, Q_LEARNING = "uniform", "per-scenario", "memory", "q-learning"
SEARCHES = ("subgradient", MEMORY)
NETWORKS = ("ppo", "maskable-ppo", "a2c", "dqn")
LEARNERS = (Q_LEARNING, *NETWORKS)
BASELINES = (UNIFORM, "nominal", "interval", *SEARCHES, *LEARNERS, CEILING)
SCORED = tuple(name for name, benchmark in benchmarks().items() if benchmark.n_states <= 50_000)
QUICK_ROWS = ("Toy", "Chain", "Aircraft")
_QUICK_HOLDOUT = 300
_QUICK_ITERATIONS = dict.fromkeys(NETWORKS, 4096) | {Q_LEARNING: 50_000}  # and 50 for the others
_CURVE = 1000  # hold-out scenarios for each point of a learning curve
_LONG = 500_000  # a network's steps, from which a benchmark's learning curves are drawn


@dataclass(frozen=True, kw_only=True)
class Baseline(Job):
    """Its seed is its agent's, as all meet the same scenarios. A learner's iterations are steps."""

    curve: int = 0  # how many of the hold-out scenarios its learning curve is certified on; 0 for no curve
    protocol: int = 2  # raised when a score's meaning changes, so that those saved before are not used


def baseline_jobs(rows: Sequence[str], methods: Sequence[str], quick: bool) -> list[Baseline]:
    """In the order of the table."""
    jobs = []
    for row in filter(rows.__contains__, SCORED):
        plain = Baseline(row=row, benchmark=row, discount=1.0, spread=0.0, method="", iterations=None, seed=0)
        for method in filter(methods.__contains__, BASELINES):
            jobs += (_quick if quick else _full)(replace(plain, method=method))
    return jobs


def is_spared(job: Baseline) -> bool:
    """Whether it is run only on request. Of the networks, only the first trains on a variant."""
    return job.method in NETWORKS[1:] and _is_variant(job.benchmark)


def longest_first(jobs: Sequence[Baseline]) -> list[Baseline]:
    """So that workers end together."""
    return sorted(jobs, key=_rough_seconds, reverse=True)


def _quick(job: Baseline) -> list[Baseline]:
    iterations = _QUICK_ITERATIONS.get(job.method, 50)
    return [replace(job, iterations=iterations, holdout=_QUICK_HOLDOUT, curve=_QUICK_HOLDOUT)]


def _full(job: Baseline) -> list[Baseline]:
    model = model_for(job)
    steps = network_steps(model)
    is_drawn = steps >= _LONG and not _is_variant(job.benchmark)
    first = replace(job, holdout=HOLDOUT, curve=_CURVE if is_drawn else 0)
    if job.method not in LEARNERS:
        return [first]
    first = replace(first, iterations=steps if job.method in NETWORKS else table_steps(model))
    return [first, *(replace(first, seed=seed, curve=0) for seed in range(1, SEEDS))]


def _is_variant(name: str) -> bool:
    """Whether an earlier benchmark has as many states and parameters, as with other winds for one UAV."""
    known = benchmarks()
    sizes = [(known[other].n_states, known[other].n_parameters) for other in SCORED]
    place = SCORED.index(name)
    return sizes[place] in sizes[:place]


def _rough_seconds(job: Baseline) -> float:
    valuing = 1e-3 * benchmarks()[job.benchmark].n_states
    if job.method in LEARNERS:
        return valuing + (job.iterations or 0) * (3e-5 if job.method in NETWORKS else 3e-7)
    return valuing * (8 if job.method in (*SEARCHES, CEILING) else 1)
