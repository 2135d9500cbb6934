"""A simulator with uncertain parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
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
    ScenariosLike,
    as_distribution,
    as_scenarios,
    checked_draw,
    chunks_of,
    kinds_in,
    kinds_of,
    part_of,
    scenario_name,
    with_kinds,
)
from .effects import warn_of_idle_parameters

_PROBES = 32
_BLANK = 10  # observations, too few for statistics that a policy was trained with


class Family:
    """Any Gymnasium simulator with uncertain parameters: the environments `factory(**scenario)`.

    The spaces may be of any kind, and no transition table is needed. Train in `make(family)`, and certify
    with `certify.play`. A policy's value is the expected return of an episode, whether it terminates or
    is truncated.

    Parameters
    ----------
    factory : callable or str
        A function from the parameters, by keyword, to a new environment. Or an environment's id, whose
        own keyword arguments are then the parameters.
    distribution : dict, optional
        A dict whose keys are parameters' names, or tuples of names, and are drawn independently. Each
        value is a SciPy distribution, a number, `choice(...)`, a function of `(rng)` or `(rng, n)`, a
        table whose rows are resampled, or a `Distribution`. One over the whole numbers gives the factory
        an `int`, and `choice` gives it any object. By default there is none, and scenarios must be given.
    parameters : sequence of str, optional
        The parameters' names, in the order of a scenario's columns. By default, the keys of
        `distribution`.

    Attributes
    ----------
    name : str
        The id, or the factory's name.
    parameters : tuple of str
        The parameters' names.
    distribution : Distribution or None
        What `sample` and the family's environment draw from.

    Warns
    -----
    UserWarning
        If a parameter seems to have no effect, as when the factory sets it on a wrapper and not on
        `env.unwrapped`. A few environments are made and played to find out.

    Notes
    -----
    Wrappers inside the factory belong to the environment. Those that belong to the policy, such as
    `NormalizeObservation`, go round `make(family)`.

    Examples
    --------
    >>> import gymnasium
    >>> from scipy import stats
    >>> import upmdp_gym
    >>> def cartpole(force):
    ...     env = gymnasium.make("CartPole-v1")
    ...     env.unwrapped.force_mag = force
    ...     return env
    >>> upmdp_gym.Family(cartpole, distribution={"force": stats.uniform(loc=5, scale=10)})
    <Family cartpole: uncertain force>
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
            warn_of_idle_parameters(partial(make_member, self), self.parameters, self._probes(), self._kinds)

    def sample(self, n: int, seed: int | None = None, *, start: int = 0) -> Scenarios:
        """Draw independent scenarios from the family's distribution.

        Parameters
        ----------
        n : int
            How many, from 1 to 100 million.
        seed : int, optional
            Names an endless stream of scenarios. By default a new one is chosen, and kept in the result's
            `origin`.
        start : int, default 0
            The position in that stream of the first scenario.

        Returns
        -------
        Scenarios
            The stream's scenarios `start` to `start + n - 1`.

        Raises
        ------
        ValueError
            If the family has no distribution.

        Notes
        -----
        A seed and a position fix a scenario, whichever call draws it. So `sample(2000, seed=0)` contains
        `sample(200, seed=0)`: for scenarios that a policy has not seen, take another seed or a later
        `start`.

        Examples
        --------
        >>> from scipy import stats
        >>> import upmdp_gym
        >>> family = upmdp_gym.Family("Pendulum-v1", distribution={"g": stats.uniform(loc=8, scale=4)})
        >>> family.sample(60, seed=1)
        <60 scenarios: draws 0 to 59 of seed 1>
        """
        return sample_of(self, n, seed, start)

    def scenarios(self, given: ScenariosLike) -> Scenarios:
        """Read measured or chosen parameter values.

        Parameters
        ----------
        given : Scenarios, path, DataFrame, dict, list or array
            A `Scenarios`, a CSV file's path, a DataFrame, a dict of columns, a list of dicts, or an (N,
            P) array whose columns follow the parameters' order. A dict of single values is one scenario.
            Outside an array, write a `choice` as the option itself, or as its text.

        Returns
        -------
        Scenarios
            With its columns in the order of `parameters`.

        Raises
        ------
        ValueError
            If a parameter is missing, or is neither a finite number nor an option of its `choice`.

        Notes
        -----
        A certificate holds only if the rows are independent draws from the environments that the policy
        will meet. A family with no distribution tries its first set of several scenarios, and warns of a
        parameter that seems to have no effect.

        Examples
        --------
        >>> import upmdp_gym
        >>> family = upmdp_gym.Family("Pendulum-v1", parameters=["g"])
        >>> list(family.scenarios({"g": [9.78, 9.83]}))
        [{'g': 9.78}, {'g': 9.83}]
        """
        scenarios = with_kinds(as_scenarios(given, self.parameters, self._kinds), self._kinds)
        for part in chunks_of(scenarios):
            if len(wrong := np.argwhere(~np.isfinite(part.values))):
                row, column = wrong[0]
                where = scenario_name(part, row)
                raise ValueError(f"in {where}, {self.parameters[column]} is not a finite number")
        if not self._is_probed and len(scenarios) > 1:
            self._is_probed = True
            first = part_of(scenarios, slice(1000)).values
            warn_of_idle_parameters(partial(make_member, self), self.parameters, first, kinds_in(scenarios))
        return scenarios

    def _probes(self) -> np.ndarray:
        assert self.distribution is not None
        return checked_draw(self.distribution, np.random.default_rng(0), _PROBES, len(self.parameters))

    def __deepcopy__(self, memo: dict[int, Any]) -> Family:
        return self  # Gymnasium deep-copies an environment's arguments

    def __repr__(self) -> str:
        return f"<Family {self.name}: uncertain {listing(self.parameters)}>"


