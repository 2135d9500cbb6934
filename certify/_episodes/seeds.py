"""The random streams of episodes.

A seed and an episode's place fix it, wherever and whenever it is played.
"""

import numpy as np

from upmdp_gym._checks import whole

_PLAY = 0x9011  # keeps these draws apart from those of an environment that was trained in with this seed
_SEEDS = 0x5EED5
_SIZE = 1 << 31  # some simulators take only a signed 32-bit integer
_SPARE = 256  # seeds for the episodes that are replayed


def stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(whole("seed", seed), spawn_key=(_PLAY, *key)))


class Seeds:
    """A different seed for each episode in each of `n` scenarios, by a random permutation."""

    def __init__(self, seed: int, n: int) -> None:
        self._keys, self._n = stream(seed, _SEEDS, 0).integers(_SIZE, size=(4, 2)).tolist(), n

    def of(self, position: int, number: int) -> int:
        if (count := _SPARE + number * self._n + position) >= _SIZE:
            raise ValueError(f"with {self._n:,} scenarios, one can have at most {number:,} episodes")
        return self._permuted(count)

    def spare(self, number: int) -> int:
        """For an episode that does not count."""
        assert number < _SPARE
        return self._permuted(number)

    def _permuted(self, count: int) -> int:
        for factor, offset in self._keys:  # each step can be undone
            count = (count * (factor | 1) + offset) % _SIZE
            count ^= count >> 15
        return count
