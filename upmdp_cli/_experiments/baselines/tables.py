"""The baselines' scores as tables."""

from collections.abc import Callable, Mapping, Sequence
from statistics import median

from certify._certificates import format_threshold

from ..runner import Table
from .protocol import BASELINES, NETWORKS, Q_LEARNING, RISK, Baseline
from .standings import Standings


def tables(rows: Mapping[str, Standings], tied: Sequence[str], job: Baseline) -> list[Table]:
    """`job` is any one, for the settings that all share. `tied` names the rows that are left out."""
    methods = [method for method in BASELINES if any(method in row.scores for row in rows.values())]
    labels = {f"{name} ({'max' if row.maximise else 'min'})": row for name, row in rows.items()}

    def by_method(title: str, cell: Callable[[Standings, str], str], note: str) -> Table:
        lines = [
            (label, *(cell(row, method) if method in row.scores else "" for method in methods))
            for label, row in labels.items()
        ]
        return Table(title, [("benchmark", *methods), *lines], 1, note)

    thresholds = (
        f"{job.samples} training and {job.holdout:,} hold-out scenarios; each certificate holds alone, with "
        f"β = {job.beta:g}. A range is over the agent's seeds, and an empty cell has no result. ★ marks the "
        "best median seed, and those within the hold-out's noise of it. † marks a certificate with a caveat, "
        "such as runs that outlast the environment's time limit."
    )
    if tied:
        thresholds += f" Left out, because the uniform policy already reaches the ceiling: {', '.join(tied)}."
    budgets = [
        (name, _steps(row, (Q_LEARNING,)), _steps(row, NETWORKS), _noise(row)) for name, row in rows.items()
    ]
    return [
        by_method(f"Certified threshold at risk {RISK}", _thresholds, thresholds),
        Table(
            "Steps and noise",
            [("benchmark", Q_LEARNING, "networks", "noise"), *budgets],
            1,
            "Steps are in millions. The noise is the hold-out's, in the best policy's threshold: half of a "
            "95% bootstrap interval.",
        ),
        by_method("Mean value", _means, "Over the hold-out scenarios."),
        by_method("CPU seconds", _seconds, "Of the fit; the median over seeds."),
    ]


def _thresholds(row: Standings, method: str) -> str:
    scores = row.scores[method].values()
    ends = _ends([score.threshold for score in scores], lambda x: format_threshold(x, row.maximise))
    return ends + "★" * row.is_level(method) + "†" * any(score.caveats for score in scores)


def _means(row: Standings, method: str) -> str:
    return _ends([score.mean for score in row.scores[method].values()], lambda x: f"{float(f'{x:.3g}'):g}")


def _seconds(row: Standings, method: str) -> str:
    return f"{median(score.cpu_seconds for score in row.scores[method].values()):.1f}"


def _steps(row: Standings, methods: Sequence[str]) -> str:
    steps = [job.iterations or 0 for method in methods for job in row.scores.get(method, ())]
    return _ends(steps, lambda x: f"{x / 1e6:g}") if steps else ""


def _noise(row: Standings) -> str:
    noise = row.noise()
    return "" if noise is None else f"±{float(f'{noise:.2g}'):g}"


def _ends(numbers: Sequence[float], text: Callable[[float], str]) -> str:
    return "–".join(dict.fromkeys((text(min(numbers)), text(max(numbers)))))
