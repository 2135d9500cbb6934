"""Where scenarios came from, and whether two sets of them can be independent."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ._arrays import Floats, Ints

Digests = NDArray[np.uint64]

_CHANCE = 1e-4  # repeats across two sets that are less likely than this are taken for copies
_RUN = 48  # as is a run of this many rows that both have
PARTLY = "some columns"  # the content of draws that take only some of their parameters from a table


@dataclass(frozen=True)
class Origin:
    """A stream of scenarios: a seed's draws, or the rows of a table."""

    seed: int | None = None
    source: str = ""  # a table's name, for people; with a seed, the table that the draws resample
    content: str = ""  # a hash of the table's values

    @property
    def resampled(self) -> bool:
        return self.seed is not None and bool(self.source)

    def same_stream(self, other: "Origin") -> bool:
        # One seed gives dependent draws even under two distributions, so the seed alone decides.
        return self.seed == other.seed and (self.seed is not None or self.content == other.content)


@dataclass(frozen=True, eq=False)
class Provenance:
    """Which members of a stream a set of scenarios holds, with a digest of each one's values."""

    origin: Origin
    indices: Ints  # (N,)
    digests: Digests  # (N,)

    def __len__(self) -> int:
        return len(self.indices)

    def __str__(self) -> str:
        return describe(self.origin, self.indices)


def describe(origin: Origin, indices: Ints) -> str:
    """Such as "draws 0 to 199 of seed 0"."""
    noun, stream = ("rows", origin.source) if origin.seed is None else ("draws", f"seed {origin.seed}")
    if origin.resampled:
        stream += f", resampled from {origin.source}"
    if len(indices) and (np.diff(indices) == 1).all():
        return f"{noun} {indices[0]:,} to {indices[-1]:,} of {stream}"
    return f"{len(indices):,} {noun} of {stream}"


def digest(values: Floats) -> Digests:
    """(N, P) to (N,). It ignores the columns' order and the last digits, which a spreadsheet drops."""
    bits = (np.ascontiguousarray(values + 0.0).view(np.uint64) + np.uint64(1 << 11)) >> np.uint64(12)
    bits *= np.uint64(0x9E3779B97F4A7C15)
    bits ^= bits >> np.uint64(29)
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    return (bits ^ (bits >> np.uint64(32))).sum(axis=1, dtype=np.uint64)


def copied_rows(first: Digests, second: Digests) -> int:
    """How many rows of `second` repeat one of `first`, or 0 if chance explains the repeats.

    Independent draws from a discrete distribution repeat too, but as often within a set as across.
    """
    repeats = int(np.isin(second, first).sum())
    if not repeats:
        return 0
    if _same_rows(first, second) or _opens_inside(first, second) or _opens_inside(second, first):
        return repeats
    _, kind, counts = np.unique(np.concatenate([first, second]), return_inverse=True, return_counts=True)
    in_first = np.bincount(kind[: len(first)], minlength=len(counts))
    pairs = int((counts == 2).sum())
    across = int(((counts == 2) & (in_first == 1)).sum())
    if across == pairs and counts.max() == 2:
        return repeats
    total = len(first) + len(second)
    chance = 2 * len(first) * len(second) / (total * (total - 1))
    return repeats if across and special.bdtrc(across - 1, pairs, chance) < _CHANCE else 0


def _same_rows(first: Digests, second: Digests) -> bool:
    """Whether they are equal: in order, or in any order if that is too much for chance."""
    if np.array_equal(first, second):
        return len(np.unique(first)) > 1
    if not np.array_equal(np.sort(first), np.sort(second)):
        return False
    # No distribution gives these counts more often than the one with these frequencies.
    n, counts = len(first), np.unique(first, return_counts=True)[1]
    log_chance = special.gammaln(n + 1) + (counts * np.log(counts / n) - special.gammaln(counts + 1)).sum()
    return bool(log_chance < np.log(_CHANCE))


def _opens_inside(part: Digests, whole: Digests) -> bool:
    """Whether `part` opens with a run of rows that `whole` has too, and that is too varied for chance."""
    run = part[: 8 * _RUN]
    if len(run) < _RUN or np.unique(run, return_counts=True)[1].max() > len(run) - _RUN // 2:
        return False
    return run.tobytes() in whole.tobytes()
