"""The published figures.

They are from Rickard, Abate and Margellos, "Learning Robust Policies for Uncertain Parametric Markov Decision
Processes" (2024): Table 1, its text for the toy's mixed policy, and its appendix for the toy's
deterministic one, which had other draws.
"""

import csv
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

CREDIT = "Rickard, Abate and Margellos (2024)"


@dataclass(frozen=True)
class Published:
    """All are None where the method timed out."""

    threshold: float | None = None
    risk_bound: float | None = None
    seconds: float | None = None
    empirical_risk: float | None = None
    empirical_risk_no_parameters: float | None = None


def published(row: str, method: str) -> Published:
    """The table leaves out the MaxMin methods, which finished on the toy alone."""
    return _table().get((row, method), Published())


@cache
def _table() -> dict[tuple[str, str], Published]:
    _, *lines = csv.reader(files(__package__).joinpath("published.csv").read_text("utf-8").splitlines())
    return {
        (row, method): Published(*map(float, figures))
        for row, method, *figures in lines
        if "timeout" not in figures
    }