def family_without_parameters(given: Callable[[], gym.Env[Any, Any]] | gym.Env[Any, Any] | str) -> Family:
    """Of an id, a factory or one environment, in which all that varies is drawn at each reset."""
    family = Family.__new__(Family)
    if isinstance(given, gym.Env):
        name = type(given.unwrapped).__name__ if given.unwrapped.spec is None else given.unwrapped.spec.id
        family.name, family._factory, family._lends = name, lambda: given, True
    else:
        family.name, family._factory = named_factory(given, "play")
    family.parameters, family.distribution, family._is_probed, family._kinds = (), None, True, {}
    return family


def factory_of(family: Family) -> Callable[..., gym.Env[Any, Any]]:
    """What makes its environments, from the parameters by keyword."""
    return family._factory


def only_lends(family: Family) -> bool:
    """Whether its factory only lends an environment of the user's, which must stay open."""
    return family._lends


def wrap_members(family: Family, wrap: Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]) -> None:
    """Changes the family, so that each environment that it makes is wrapped."""
    factory = family._factory
    family._factory = lambda **scenario: wrap(factory(**scenario))


def make_member(family: Family, scenario: Mapping[str, Any]) -> gym.Env[Any, Any]:
    """The family's environment for a scenario. The caller closes it."""
    return made(family._factory, scenario)


def check_normalisers(family: Family, env: gym.Env[Any, Any], scenario: Mapping[str, Any]) -> None:
    """Refuses statistics that start blank in each of the factory's environments, such as `env`."""
    if not (blank := _blank_statistics(env)):
        return
    other = make_member(family, scenario)
    is_shared = blank[0] in _blank_statistics(other)
    if other.unwrapped is not env.unwrapped:
        other.close()
    if not is_shared:
        raise ValueError(
            "the factory adds a new NormalizeObservation, whose statistics would start blank in every "
            "environment. Wrap upmdp_gym.make(family) in it instead, train there, and certify with env= "
            "that environment; or let the factory restore the trained obs_rms"
        )


def _blank_statistics(env: gym.Env[Any, Any]) -> list[Any]:
    normalisers = (one for one in layers(env) if isinstance(one, gym.wrappers.NormalizeObservation))
    return [one.obs_rms for one in normalisers if one.update_running_mean and one.obs_rms.count < _BLANK]
