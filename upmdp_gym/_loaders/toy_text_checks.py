"""Whether a family's tables `P` are the whole story: which environments are played, and what follows."""

import warnings
from contextlib import suppress
from typing import Any

import gymnasium
import numpy as np

from .._arrays import Floats
from .._checks import listing as in_words
from .toy_text_play import compare
from .toy_text_table import Listing, Structure, ToyTextFamily

_STEPS, _MOST_PLAYED = 2000, 5  # in each environment; environments, at first
_BEYOND = 0.25  # of a parameter's range so far
_MOST_PARAMETERS, _BASES = 32, 4
_FAMILY = "use upmdp_gym.Family, which plays the environment and needs no table"


class Replays:
    """Plays the middle and the extremes of `probes` (M, P); and later, any scenario well beyond those.

    A disagreement is a ValueError where the value must be wrong, and a warning where it may be right.
    """

    def __init__(self, family: ToyTextFamily, structure: Structure, probes: Floats) -> None:
        self._family, self._structure, self._warned = family, structure, False
        self._low, self._high = probes.min(axis=0), probes.max(axis=0)
        places = dict.fromkeys([*probes.argmax(axis=0), *probes.argmin(axis=0), len(probes) // 2])
        for values in probes[list(places)[:_MOST_PLAYED]]:
            with family.opened(values) as (env, listing):
                self._play(values, env, listing)

    def __call__(self, values: Floats, env: gymnasium.Env[Any, Any], listing: Listing) -> None:
        slack = _BEYOND * (self._high - self._low)
        if ((values < self._low - slack) | (values > self._high + slack)).any():
            self._play(values, env, listing)
            self._low, self._high = np.minimum(self._low, values), np.maximum(self._high, values)

    def _play(self, values: Floats, env: gymnasium.Env[Any, Any], listing: Listing) -> None:
        subject = f"{type(env.unwrapped).__name__} with {self._family.scenario(values)}"
        try:
            found = compare(env, listing, _STEPS, starts=self._family.start is None)
        except Exception as error:
            self._warn(f"{subject} could not be played, so its table P is taken on trust: {error!r}")
            return
        for problem, matters, remedy in (
            (found.moves, True, f"Make P say what happens, or {_FAMILY}"),
            (found.rewards, self._structure.has_rewards, f"Put the rewards in P, or {_FAMILY}"),
            (found.cut, self._structure.same_limit, f"Give that limit as horizon=, or {_FAMILY}"),
        ):
            if problem and matters:
                raise ValueError(f"{subject} does not follow its table P: {problem}. {remedy}")
        if problem := found.rewards or found.noise or found.cut:
            self._warn(f"{subject} departs from its table P: {problem}. Values are for P; or else {_FAMILY}")

    def _warn(self, message: str) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(message, stacklevel=5)


def warn_of_idle_parameters(family: ToyTextFamily, probes: Floats) -> None:
    """Each parameter goes to its least and its greatest in `probes` (M, P), while the others stay."""
    bases = probes[np.unique(np.linspace(0, len(probes) - 1, _BASES).astype(int))]
    idle = [
        f"{name} (from {column.min():.4g} to {column.max():.4g})"
        for place, (name, column) in enumerate(
            zip(family.parameters[:_MOST_PARAMETERS], probes.T, strict=False)
        )
        if column.min() < column.max() and not any(_matters(family, base, place, column) for base in bases)
    ]
    if idle:
        warnings.warn(
            f"{in_words(idle)} never changed the table P, so the model ignores it. Check that the factory "
            f"passes it on before P is built. If it acts only in step, {_FAMILY}",
            stacklevel=3,
        )


def _matters(family: ToyTextFamily, base: Floats, place: int, column: Floats) -> bool:
    with suppress(ValueError):  # the factory may refuse values that were not drawn together
        own = family.listing(base)
        others = (np.where(np.arange(len(base)) == place, end, base) for end in (column.max(), column.min()))
        return not all(own.equals(family.listing(other)) for other in others)
    return True
