"""The Gymnasium vector environment of a model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from .._arrays import Bools, Floats, Ints
from .._checks import whole
from .._model import UPMDP
from .._scenarios import ScenariosLike
from .copies import Copies
from .env import NO_RENDER_MODE, UPMDPEnv, as_model, time_limit
from .episodes import Episodes
from .observations import Observer
from .rendering import Renderer
from .shaping import shaping_for
from .skip_forced import MOST_SKIPPED


class UPMDPVectorEnv(VectorEnv[Any, Any, Any]):
    """Independent copies of a model's environment, stepped together in NumPy in one process.

    Each copy draws its own scenario at each reset, and hides it from the agent.

    Parameters
    ----------
    model : UPMDP or str
        A model, or a benchmark's name such as "UAV-uniform".
    num_envs : int, default 1
        The number of copies.
    observation : {"index", "features"}, default "index"
        The agent sees the state's number, or its variables scaled to [0, 1].
    scenarios : Scenarios, path, DataFrame, dict or array, optional
        Each reset draws evenly from this set. By default it draws from the distribution.
    focus : float, optional
        A share in (0, 1], such as 0.2, to train for the worst environments. Four resets in five then draw
        from that share of `scenarios` whose last 50 or so returns, without shaping, are worst. A reset
        with a seed forgets the returns, so seed only the first. Such episodes are no fair sample: never
        certify from their logs.
    parameters : dict or array, optional
        One scenario for every episode, in place of `scenarios`.
    observe_parameters : bool, default False
        Whether the observation is `{"state": ..., "scenario": ...}`, with the parameters as unscaled
        float32.
    shaping : bool or float, default False
        Adds `shaping_gamma * potential(next) - potential(state)` to each reward. The potential is 1 at
        the goal, and falls evenly with the fewest steps to it, to 0 just past the farthest state. It is
        negated where the objective gains by staying away, and counts as 0 after termination. A number
        scales it.
    shaping_gamma : float, default 1.0
        Your learner's discount, in (0, 1]. With it, shaping keeps the best policies the best.
    skip_forced : bool, default False
        Whether a step plays on through the states that have only one action, and adds up the rewards. The
        time limit still counts the model's transitions.
    max_episode_steps : int, optional
        The time limit in transitions, or -1 for none. It cannot extend a horizon. The default is the
        model's horizon, or else the benchmark's or the original environment's limit, or else 100 steps
        for each state and at least 10,000.
    autoreset_mode : {"NextStep", "SameStep", "Disabled"} or AutoresetMode, default "NextStep"
        Whether a copy that ends is reset by the next step, which ignores its action; by the same step; or
        by you, with the reset option "reset_mask".
    render_mode : {"ansi", "rgb_array", "human"}, optional
        Whether to render as text, as pictures or in a window. By default nothing is rendered.
    property : str or path, optional
        What is scored, in PRISM's syntax or as a property file. This and the next five change the model,
        which by default keeps its own.
    discount : float, optional
        In (0, 1]: the probability of surviving each step.
    spread : float, optional
        In [0, 1): the share of episodes that start evenly among the states other than the start.
    horizon : int, optional
        How many transitions count. The episode is truncated there.
    distribution : dict, optional
        What resets draw from, as in `{"p": scipy.stats.beta(2, 5)}`, with every parameter named.
    max_states : int, optional
        The most states that a step bound in the property may make. Not for a benchmark's name.
    **settings
        With a benchmark's name, also its own keywords, such as `N=32` for BRP.

    Attributes
    ----------
    model : UPMDP
        The model that is played, with the settings applied.
    scenarios : Scenarios or None
        The set that resets draw from. None if they draw from the distribution.

    Notes
    -----
    The copies share one generator, so a seed gives other episodes than in a `SyncVectorEnv`. With
    `focus`, they also share one ranking of the scenarios.

    **Observation.** Each copy's state number, or with `observation="features"` a float32 row of its
    variables.

    **Action.** A number for each copy. Choosing a disabled action plays the first one that the state
    enables.

    **Rewards.** For `F`, `U` and `X`, +1 on reaching the goal. For `G`, +1 at the first step and -1 on
    leaving the safe set. For `R`, each action's reward. Minimising negates them.

    **Episode end.** A copy terminates at the goal; in an avoided state; once the goal is out of every
    policy's reach, unless rewards still count there; and at any step with probability `1 - discount`. It
    is truncated at the time limit or the model's horizon.

    **Info.** Each key has a row for each copy, and a twin with a leading underscore that says which rows
    hold.

    - "action_mask": the enabled actions, as int8.
    - "is_success", after a step: whether the episode has ended as the objective wants. Reaching a time
      limit before the horizon is a failure.
    - "scenario": the scenario's position, if it was drawn from a set.
    - "final_obs" and "final_info", in the mode "SameStep": those of the episodes that have just ended.

    Examples
    --------
    >>> import upmdp_gym
    >>> envs = upmdp_gym.UPMDPVectorEnv("Toy", 64)
    >>> observations, infos = envs.reset(seed=0)
    >>> observations.shape, envs.parameters.shape
    ((64,), (64, 4))
    """

    metadata: dict[str, Any] = UPMDPEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _renderers: Sequence[Renderer] = ()  # Gymnasium may close an environment whose arguments were refused

    def __init__(
        self,
        model: UPMDP | str,
        num_envs: int = 1,
        *,
        observation: str = "index",
        scenarios: ScenariosLike | None = None,
        focus: float | None = None,
        parameters: ScenariosLike | None = None,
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
        """Each copy's state number, (num_envs,), whatever the agent observes."""
        self._require_start()
        return self._copies.states.copy()

    @property
    def parameters(self) -> Floats:
        """Each copy's scenario, (num_envs, P), with columns in the order of `model.parameters`."""
        self._require_start()
        return self._copies.values.copy()

    def action_masks(self) -> Bools:
        """Give the actions that each copy enables now, as (num_envs, A) Booleans."""
        return self.model.action_mask.take(self.states, axis=0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start new episodes, each with a scenario of its own.

        Parameters
        ----------
        seed : int, optional
            One number for all the copies. It fixes all that follows, and makes a `focus` forget its
            returns. By default the generator goes on.
        options : dict, optional
            "reset_mask" has a Boolean for each copy, and resets only those that are True. "parameters"
            fixes one scenario for all the copies that are reset.

        Returns
        -------
        observations : ndarray or dict
            A row for each copy.
        infos : dict
            "action_mask", and "scenario" where that was drawn from a set.

        Examples
        --------
        >>> import upmdp_gym
        >>> envs = upmdp_gym.UPMDPVectorEnv("Chain", 2, parameters={"p": 0.5})
        >>> observations, infos = envs.reset(seed=0)
        >>> observations, infos = envs.reset(options={"reset_mask": [False, True], "parameters": {"p": 0.7}})
        >>> envs.parameters.tolist()
        [[0.5], [0.7]]
        """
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

    def step(self, actions: ArrayLike) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        """Step every copy, and reset those that have ended as `autoreset_mode` says.

        Parameters
        ----------
        actions : array of int, shape (num_envs,)
            Each from 0 to `n_actions - 1`. A disabled action acts as the state's first enabled one.

        Returns
        -------
        observations : ndarray or dict
            A row for each copy.
        rewards : ndarray of float, shape (num_envs,)
            What the objective pays, negated when minimising, plus any shaping.
        terminated : ndarray of bool, shape (num_envs,)
            Whether each run is decided, or was ended by the discount.
        truncated : ndarray of bool, shape (num_envs,)
            Whether each has reached the time limit or the horizon.
        infos : dict
            "action_mask", "is_success" and "scenario", where they apply. In the mode "SameStep", also
            "final_obs" and "final_info".

        Examples
        --------
        >>> import upmdp_gym
        >>> envs = upmdp_gym.UPMDPVectorEnv("Toy", 2, parameters=[1.0, 1.0, 0.7, 0.6])
        >>> observations, infos = envs.reset(seed=0)
        >>> observations, rewards, terminated, truncated, infos = envs.step([0, 1])
        >>> rewards.tolist(), terminated.tolist()
        ([0.0, 1.0], [False, True])
        """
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
        """Show each copy's episode so far, in the environment's `render_mode`.

        Returns
        -------
        tuple or None
            For each copy, its text ("ansi"), its picture ("rgb_array") or None ("human"). None if there
            is no `render_mode`.
        """
        if not self._renderers:
            gym.logger.warn(NO_RENDER_MODE)
            return None
        return tuple(renderer.render() for renderer in self._renderers)

    def close_extras(self, **kwargs: Any) -> None:
        """Free the pictures, and close any windows. Gymnasium's `close` calls this.

        Parameters
        ----------
        **kwargs
            Whatever was passed to `close`. None of it has an effect here.

        Examples
        --------
        >>> import upmdp_gym
        >>> envs = upmdp_gym.UPMDPVectorEnv("Toy", 2)
        >>> envs.close()
        >>> envs.closed
        True
        """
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
