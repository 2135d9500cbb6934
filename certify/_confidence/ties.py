"""Probabilities that moved together in every environment that was made, and whether logs agree.

A table from Gymnasium hides its expressions. Probabilities that were lines in one another throughout are
written as lines in one unknown, so that they share their counts. That is an assumption and no proof.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from upmdp_gym._arrays import Floats, Ints, owners
from upmdp_gym._dynamics import ADD, MULTIPLY, Dynamics, ExpressionBuilder
from upmdp_gym._logs import Outcomes, outcomes_of

from .listed import Listed
from .unknowns import Ends

_FEWEST = 16  # environments; any two points are on a line
_CLOSE, _LEAST_SPAN = 1e-11, 1e-6
_FALSE_ALARMS = 1e-4  # roughly; one costs only tightness


@dataclass(frozen=True, eq=False)
class Ties:
    """Outcome o has probability `intercept[o] + slope[o] * x`, where x is `unknown[o]`."""

    outcomes: Outcomes  # the model's own
    dynamics: Dynamics  # with those lines as its expressions
    unknown: Ints
    intercept: Floats
    slope: Floats

    def untied(self, kinds: Ends) -> Ends:
        """The ends of the kinds of `dynamics`, as those of the model's own."""
        examples = np.unique(self.outcomes.kind, return_index=True)[1]
        places = outcomes_of(self.dynamics).kind[examples]
        misfit = 2 * _CLOSE * (self.slope[examples, None] != 0)
        return (kinds[0][places] - misfit).clip(0, 1), (kinds[1][places] + misfit).clip(0, 1)

    def contradicted(self, parts: Iterable[sparse.csr_array], n: int) -> int | None:
        """An outcome whose counts in `n` environments do not fit the lines, if there is one.

        They may be far off in one environment, a little off to one side in many, or to either side in many.
        """
        size = len(self.slope)
        level = math.log(4 * size / _FALSE_ALARMS)
        alone, sums = level + math.log(n), np.zeros((5, size))
        wrong = np.zeros(size, dtype=bool)
        for counts in parts:
            hits = counts.toarray()
            off, variance, bias = self._residuals(hits)
            wrong |= (np.abs(off) > np.sqrt(2 * alone * variance) + alone).any(axis=0)
            wrong |= (self.slope == 0) & (self.intercept == 0) & hits.any(axis=0)
            excess = off**2 - variance - 2 * bias
            sums += np.sum([off, variance, bias, excess, excess**2], axis=1)
        off, variance, bias, excess, spread = sums
        wrong |= np.abs(off) - bias > np.sqrt(2 * level * variance) + level
        wrong |= excess > np.sqrt(2 * level * spread) + level
        return int(np.where(wrong, off**2 / (variance + 1), -1).argmax()) if wrong.any() else None

    def _residuals(self, hits: Ints) -> tuple[Floats, Floats, Floats]:
        """(N, O) each: the counts less their least-squares fit, and that one's variance and possible bias."""
        indptr, size = self.outcomes.indptr, len(self.slope)
        choices = sparse.csr_array((np.ones(size), np.arange(size), indptr))
        members = sparse.csr_array((np.ones(size), (np.arange(size), self.unknown)))

        def total(terms: Floats) -> Floats:
            return np.asarray(terms @ members)[:, self.unknown]

        trials = (hits @ choices.T)[:, owners(indptr)]
        weight = total(trials * self.slope**2).clip(1e-100)
        x = total(self.slope * (hits - trials * self.intercept)) / weight
        chance = (self.intercept + self.slope * x).clip(0, 1)
        variance = trials * chance * (1 - chance)
        of_x = 2 * total(self.slope**2 * variance) / weight**2  # a choice's outcomes are not independent
        # A run's length depends on its outcomes, which biases the fit by about a count in all.
        share = trials * np.abs(self.slope) / total(trials * np.abs(self.slope)).clip(1e-100)
        return hits - trials * chance, variance + (trials * self.slope) ** 2 * of_x, 2 * share


def ties_of(dynamics: Dynamics, listed: Listed) -> Ties | None:
    """None if too few environments were made, if a parameter was the same in all, or if nothing is tied."""
    outcomes, known = outcomes_of(dynamics), len(listed.chances)
    if len(listed.probes) < _FEWEST or not np.ptp(listed.probes, axis=0).all():
        return None
    if outcomes.sums.indices.max() >= known:  # a property has added probabilities of its own
        return None
    unknown, intercept, slope = _lines(outcomes.sums[:, :known] @ listed.chances)
    unknown, intercept, slope = unknown[outcomes.kind], intercept[outcomes.kind], slope[outcomes.kind]
    is_open = np.diff(outcomes.indptr)[owners(outcomes.indptr)] > 1
    if len(np.unique(unknown[is_open & (slope != 0)])) == is_open.sum():
        return None
    builder = ExpressionBuilder([f"x{index}" for index in range(unknown.max() + 1)])
    lines, line = np.unique(np.column_stack([unknown, intercept, slope]), axis=0, return_inverse=True)
    entries = []
    for index, a, b in lines.tolist():
        node = builder.constant(a)
        if b:
            rise = builder.apply(MULTIPLY, builder.constant(b), builder.parameter(f"x{int(index)}"))
            node = builder.apply(ADD, node, rise)
        entries.append(builder.entry(node))
    tied = replace(
        dynamics,
        table=builder.build(),
        indptr=outcomes.indptr,
        successors=(outcomes.keys % dynamics.n_states).astype(np.int32),
        expressions=np.array(entries, dtype=np.int32)[line.ravel()],
    )
    return Ties(outcomes, tied, unknown, intercept, slope)


def _lines(chances: Floats) -> tuple[Ints, Floats, Floats]:
    """For each row of (K, M): an unknown, which is the widest row of its shape, an intercept and a slope."""
    span, centred = np.ptp(chances, axis=1), chances - chances.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(centred, axis=1).clip(1e-100)
    shapes = np.abs(centred @ np.random.default_rng(0).normal(size=chances.shape[1])) / norms
    order, group = np.argsort(shapes), np.empty(len(shapes), dtype=np.int64)
    group[order] = np.cumsum(np.diff(shapes[order], prepend=shapes.min()) > 1e-8)
    widest = np.argsort(-span, kind="stable")
    leader = widest[np.unique(group[widest], return_index=True)[1]][group]
    slope = ((centred * centred[leader]).sum(axis=1) / norms[leader] ** 2).round(12)
    intercept = (chances - slope[:, None] * chances[leader]).mean(axis=1).round(12)
    misfit = np.abs(intercept[:, None] + slope[:, None] * chances[leader] - chances).max(axis=1)
    fits, varies = (misfit < _CLOSE) & (span > _LEAST_SPAN), span > 0
    unknown = np.zeros(len(span), dtype=np.int64)
    unknown[varies] = np.unique(np.where(fits, leader, np.arange(len(span)))[varies], return_inverse=True)[1]
    return unknown, np.where(fits, intercept, chances[:, 0] * ~varies), np.where(fits, slope, 1.0 * varies)
