"""What a fit tries to improve: the worst value, or a quantile."""

from dataclasses import dataclass

import numpy as np

from upmdp_gym._arrays import Floats, Ints


@dataclass(frozen=True)
class Aim:
    """Ranks policies by their values (N,) in the training scenarios."""

    maximise: bool
    risk: float | None = None

    def merit(self, values: Floats) -> tuple[float, float]:
        """Higher is better. The mean breaks ties."""
        scores = self._scores(values)
        return float(np.sort(scores)[self._rank(len(values))]), float(scores.mean())

    def deciding(self, values: Floats) -> Ints:
        """The scenarios that a step should help."""
        scores = self._scores(values)
        return np.flatnonzero(scores <= np.sort(scores)[self._rank(len(values))])

    def _rank(self, n: int) -> int:
        return int((self.risk or 0) * n * 0.7)

    def _scores(self, values: Floats) -> Floats:
        return values if self.maximise else -values
