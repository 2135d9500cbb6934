"""The Gymnasium environment of a family: domain randomisation."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from .._layers import step_limit
from .._scenarios import Focus, Scenarios, ScenariosLike, checked_draw, focus_for, in_memory, kinds_in, named
from .family import Family, check_normalisers, make_member

_EXAMPLES = 8  # environments whose spaces are compared at the start


class FamilyEnv(gym.Env[Any, Any]):
    """The Gymnasium environment of a family, whose every reset makes one for another scenario.

    This is domain randomisation. `make(family)` gives it with a spec.

    Parameters
    ----------
    family : Family
        The factory, and the distribution of its parameters.
    scenarios : Scenarios, path, DataFrame, dict or array, optional
        Each reset draws evenly from this set. By default it draws from the distribution.
    focus : float, optional
        A share in (0, 1], such as 0.2, to train for the worst environments. Four resets in five then draw
        from that share of `scenarios` whose last 50 or so returns are lowest; so let the factory negate a
        cost. A reset with a seed forgets the returns, so seed only the first. Such episodes are no fair
        sample: never certify from their logs.
    parameters : dict or array, optional
        One scenario for every episode, in place of `scenarios`.

    Attributes
    ----------
    family : Family
        As given.
    scenarios : Scenarios or None
        The set that resets draw from. None if they draw from the distribution.
    parameters : dict
        After a reset, the factory's arguments for this episode.

    Raises
    ------
    ValueError
        If the environments' spaces differ in more than the bounds of a `Box` of observations, or the
        factory adds a new `NormalizeObservation`, whose statistics would start blank in every episode.

    Notes
    -----
    **Observation.** That of the factory's environments. Where a bound of a `Box` is seen to depend on the
    parameters, the space leaves it open.

    **Action.** That of the factory's environments. `action_masks()` is there if they have it.

    **Rewards.** The current environment's own.

    **Episode end.** When the current environment terminates or truncates.

    **Info.** The current environment's own. With a set of scenarios, "scenario" is the position of the
    one that was drawn.

    Examples
    --------
    >>> import upmdp_gym
    >>> family = upmdp_gym.Family("Pendulum-v1", parameters=["g"])
    >>> env = upmdp_gym.FamilyEnv(family, scenarios={"g": [9.78, 9.83]})
    >>> observation, info = env.reset(seed=0)
    >>> env.parameters == env.scenarios[info["scenario"]]
    True
    """

    _focus: Focus | None = None
    _earned: float | None = None  # in this episode, once it has a step; kept only for a focus

    def __init__(
        self,
        family: Family,
        *,
        scenarios: ScenariosLike | None = None,
        focus: float | None = None,
        parameters: ScenariosLike | None = None,
    ) -> None:
        if scenarios is not None and parameters is not None:
            raise ValueError("give either scenarios or parameters, not both")
        self.family = family
        self._env: gym.Env[Any, Any] | None = None
        self.scenarios: Scenarios | None = None if parameters is None else self._single(parameters)
        if scenarios is not None:
            self.scenarios = in_memory(family.scenarios(scenarios))
        if family.distribution is None if self.scenarios is None else not len(self.scenarios):
            raise ValueError(f"{family.name} needs a distribution, parameters, or at least one scenario")
        self._focus = focus_for(focus, scenarios, len(self.scenarios or ()))
        examples = family._probes() if self.scenarios is None else self.scenarios.values
        limits = []
        for number, values in enumerate(examples[:_EXAMPLES]):
            with closing(make_member(family, self._named(values))) as env:
                if not number:
                    self.observation_space, self.action_space = env.observation_space, env.action_space
                    self.metadata, self.render_mode = dict(env.metadata), env.render_mode
                    if env.has_wrapper_attr("action_masks"):  # learners ask whether it is there
                        self.action_masks = self._action_masks
                    check_normalisers(family, env, self._named(values))
                self.observation_space = _covering(self.observation_space, env.observation_space)
                self._check(env)
                limits.append(step_limit(env))
        self._step_limit = None if None in limits else max(filter(None, limits))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Close the last environment, make one for the next scenario, and start its episode.

        Parameters
        ----------
        seed : int, optional
            Fixes all that follows, and makes a `focus` forget its returns. By default the generator goes
            on.
        options : dict, optional
            `{"parameters": {...}}` fixes this episode's scenario. Other options go to the new
            environment.

        Returns
        -------
        observation : object
            The new environment's first.
        info : dict
            Its info, with "scenario" if that was drawn from a set.

        Examples
        --------
        >>> import upmdp_gym
        >>> family = upmdp_gym.Family("Pendulum-v1", parameters=["g"])
        >>> env = upmdp_gym.FamilyEnv(family, parameters={"g": 9.8})
        >>> observation, info = env.reset(seed=0, options={"parameters": {"g": 1.6}})
        >>> env.parameters
        {'g': 1.6}
        """
        super().reset(seed=seed)
        options, family, rng = dict(options or {}), self.family, self.np_random
        if self._focus is not None:
            self._report(self._focus)
            if seed is not None:
                self._focus.forget()
        self._info: dict[str, int] = {}
        if (given := options.pop("parameters", None)) is not None:
            values = self._single(given).values[0]
        elif self.scenarios is not None:
            drawn = rng.integers(len(self.scenarios)) if self._focus is None else self._focus.draw(rng, 1)[0]
            self._info["scenario"] = position = int(drawn)
            values = self.scenarios.values[position]
        else:
            assert family.distribution is not None
            values = checked_draw(family.distribution, rng, 1, len(family.parameters))[0]
        self.close()
        self.parameters = self._named(values)
        self._env = make_member(family, self.parameters)
        self._check(self._env)
        observation, info = self._env.reset(seed=int(rng.integers(2**31)), options=options or None)
        return observation, info | self._info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Take a step in this episode's environment.

        Parameters
        ----------
        action : object
            A member of `action_space`.

        Returns
        -------
        tuple
            That environment's observation, reward, terminated, truncated and info. The info has
            "scenario" too, if that was drawn from a set.

        Examples
        --------
        >>> import upmdp_gym
        >>> family = upmdp_gym.Family("Pendulum-v1", parameters=["g"])
        >>> env = upmdp_gym.FamilyEnv(family, parameters={"g": 9.8})
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([0.0])
        >>> observation.shape, info
        ((3,), {'scenario': 0})
        """
        observation, reward, terminated, truncated, info = self._current.step(action)
        if self._focus is not None:
            self._earned = (self._earned or 0.0) + float(reward)
        return observation, reward, terminated, truncated, info | self._info

    def _report(self, focus: Focus) -> None:
        """The last episode's return. Only a reset shows that it is over, since a wrapper may truncate it."""
        earned, self._earned = self._earned, None
        if earned is not None and "scenario" in self._info:
            focus.record_one(self._info["scenario"], earned)

    def _action_masks(self) -> Any:
        return self._current.get_wrapper_attr("action_masks")()

    def render(self) -> Any:
        """Render this episode's environment, in the `render_mode` that the factory gave it."""
        return self._current.render()

    def close(self) -> None:
        """Close this episode's environment. A later reset makes another."""
        env, self._env = self._env, None
        if env is not None:
            env.close()

    @property
    def _current(self) -> gym.Env[Any, Any]:
        if self._env is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._env

    def _named(self, values: np.ndarray) -> dict[str, Any]:
        kinds = self.family._kinds if self.scenarios is None else kinds_in(self.scenarios)
        return named(self.family.parameters, values.tolist(), kinds)

    def _single(self, parameters: Any) -> Scenarios:
        if len(scenario := self.family.scenarios(parameters)) != 1:
            raise ValueError(f"parameters must give one value for each; got {len(scenario):,} scenarios")
        return scenario

    def _check(self, env: gym.Env[Any, Any]) -> None:
        if env.action_space != self.action_space:
            raise ValueError(
                f"the environments have both the actions {self.action_space} and {env.action_space}"
            )
        _covering(self.observation_space, env.observation_space)


