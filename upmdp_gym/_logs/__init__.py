"""Logged transitions of a model whose parameters nobody measured: reading, pooling and estimating."""

from .logs import (
    MARKS,
    Logs,
    count_chunks,
    counts_of,
    identity_of,
    logs_at,
    logs_for,
    marks_of,
    misgivings_about,
    name_mark,
)
from .outcomes import Outcomes, outcomes_of
from .reading import read_logs

__all__ = [
    "MARKS",
    "Logs",
    "Outcomes",
    "count_chunks",
    "counts_of",
    "identity_of",
    "logs_at",
    "logs_for",
    "marks_of",
    "misgivings_about",
    "name_mark",
    "outcomes_of",
    "read_logs",
]
