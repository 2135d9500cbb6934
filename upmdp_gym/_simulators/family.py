"""A simulator with uncertain parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from .._checks import listing
from .._layers import layers
from .._loaders import made, named_factory, parameter_names
from .._model import sample_of
from .._scenarios import (
    Distribution,
    DistributionLike,
    Kinds,
    Scenarios,
    as_distribution,
    as_scenarios,
    checked_draw,
    kinds_of,
)
from .effects import warn_of_idle_parameters

_PROBES = 32
_BLANK = 10  # observations, too few for statistics that a policy was trained with


class Family:
    """The environments `factory(**scenario)`, with any spaces. A policy's value is its expected return.

    `factory` may also be an id, whose keyword arguments are then the parameters. They are named by
    `distribution`, a dict; or by `parameters`, if scenarios will be given. A distribution over the whole
    numbers gives the factory an `int`, and `choice` gives it anything. It warns of a parameter that seems to
    have no effect.
    """

    _lends = False  # whether the factory only lends an environment of the user's, which must stay open

    def __init__(
        self,
        factory: Callable[..., gym.Env[Any, Any]] | str,
        *,
        distribution: DistributionLike | None = None,
        parameters: Sequence[str] | None = None,
    ) -> None:
        self.name, self._factory = named_factory(factory, "Family")
        if isinstance(parameters, str) or not all(isinstance(name, str) for name in parameters or ()):
            raise ValueError(f"parameters must be a list of names; got {parameters!r}")
        self.parameters = parameter_names(
            parameters and dict.fromkeys(parameters), distribution, other="parameters=['slip']"
        )
        self.distribution: Distribution | None = None
        self._is_probed = distribution is not None
        self._kinds: Kinds = {}
        if distribution is not None:
            self.distribution = as_distribution(distribution, self.parameters, only_numbers=False)
            self._kinds = kinds_of(distribution, self.parameters, self._probes())
            warn_of_idle_parameters(self._make, self.parameters, self._probes(), self._kinds)

    @classmethod
    def _without_parameters(
        cls, given: Callable[[], gym.Env[Any, Any]] | gym.Env[Any, Any] | str
    ) -> "Family":
        """Of an id, a factory or one environment, in which all that varies is drawn at each reset."""
        family = cls.__new__(cls)
        if isinstance(given, gym.Env):
            name = type(given.unwrapped).__name__ if given.unwrapped.spec is None else given.unwrapped.spec.id
            family.name, family._factory, family._lends = name, lambda: given, True
        else:
            family.name, family._factory = named_factory(given, "play")
        family.parameters, family.distribution, family._is_probed, family._kinds = (), None, True, {}
        return family

    def sample(self, n: int, seed: int | None = None, *, start: int = 0) -> Scenarios:
        """As for a model: a seed and a position fix a scenario, whichever call draws it."""
        return sample_of(self, n, seed, start)

    def scenarios(self, given: Any) -> Scenarios:
        """Scenarios from a CSV path, a DataFrame, an (N, P) array, or dicts by column or by row."""
        scenarios = as_scenarios(given, self.parameters, self._kinds)
        if self._kinds and scenarios._kinds is None:
            scenarios = replace(scenarios, _kinds=self._kinds)
        for part in scenarios._chunks():
            if len(wrong := np.argwhere(~np.isfinite(part.values))):
                raise ValueError(
                    f"in {part._name(wrong[0, 0])}, {self.parameters[wrong[0, 1]]} is not a finite number"
                )
        if not self._is_probed and len(scenarios) > 1:
            self._is_probed = True
            warn_of_idle_parameters(
                self._make, self.parameters, scenarios._take(slice(1000)).values, scenarios._kinds
            )
        return scenarios

    def _probes(self) -> np.ndarray:
        assert self.distribution is not None
        return checked_draw(self.distribution, np.random.default_rng(0), _PROBES, len(self.parameters))

    def _make(self, scenario: Mapping[str, Any]) -> gym.Env[Any, Any]:
        """The caller closes it."""
        return made(self._factory, scenario)

    def _check_normalisers(self, env: gym.Env[Any, Any], scenario: Mapping[str, Any]) -> None:
        """Refuses statistics that start blank in each of the factory's environments, such as `env`."""
        if not (blank := _blank_statistics(env)):
            return
        other = self._make(scenario)
        is_shared = blank[0] in _blank_statistics(other)
        if other.unwrapped is not env.unwrapped:
            other.close()
        if not is_shared:
            raise ValueError(
                "the factory adds a new NormalizeObservation, whose statistics would start blank in every "
                "environment. Wrap upmdp_gym.make(family) in it instead, train there, and certify with env= "
                "that environment; or let the factory restore the trained obs_rms"
            )

    def __deepcopy__(self, memo: dict[int, Any]) -> "Family":
        return self  # Gymnasium deep-copies an environment's arguments

    def __repr__(self) -> str:
        return f"<Family {self.name}: uncertain {listing(self.parameters)}>"


def _blank_statistics(env: gym.Env[Any, Any]) -> list[Any]:
    normalisers = (one for one in layers(env) if isinstance(one, gym.wrappers.NormalizeObservation))
    return [one.obs_rms for one in normalisers if one.update_running_mean and one.obs_rms.count < _BLANK]