def _covering(one: Any, other: Any) -> Any:
    """The bounds of a box may depend on the parameters. Where they are seen to, there are none."""
    if one == other:
        return one
    if type(one) is type(other) is spaces.Box and (one.shape, one.dtype) == (other.shape, other.dtype):
        least, most = (
            (-np.inf, np.inf) if one.dtype.kind == "f" else (np.iinfo(one.dtype).min, np.iinfo(one.dtype).max)
        )
        low, high = (
            np.where(one.low == other.low, one.low, least),
            np.where(one.high == other.high, one.high, most),
        )
        return spaces.Box(low.astype(one.dtype), high.astype(one.dtype), dtype=one.dtype)
    raise ValueError(f"the environments have both the observations {one} and {other}")


def current_member(env: FamilyEnv) -> gym.Env[Any, Any] | None:
    """The family's environment that it plays in now, if any."""
    return env._env


def play_in(env: FamilyEnv, member: gym.Env[Any, Any], parameters: dict[str, Any]) -> None:
    """Shows its wrappers an environment that the caller has made for these parameters."""
    env._env, env.parameters = member, parameters


def members_limit(env: FamilyEnv) -> int | None:
    """The longest time limit of the family's environments that it has tried. None if one has none."""
    return env._step_limit


def share_focus(copies: Sequence[Any]) -> None:
    """Gives these `FamilyEnv` one ranking of the scenarios, from all their episodes."""
    for copy in copies:
        copy._focus = copies[0]._focus
