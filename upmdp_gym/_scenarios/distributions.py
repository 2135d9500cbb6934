"""Distributions over a model's parameters."""

from __future__ import annotations

import numpy as np

from .._arrays import Floats

_TRIAL = 128  # rows in each of the draws that try out a user's code


class Distribution:
    """The base class of distributions over parameters.

    A model's `distribution` is one. To write your own, define `draw` in a subclass that can be pickled,
    and pass an instance as `distribution=`. A dict of SciPy distributions, or a function of a generator,
    is often enough.

    Notes
    -----
    A few trial draws refuse a subclass that ignores its generator, or whose rows are all equal or sorted.
    They cannot show that the rows are independent, which every certificate assumes.

    Examples
    --------
    >>> import upmdp_gym
    >>> class Weather(upmdp_gym.Distribution):
    ...     def draw(self, rng, n):
    ...         return rng.uniform(0.5, 0.9, (n, 1)).repeat(4, axis=1)
    >>> model = upmdp_gym.load("Toy", distribution=Weather())
    >>> scenario = model.sample(1, seed=0)[0]
    >>> scenario["p00"] == scenario["p11"]
    True
    """

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        """Draw independent parameter vectors.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of all randomness.
        n : int
            How many to draw.

        Returns
        -------
        ndarray of float, shape (n, P)
            A row for each draw, with its columns in the order of the model's parameters.

        Examples
        --------
        >>> import numpy as np
        >>> import upmdp_gym
        >>> upmdp_gym.load("Toy").distribution.draw(np.random.default_rng(0), 3).shape
        (3, 4)
        """
        raise NotImplementedError

    def _resamples(self) -> tuple[str, str]:
        """The `source` and `content` of its draws' origin, which are empty unless it resamples a table."""
        return "", ""


def resampled_table(distribution: Distribution) -> str:
    """The table whose rows it draws, for a message. Empty if there is none."""
    return distribution._resamples()[0]


def checked_draw(distribution: Distribution, rng: np.random.Generator, n: int, n_parameters: int) -> Floats:
    """(n, P). A draw of another shape would be broadcast into scenarios that nobody meant."""
    values = np.asarray(distribution.draw(rng, n), dtype=np.float64)
    if values.shape != (n, n_parameters):
        raise ValueError(
            f"the distribution drew shape {values.shape}; expected ({n}, {n_parameters}), "
            "a row for each scenario and a column for each parameter"
        )
    return values


def check_draws(distribution: Distribution) -> None:
    """Refuses code whose draws do not follow from its generator, or are plainly not independent.

    Scenarios are told apart by seed and index, so such code could slip training scenarios into a hold-out.
    """
    generators = [np.random.default_rng(seed) for seed in (0, 0, 1, 2)]
    before = generators[0].bit_generator.state
    first, again, *others = (np.array(distribution.draw(rng, _TRIAL), dtype=np.float64) for rng in generators)
    advice = "take all randomness from the rng that is passed in, as in rng.beta(2, 5) or random_state=rng"
    if not np.array_equal(first, again, equal_nan=True):
        raise ValueError(f"the same seed gave two different draws: {advice}")
    if first.ndim != 2 or len(first) != _TRIAL or any(other.shape != first.shape for other in others):
        return  # `checked_draw` names this fault
    draws = np.array([first, *others])
    same_for_all_seeds = (draws == first).all(axis=(0, 1))
    varies = (draws != draws[:, :1]).any(axis=(0, 1))
    unused = generators[0].bit_generator.state == before
    if (same_for_all_seeds & varies).any() or (first.size and same_for_all_seeds.all() and unused):
        raise ValueError(f"different seeds gave the same draws: {advice}; give a fixed value as a number")
    ordered = (np.diff(draws, axis=1) > 0).all(axis=(0, 1))
    if (~varies & ~same_for_all_seeds & ~np.isnan(first[0])).any() or ordered.any():
        raise ValueError("the rows of one draw are all equal, or sorted: draw each row independently")
