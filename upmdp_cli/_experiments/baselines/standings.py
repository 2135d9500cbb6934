"""What one benchmark's scores say: who leads, who is within the hold-out's noise, and whether all tie."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from certify._values import TOLERANCE

from .protocol import CEILING, UNIFORM, Baseline
from .scoring import Score

_DOUBT = 0.025  # the share of resamples on each side of a 95% interval
_TIE = 4 * TOLERANCE  # each of two thresholds is from a value with an error, and is moved by that error


@dataclass(frozen=True)
class Standings:
    scores: dict[str, dict[Baseline, Score]]  # for each method, one for each seed

    @property
    def maximise(self) -> bool:
        return self.median(next(iter(self.scores))).maximise

    def median(self, method: str) -> Score:
        """The score of its middle seed, or the worse of the middle two."""
        ranked = sorted(self.scores[method].values(), key=_merit)
        return ranked[(len(ranked) - 1) // 2]

    def leader(self) -> Score | None:
        """The best median of a policy. The ceiling is not one."""
        return max((self.median(name) for name in self.scores if name != CEILING), key=_merit, default=None)

    def noise(self) -> float | None:
        """Half the width of the bootstrap's 95% interval for the leader's threshold."""
        if (leader := self.leader()) is None:
            return None
        low, high = np.quantile(leader.resampled, [_DOUBT, 1 - _DOUBT], method="nearest")
        return 0.0 if low == high else float(high - low) / 2

    def is_level(self, method: str) -> bool:
        """Whether a paired bootstrap cannot tell its median from the leader."""
        leader = self.leader()
        if leader is None or method == CEILING:
            return False
        best, own = np.array(leader.resampled), np.array(self.median(method).resampled)
        is_ahead = own > best if self.maximise else own < best
        return bool(np.mean(is_ahead | np.isclose(own, best, _TIE, _TIE)) > _DOUBT)

    def is_tied(self) -> bool:
        """Whether the uniform policy, and every other that was scored, reaches the ceiling."""
        if UNIFORM not in self.scores or CEILING not in self.scores:
            return False
        thresholds = [score.threshold for seeds in self.scores.values() for score in seeds.values()]
        return bool(np.allclose(thresholds, self.median(CEILING).threshold, _TIE, _TIE))


def standings(results: Mapping[Baseline, Score]) -> dict[str, Standings]:
    """By benchmark, in the order of `results`."""
    rows: dict[str, Standings] = {}
    for job, score in results.items():
        rows.setdefault(job.row, Standings({})).scores.setdefault(job.method, {})[job] = score
    return rows


def _merit(score: Score) -> float:
    return score.threshold if score.maximise else -score.threshold
