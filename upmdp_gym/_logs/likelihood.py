"""Each environment's likeliest parameters, by Fisher scoring.

The counts are treated as Poisson. That has the multinomial's maximum, and also brings probabilities that are
free parameters to a sum of 1. A millionth of a count from the environments together keeps each probability
positive, and decides the parameters that an environment's own log says nothing of.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from .._arrays import Floats
from .outcomes import Outcomes

_PRIOR, _STEP = 1e-6, 1e-6
_ITERATIONS, _HALVINGS = 100, 60
_DENSE = 64  # parameters


class Likelihood:
    """`starts` (M, P) are points to begin at. `hits` and `trials` (C,) are those of all environments."""

    def __init__(self, outcomes: Outcomes, starts: Iterable[Floats], hits: Floats, trials: Floats) -> None:
        self._outcomes = outcomes
        tried = np.array(list(starts))
        chances = outcomes.chances(tried)
        self._live = np.nan_to_num(np.abs(chances)).any(axis=1)  # the other cells cannot happen
        if not (inside := (chances[self._live] > 0).all(axis=0) & np.isfinite(chances).all(axis=0)).any():
            raise ValueError(
                "no parameters were found that make every transition possible, to start an estimate from: "
                "give the model a distribution of plausible ones"
            )
        start, self._slopes = tried[inside.argmax()], None
        first = self._jacobian(start)
        self.is_learnt = np.asarray(abs(first).sum(axis=0) > 0)  # (P,)
        if len(start) > _DENSE and outcomes.are_affine():
            self._slopes = first
        pools = outcomes.cell_pool[self._live]
        even = 1 / np.bincount(pools)[pools]
        self._centre = self._climb(start, hits[self._live] + even, trials[self._live] + 1)
        self._prior = _PRIOR * self._chances(self._centre)

    def maxima(self, hits: Floats, trials: Floats) -> Iterator[Floats]:
        """(N, C) each."""
        for own, total in zip(hits[:, self._live], trials[:, self._live], strict=True):
            yield self._climb(self._centre, own + self._prior, total + _PRIOR)

    def _chances(self, values: Floats) -> Floats:
        return self._outcomes.chances(values[None])[self._live, 0]

    def _jacobian(self, values: Floats) -> sparse.csr_array:
        if self._slopes is not None:
            return self._slopes
        steps = _STEP * np.maximum(np.abs(values), 1e-2)
        changes = self._outcomes.changes(values, steps)
        if not np.isfinite(changes.data).all():  # a step went past the edge
            changes = self._outcomes.changes(values, steps := -steps)
            changes.data = np.nan_to_num(changes.data, posinf=0, neginf=0)
        changes.data /= steps[changes.indices]
        return changes[self._live]

    def _climb(self, values: Floats, hits: Floats, trials: Floats) -> Floats:
        chances = self._chances(values)
        for _ in range(_ITERATIONS):
            slopes = self._jacobian(values)
            step = _least_squares(slopes, trials / chances, hits / trials - chances)
            for _ in range(_HALVINGS):
                after = self._chances(values + step)
                if (after > 0).all() and np.isfinite(after).all():
                    gain = hits * np.log(after / chances) - trials * (after - chances)
                    if gain.sum() >= -1e-14 * trials.sum():
                        break
                step /= 2
            else:
                break
            values, moved, chances = values + step, np.abs(after - chances).max(), after
            if moved < 1e-11:
                break
        return values


def _least_squares(slopes: sparse.csr_array, weights: Floats, wanted: Floats) -> Floats:
    """The step whose changes come nearest to `wanted`. A tiny ridge decides among equally good ones."""
    count = slopes.shape[1]
    matrix = slopes.toarray() if count <= _DENSE else slopes
    weighted = matrix * weights[:, None]
    normal, right = matrix.T @ weighted, weighted.T @ wanted
    ridge = 1e-13 * normal.diagonal() + (normal.diagonal() == 0)
    if count <= _DENSE:
        return np.linalg.solve(normal + np.diag(ridge), right)
    return np.asarray(linalg.spsolve(sparse.csc_array(normal + sparse.diags_array(ridge)), right))
