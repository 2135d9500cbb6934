"""The Gymnasium environment of a family: domain randomisation."""

from contextlib import closing
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from .._layers import step_limit
from .._scenarios import Focus, Scenarios, checked_draw, focus_for, named
from .family import Family

_EXAMPLES = 8  # environments whose spaces are compared at the start


class FamilyEnv(gym.Env[Any, Any]):
    """Each reset closes the last environment and makes another: from `scenarios` evenly, or from a draw.

    `parameters` fixes every episode's, and `reset(options={"parameters": {...}})` one episode's. Other
    options go to the environment. To render, let the factory set a `render_mode`. `info["scenario"]` is the
    position in `scenarios`, and `action_masks()` is there if the factory's environments have it.

    `focus` is a share, such as 0.2. Four resets in five then draw from that share of `scenarios` whose recent
    returns are lowest. A reset with a seed forgets the returns.
    """

    _focus: Focus | None = None
    _earned: float | None = None  # in this episode, once it has a step; kept only for a focus

    def __init__(
        self, family: Family, *, scenarios: Any = None, focus: float | None = None, parameters: Any = None
    ) -> None:
        if scenarios is not None and parameters is not None:
            raise ValueError("give either scenarios or parameters, not both")
        self.family = family
        self._env: gym.Env[Any, Any] | None = None
        self.scenarios: Scenarios | None = None if parameters is None else self._single(parameters)
        if scenarios is not None:
            self.scenarios = family.scenarios(scenarios)._held()
        if family.distribution is None if self.scenarios is None else not len(self.scenarios):
            raise ValueError(f"{family.name} needs a distribution, parameters, or at least one scenario")
        self._focus = focus_for(focus, scenarios, len(self.scenarios or ()))
        examples = family._probes() if self.scenarios is None else self.scenarios.values
        limits = []
        for number, values in enumerate(examples[:_EXAMPLES]):
            with closing(family._make(self._named(values))) as env:
                if not number:
                    self.observation_space, self.action_space = env.observation_space, env.action_space
                    self.metadata, self.render_mode = dict(env.metadata), env.render_mode
                    if env.has_wrapper_attr("action_masks"):  # learners ask whether it is there
                        self.action_masks = self._action_masks
                    family._check_normalisers(env, self._named(values))
                self.observation_space = _covering(self.observation_space, env.observation_space)
                self._check(env)
                limits.append(step_limit(env))
        self._step_limit = None if None in limits else max(filter(None, limits))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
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
        self._env = family._make(self.parameters)
        self._check(self._env)
        observation, info = self._env.reset(seed=int(rng.integers(2**31)), options=options or None)
        return observation, info | self._info

    def step(self, action: Any) -> Any:
        *result, info = self._current.step(action)
        if self._focus is not None:
            self._earned = (self._earned or 0.0) + float(result[1])
        return *result, info | self._info

    def _report(self, focus: Focus) -> None:
        """The last episode's return. Only a reset shows that it is over, since a wrapper may truncate it."""
        earned, self._earned = self._earned, None
        if earned is not None and "scenario" in self._info:
            focus.record_one(self._info["scenario"], earned)

    def _action_masks(self) -> Any:
        return self._current.get_wrapper_attr("action_masks")()

    def render(self) -> Any:
        return self._current.render()

    def close(self) -> None:
        env, self._env = self._env, None
        if env is not None:
            env.close()

    @property
    def _current(self) -> gym.Env[Any, Any]:
        if self._env is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._env

    def _named(self, values: np.ndarray) -> dict[str, Any]:
        kinds = self.family._kinds if self.scenarios is None else self.scenarios._kinds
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
