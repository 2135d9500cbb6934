"""What logs need of a model that was read from Gymnasium's tables, whose expressions are hidden.

Logs name no scenario, so their environments cannot be made and checked as a hold-out set's are. What the
family's members share is known only from a few of them, and a caveat says so.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from upmdp_gym import UPMDP
from upmdp_gym._arrays import Floats
from upmdp_gym._dynamics import innermost
from upmdp_gym._loaders import ToyTextTable
from upmdp_gym._model import dynamics_of, objective_of
from upmdp_gym._scenarios import checked_draw

_DRAWS = 128


@dataclass(frozen=True, eq=False)
class Listed:
    table: ToyTextTable
    paid: Floats  # (2, T): each transition's least and greatest reward; infinite where environments differ
    caveat: str
    probes: Floats  # (M, P): the scenarios whose environments were made
    chances: Floats  # (T, M): each transition's probability in them

    def bound_rewards(
        self, sums: sparse.csr_array, kinds: tuple[Floats, Floats], entries: tuple[Floats, Floats]
    ) -> None:
        """Writes each choice's expected reward into `entries` (E, N), given the ends of `kinds` (K, N)."""
        structure, count = self.table.structure, self.paid.shape[1]
        if not structure.has_rewards:
            return
        lower, upper = np.zeros(entries[0].shape), np.ones(entries[0].shape)
        alone = np.flatnonzero((np.diff(sums.indptr) == 1) & (sums.sum(axis=1) == 1))
        own = sums.indices[sums.indptr[alone]]
        lower[own], upper[own] = kinds[0][alone], kinds[1][alone]
        rows = structure.keys // structure.shape[0]
        firsts = np.flatnonzero(np.diff(rows, prepend=-1))
        for sign, paid, end in zip((1, -1), self.paid, entries, strict=True):
            gains = sign * paid[:, None]
            least, most = np.minimum.reduceat(gains, firsts), np.maximum.reduceat(gains, firsts)
            with np.errstate(invalid="ignore"):
                from_least = least + np.add.reduceat(lower[:count] * (gains - least[rows]), firsts)
                from_most = most - np.add.reduceat(upper[:count] * (most[rows] - gains), firsts)
                bound = np.maximum(from_least, from_most) - 1e-12 * (np.abs(least) + np.abs(most))
            end[count : structure.size] = sign * np.where(np.isfinite(least), bound, -np.inf)


def listed_of(model: UPMDP) -> Listed | None:
    """None for any other model. A ValueError if some environment is unlike the rest."""
    table = innermost(dynamics_of(model).table)
    if not isinstance(table, ToyTextTable):
        return None
    probes = np.empty((0, len(model.parameters))) if table.probes is None else table.probes
    if model.distribution is not None:
        drawn = checked_draw(model.distribution, np.random.default_rng(0), _DRAWS, len(model.parameters))
        probes = np.unique(np.vstack([probes, drawn]), axis=0)
    paid = np.full((2, len(table.structure.keys)), np.nan)
    chances = np.empty((len(table.structure.keys), len(probes)))
    for place, values in enumerate(probes):
        try:
            listing = table.family.listing(values)
            chances[:, place] = table.structure.fitted(listing)[: len(chances)]
        except ValueError as error:
            raise ValueError(
                f"logs cannot certify {model.name}, because its environment {table.family.scenario(values)} "
                f"is unlike the others: {error}. Certify the episodes' returns with from_returns"
            ) from error
        own = table.structure.paid(listing)
        paid = np.where(np.isnan(paid), own, paid)
        paid[:, ~np.isnan(own[0]) & (own != paid).any(axis=0)] = [[-np.inf], [np.inf]]
    paid = np.where(np.isnan(paid), [[-np.inf], [np.inf]], paid)
    shared = "ends, rewards" if objective_of(model).reward is not None else "ends"
    caveat = (
        f"This takes it that every logged environment has the start, {shared} and possible transitions of "
        f"the {len(probes):,} that were made to check the model. Logs cannot show that."
    )
    return Listed(table, paid, caveat, probes, chances)
