"""Results as tables, beside the published figures. Every guarantee is rounded toward the safe side."""

from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from certify._certificates import format_threshold

from ..job import Job
from ..runner import Table
from .jobs import RISK
from .published import CREDIT, published
from .result import Result

Results = Mapping[Job, Result]
MARGIN = 0.001  # by which an agent may be worse than the interval agent
_RIVALS = ("subgradient", "maxmin-mixed")


def tables(results: Results, seed: int) -> list[Table]:
    """Those that have something to show. All but the one on spread are for `seed`."""
    first = {job: result for job, result in results.items() if job.seed == seed}
    if not first:
        return []
    return [table for table in (_main(first), _gaps(first), _spread(results)) if len(table.lines) > 1]


def shortfalls(results: Results) -> dict[Job, float]:
    """By how much each subgradient and mixed threshold is worse than the interval agent's, on its draws."""
    interval = {
        (job.row, job.seed): own.threshold for job, own in results.items() if job.method == "interval"
    }
    return {
        job: (interval[job.row, job.seed] - own.threshold) * (1 if own.maximise else -1)
        for job, own in results.items()
        if job.method in _RIVALS and (job.row, job.seed) in interval
    }


def verdict(results: Results) -> str | None:
    if not (found := shortfalls(results)):
        return None
    worse = [f"{job.method} on {job.row}, seed {job.seed}" for job, gap in found.items() if gap > MARGIN]
    return (
        f"Of {len(found)} subgradient and mixed fits, {len(worse) or 'none'} ended more than {MARGIN} worse "
        f"than the interval agent{': ' if worse else ''}{'; '.join(worse)}."
    )


def _main(results: Results) -> Table:
    lines: list[tuple[str, ...]] = [
        (
            *("row", "method", "threshold", "paper's kind of bound", "certified risk"),
            *(f"threshold at risk {RISK}", "empirical risk", "without parameters", "mean", "CPU seconds"),
        )
    ]
    previous = None
    for job, own in results.items():
        paper = published(job.row, job.method)
        assert own.certified_risk is not None and own.certified_threshold is not None
        seconds = "timed out" if paper.seconds is None else f"{paper.seconds:,g}"
        lines.append(
            (
                "" if job.row == previous else f"{job.row} ({'max' if own.maximise else 'min'})",
                job.method,
                _beside(format_threshold(own.threshold, own.maximise), paper.threshold),
                _beside(_decimals(own.bound, up=True) + "†" * (not own.bound_rigorous), paper.risk_bound),
                _decimals(own.certified_risk, up=True),
                format_threshold(own.certified_threshold, own.maximise),
                _beside(f"{own.empirical_risk:.3f}", paper.empirical_risk),
                _beside(f"{own.empirical_risk_no_parameters:.3f}", paper.empirical_risk_no_parameters),
                f"{own.mean:.3f}",
                f"{own.cpu_seconds:.{3 if own.cpu_seconds < 0.1 else 2 if own.cpu_seconds < 1 else 1}f}"
                f" ({seconds})",
            )
        )
        previous = job.row
    note = (
        f"Figures in brackets are from {CREDIT}. † marks a bound that is not rigorous. Seed {job.seed}, "
        f"{job.samples} training and {job.holdout:,} hold-out scenarios, β = {job.beta:g}."
    )
    return Table("Results", lines, 2, note)


def _gaps(results: Results) -> Table:
    lines: list[tuple[str, ...]] = [("row", "method", "proven limit", "gap", "iterations", "own bound")]
    for job, own in results.items():
        if own.limit is not None:
            lines.append(
                (
                    job.row,
                    job.method,
                    format_threshold(own.limit, not own.maximise),
                    f"{abs(own.limit - own.threshold):.3f}",
                    f"{own.iterations}{' (limit)' if own.stopped else ''}",
                    "none" if own.own_bound is None else _decimals(own.own_bound, up=True),
                )
            )
    note = (
        "No policy of the method's class has a threshold beyond the proven limit. The own bound is the "
        "agent's rigorous one, from the training scenarios alone."
    )
    return Table("What the MaxMin searches prove", lines, 2, note)


def _spread(results: Results) -> Table:
    methods = list(dict.fromkeys(job.method for job in results))
    lines: list[tuple[str, ...]] = [("row", "seeds", *methods)]
    for row in dict.fromkeys(job.row for job in results):
        here = {job: own.threshold for job, own in results.items() if job.row == row}
        if (seeds := len({job.seed for job in here})) > 1:
            ranges = (
                _beside(
                    _range([threshold for job, threshold in here.items() if job.method == method]),
                    published(row, method).threshold,
                )
                for method in methods
            )
            lines.append((row, str(seeds), *ranges))
    return Table("Spread over seeds", lines, 1, "The least and greatest threshold, and the published one.")


def _range(numbers: list[float]) -> str:
    return f"{_decimals(min(numbers), up=False)}–{_decimals(max(numbers), up=True)}" if numbers[1:] else ""


def _beside(own: str, paper: float | None) -> str:
    return own if paper is None or not own else f"{own} ({paper:.3f})"


def _decimals(number: float, *, up: bool) -> str:
    return str(Decimal(repr(number)).quantize(Decimal("0.001"), ROUND_CEILING if up else ROUND_FLOOR))
