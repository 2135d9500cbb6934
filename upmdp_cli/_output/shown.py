"""What a page shows of one policy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from agents import Iteration
    from agents._tree import Wording
    from certify import Certificate, Evidence
    from upmdp_gym import UPMDP, Scenarios
    from upmdp_gym._arrays import Ints


@dataclass(frozen=True, eq=False)
class Shown:
    certificate: Certificate
    evidence: Evidence
    beta: float  # for the page's curve: the certificate's, or its share among several policies
    model: UPMDP | None = None  # None for a family, and for episodes that were played elsewhere
    is_training: bool = False  # whether the evidence is of the scenarios that the policy was fitted on
    history: tuple[Iteration, ...] | None = None  # None unless the policy was fitted in this run
    name: str | None = None  # None unless it is one of several
    tree: tuple[Wording, str] | None = None  # a decision tree, and a sentence on what it costs


def subsample(scenarios: Scenarios, most: int, seed: int) -> tuple[Ints, str]:
    """The positions of a fair sample of at most `most`, and how to say which they are."""
    import numpy as np

    n = len(scenarios)
    if n <= most:
        return np.arange(n), f"all {n:,} scenarios"
    if scenarios.origin.seed is not None:
        return np.arange(most), f"the first {most:,} of the {n:,} scenarios"
    chosen = np.sort(np.random.default_rng(seed).choice(n, most, replace=False))  # a file may be sorted
    return chosen, f"{most:,} of the {n:,} scenarios, chosen at random"
