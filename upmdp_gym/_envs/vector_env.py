"""The Gymnasium vector environment of a model."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .._arrays import Bools, Floats, Ints
from .._checks import whole
from .._model import UPMDP
from .copies import Copies
from .env import NO_RENDER_MODE, UPMDPEnv, as_model, time_limit
from .episodes import Episodes
from .observations import Observer
from .rendering import Renderer
from .shaping import shaping_for
from .skip_forced import MOST_SKIPPED


class UPMDPVectorEnv(VectorEnv[Any, Any, Any]):
    """`num_envs` independent copies of `UPMDPEnv`, stepped together in one process.

    It takes that class's arguments, and `render` gives a tuple with an entry for each copy. It also takes:
    - `max_episode_steps`: the time limit, in transitions of the model; -1 for none.
    - `autoreset_mode`: any of Gymnasium's three; by default the next step resets.
    - `skip_forced`: every copy acts as if wrapped in `SkipForced`.

    The copies share one generator, so a seed gives other episodes than in `SyncVectorEnv`.
    With `focus`, they also share one ranking of the scenarios.
    `reset` takes the options "parameters", for all the copies that it resets, and "reset_mask".
    """

    metadata: dict[str, Any] = UPMDPEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _renderers: Sequence[Renderer] = ()  # Gymnasium may close an environment whose arguments were refused

    def __init__(
        self,
        model: UPMDP | str,
        num_envs: int = 1,
        *,
        observation: str = "index",
        scenarios: Any = None,
        focus: float | None = None,
        parameters: Any = None,
        observe_parameters: bool = False,
        shaping: bool | float = False,
        shaping_gamma: float = 1.0,
        skip_forced: bool = False,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        # `gymnasium.make_vec` passes it on, though only single environments have a checker.
        settings.pop("disable_env_checker", None)
        self.num_envs = whole("num_envs", num_envs, 1)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.model = model = as_model(model, settings)
        limit = time_limit(model) if max_episode_steps is None else max_episode_steps
        self._limit = np.iinfo(np.int64).max if limit == -1 else whole("max_episode_steps", limit, 1)
        self._limit = min(self._limit, model.horizon or self._limit)
        self._episodes = Episodes(model, scenarios, parameters, focus)
        self.scenarios = self._episodes.scenarios
        self._observer = Observer(model, observation, observe_parameters)
        self._shaping = shaping_for(model, shaping, shaping_gamma)
        self._forced = model.action_mask.sum(axis=1) == 1 if skip_forced else None
        self._masks = model.action_mask.astype(np.int8)
        self.render_mode = render_mode
        if render_mode is not None:
            self._renderers = [Renderer(model, render_mode) for _ in range(self.num_envs)]
        self._copies = Copies(model, self._episodes, self.num_envs, self._renderers)
        self._done = np.zeros(self.num_envs, dtype=bool)
        self._started = False
        self.single_observation_space = self._observer.space
        self.single_action_space = spaces.Discrete(model.n_actions)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def states(self) -> Ints:
        """(num_envs,): each copy's state."""
        self._require_start()
        return self._copies.states.copy()

    @property
    def parameters(self) -> Floats:
        """(num_envs, P): each copy's parameters, in the order of `model.parameters`."""
        self._require_start()
        return self._copies.values.copy()

    def action_masks(self) -> Bools:
        """(num_envs, A): the actions enabled now."""
        return self.model.action_mask.take(self.states, axis=0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=None if seed is None else whole("the seed, which all copies share,", seed))
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise ValueError(f"reset_mask must be {self.num_envs} Booleans; got {mask.dtype} {mask.shape}")
        if not mask.all():
            self._require_start()
        which, chosen = np.flatnonzero(mask), self._episodes.chosen(options)
        if seed is not None:
            self._copies.forget(which)
        self._copies.begin(which, self.np_random, chosen)
        self._done[mask], self._started = False, True
        return self._observe(), self._state_info(mask.copy())

    def step(self, actions: Any) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        stepped = ~self._done  # the others are reset instead
        rewards, terminated, truncated = self._advance(actions)
        copies, done = self._copies, self._done
        info = self._state_info(np.ones(self.num_envs, dtype=bool))
        succeeded = copies.succeeded & copies.decided
        if self.autoreset_mode is AutoresetMode.SAME_STEP and done.any():
            which = np.flatnonzero(done)
            last = np.full(self.num_envs, None)
            for copy, state in zip(which.tolist(), copies.states[which].tolist(), strict=True):
                last[copy] = self._observer.one(state, copies.values[copy])
            final = self._state_info(done.copy()) | _success_info(succeeded, done)
            info = {"final_obs": last, "_final_obs": done.copy(), "final_info": final}
            info["_final_info"] = done.copy()
            copies.begin(which, self.np_random)
            stepped, done[:] = ~done, False
            info |= self._state_info(np.ones(self.num_envs, dtype=bool))
        return self._observe(), rewards, terminated, truncated, info | _success_info(succeeded, stepped)

    def render(self) -> tuple[Any, ...] | None:
        if not self._renderers:
            gym.logger.warn(NO_RENDER_MODE)
            return None
        return tuple(renderer.render() for renderer in self._renderers)

    def close_extras(self, **kwargs: Any) -> None:
        for renderer in self._renderers:
            renderer.close()

    def _advance(self, given: Any) -> tuple[Floats, Bools, Bools]:
        """Step the copies that are running, and reset those that ended at the last step."""
        self._require_start()
        actions, n_actions = np.asarray(given), self.model.n_actions
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "iub":
            raise ValueError(f"expected {self.num_envs} whole actions; got {actions.dtype} {actions.shape}")
        if actions.min() < 0 or actions.max() >= n_actions:
            wrong = actions[(actions < 0) | (actions >= n_actions)][0]
            raise ValueError(f"an action is a whole number from 0 to {n_actions - 1}; got {wrong}")
        copies, rng = self._copies, self.np_random
        waiting, running = np.flatnonzero(self._done), np.flatnonzero(~self._done)
        if len(waiting) and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(f"copy {waiting[0]} has ended: reset it with the option 'reset_mask'")
        copies.begin(waiting, rng)
        before = copies.states[running]
        rewards = np.zeros(self.num_envs)
        rewards[running] = copies.step(running, actions[running].astype(np.int64, copy=False), rng)
        if self._forced is not None:
            which = running
            for _ in range(MOST_SKIPPED):
                goes_on = ~copies.terminated[which] & (copies.steps[which] < self._limit)
                which = which[goes_on & self._forced[copies.states[which]]]
                if not len(which):
                    break
                rewards[which] += copies.step(which, np.zeros_like(which), rng)
        if (shaping := self._shaping) is not None:
            after = np.where(copies.terminated[running], 0.0, shaping.potential[copies.states[running]])
            rewards[running] += shaping.gamma * after - shaping.potential[before]
        truncated = copies.steps >= self._limit
        self._done = copies.terminated | truncated
        return rewards, copies.terminated.copy(), truncated

    def _observe(self) -> Any:
        return self._observer.many(self._copies.states, self._copies.values)

    def _state_info(self, present: Bools) -> dict[str, Any]:
        info = {"action_mask": self._masks.take(self._copies.states, axis=0), "_action_mask": present}
        if self.scenarios is not None and (known := present & (self._copies.positions >= 0)).any():
            info |= {"scenario": self._copies.positions * known, "_scenario": known}
        return info

    def _require_start(self) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("call reset() first")


def _success_info(succeeded: Bools, present: Bools) -> dict[str, Any]:
    """As Gymnasium merges the copies' infos: a key that none of them has is left out."""
    return {"is_success": succeeded & present, "_is_success": present.copy()} if present.any() else {}
