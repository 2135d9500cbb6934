"""Where scenarios came from."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, Ints

Digests = NDArray[np.uint64]

PARTLY = "some columns"  # the content of draws that take only some of their parameters from a table
LOGGED = "logs "  # begins the content of a table of logs


@dataclass(frozen=True)
class Origin:
    """A stream of scenarios: the draws of a seed, or the rows of a table.

    Get one from `scenarios.origin`.

    Attributes
    ----------
    seed : int or None
        The seed of the draws. None for a table's rows.
    source : str
        The table's name, for people. With a seed, it names the table that the draws resample, if any.
    content : str
        What tells that table from others, usually a hash of its values. Empty if there is no table.

    Examples
    --------
    >>> import upmdp_gym
    >>> upmdp_gym.load("Toy").sample(5, seed=3).origin
    Origin(seed=3, source='', content='')
    """

    seed: int | None = None
    source: str = ""  # a table's name, for people; with a seed, the table that the draws resample
    content: str = ""  # a hash of the table's values

    @property
    def resampled(self) -> bool:
        """Whether the draws only repeat the rows of a table."""
        return self.seed is not None and bool(self.source)


def same_stream(origin: Origin, other: Origin) -> bool:
    """Whether equal positions in both are the same scenario, or at least dependent ones."""
    # One seed gives dependent draws even under two distributions, so the seed alone decides.
    return origin.seed == other.seed and (origin.seed is not None or origin.content == other.content)


@dataclass(frozen=True, eq=False)
class Provenance:
    """Which members of a stream a set of scenarios holds.

    A fitted policy keeps this in its `training`, so that a certificate can refuse the scenarios that it
    has seen. A set has it as `scenarios.provenance`. `len` counts the scenarios, and `str` describes
    them.

    Attributes
    ----------
    origin : Origin
        The seed's stream, or the table.
    indices : ndarray of int, shape (N,)
        Each scenario's position there.
    digests : ndarray of uint64, shape (N,)
        A hash of each scenario's values, which ignores the columns' order and the last digits.

    Notes
    -----
    It also holds the values of up to 8 parameters, by which rounded copies are recognised. So mind who
    gets a policy that was fitted on private measurements.

    Examples
    --------
    >>> import upmdp_gym
    >>> print(upmdp_gym.load("Toy").sample(200, seed=0).provenance)
    draws 0 to 199 of seed 0
    """

    origin: Origin
    indices: Ints  # (N,)
    digests: Digests  # (N,)
    # A few parameters and their values (N, K), by which rounded rows are recognised. 0.1.0 kept none.
    _columns: tuple[str, ...] = field(default=(), repr=False)
    _values: Floats | None = field(default=None, repr=False)
    # Whether these were chosen for their values; and from which, if known. The rest of those is unfair too.
    _picked: bool = field(default=False, repr=False)
    _pool: "Provenance | None" = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.indices)

    def __str__(self) -> str:
        return describe(self.origin, self.indices)


def provenance_key(seen: Provenance) -> tuple[object, ...]:
    """Equal for equal records."""
    pool = None if seen._pool is None else provenance_key(seen._pool)
    return seen.origin, seen.indices.tobytes(), seen.digests.tobytes(), seen._columns, seen._picked, pool


def recorded_names(seen: Provenance) -> tuple[str, ...]:
    """The few parameters by whose values rounded rows are recognised. 0.1.0 kept none."""
    return seen._columns


def recorded_values(seen: Provenance) -> Floats | None:
    """(N, K): the values of its `recorded_names`, if there are any."""
    return seen._values


def was_picked(seen: Provenance) -> bool:
    """Whether the scenarios may have been chosen for their values."""
    return seen._picked


def pool_of(seen: Provenance) -> Provenance | None:
    """What they were picked from, if that is known. The rest of it is no fair sample either."""
    return seen._pool


def describe(origin: Origin, indices: Ints) -> str:
    """Such as "draws 0 to 199 of seed 0"."""
    noun, stream = ("rows", origin.source) if origin.seed is None else ("draws", f"seed {origin.seed}")
    noun = "environments" if origin.content.startswith(LOGGED) else noun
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
