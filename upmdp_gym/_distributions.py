"""Distributions over a model's parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Floats
from ._checks import listing


class Distribution:
    """Draws parameter vectors. A subclass defines `draw`, and must be picklable."""

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        """(n, P): independent rows, with columns in the order of the model's parameters."""
        raise NotImplementedError


@dataclass(frozen=True)
class _Independent(Distribution):
    marginals: tuple[Any, ...]

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        values = np.empty((n, len(self.marginals)))
        for column, marginal in enumerate(self.marginals):
            values[:, column] = marginal.rvs(size=n, random_state=rng)
        return values


DistributionLike = Distribution | Mapping[Any, Any] | Callable[..., Any]


def as_distribution(given: DistributionLike, parameters: tuple[str, ...]) -> Distribution:
    """A user's description of a distribution, checked against the model's parameters."""
    if isinstance(given, Distribution):
        return given
    if not isinstance(given, Mapping) or set(given) != set(parameters):
        raise ValueError(f"distribution must map each of {listing(parameters)} to a SciPy distribution")
    for name in parameters:
        if not hasattr(given[name], "rvs"):
            raise ValueError(
                f"the distribution of {name} must be a frozen SciPy distribution, such as "
                f"scipy.stats.beta(2, 5); got {given[name]!r}"
            )
    return _Independent(tuple(given[name] for name in parameters))


def checked_draw(distribution: Distribution, rng: np.random.Generator, n: int, n_parameters: int) -> Floats:
    """(n, P). A draw of another shape would be broadcast into scenarios that nobody meant."""
    values = np.asarray(distribution.draw(rng, n), dtype=np.float64)
    if values.shape != (n, n_parameters):
        raise ValueError(
            f"the distribution drew shape {values.shape}; expected ({n}, {n_parameters}), "
            "a row for each scenario and a column for each parameter"
        )
    return values
