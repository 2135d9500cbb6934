"""The Gymnasium environment of a model."""

from __future__ import annotations

from bisect import bisect_right
from itertools import accumulate
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from .._arrays import Bools, Ints
from .._benchmarks import load
from .._model import UPMDP, objective_of, own_time_limit
from .._scenarios import Focus, ScenariosLike
from .episodes import AVOIDED, GOAL, Episodes
from .observations import Observer
from .rendering import MODES, RENDER_FPS, Renderer
from .shaping import Shaping, shaping_for

NO_RENDER_MODE = "render() shows nothing, because the environment was made without a render_mode"


class UPMDPEnv(gym.Env[Any, Any]):
    """A model's Gymnasium environment, whose parameters are drawn at each reset and hidden from the agent.

    Each step is one transition. A policy's expected return, with no further discounting or shaping, is
    its value in `certify.evaluate`, negated when minimising. The class has no time limit but the model's
    horizon: `make` adds one.

    Parameters
    ----------
    model : UPMDP or str
        A model, or a benchmark's name such as "UAV-uniform".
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
    **Observation.** The state's number, in `Discrete(n_states)`. With `observation="features"`, a float32
    `Box` with an entry in [0, 1] for each state variable.

    **Action.** A number in `Discrete(n_actions)`. Choosing a disabled action plays the first one that the
    state enables.

    **Rewards.** These are for maximising, and minimising negates them:

    - `F`, `U` and `X`: +1 on reaching the goal.
    - `G`: +1 at the first step, since a safe run may never end, and -1 on leaving the safe set.
    - `R`: each action's reward. An episode that misses the goal has a finite return, even where the value
      is infinite.

    **Starting state.** Drawn from `model.initial`. An episode that starts where it would end is over
    after one step.

    **Episode end.** It terminates at the goal; in an avoided state; once the goal is out of every
    policy's reach, unless rewards still count there; and at any step with probability `1 - discount`. For
    `G`, the goal is to leave the safe set. It is truncated at the model's horizon, where the goal counts
    as not reached.

    **Info.**

    - "action_mask": the enabled actions, as int8, for `action_space.sample`.
    - "is_success", after a step: whether the episode has ended as the objective wants, which may be by
      missing the goal. It is False before the end, so an episode that a wrapper truncates is a failure
      under every objective.
    - "scenario": the scenario's position, if it was drawn from a set.

    Examples
    --------
    >>> import upmdp_gym
    >>> env = upmdp_gym.UPMDPEnv("Toy", parameters={"p00": 1, "p01": 0.5, "p10": 1, "p11": 0.5})
    >>> observation, info = env.reset(seed=0)
    >>> [env.step(0)[:3] for _ in range(2)]
    [(1, 0.0, False), (2, 1.0, True)]
    """

    metadata: dict[str, Any] = {"render_modes": list(MODES), "render_fps": RENDER_FPS}  # noqa: RUF012
    _steps, _horizon, _position = 0, None, -1
    _focus: Focus | None = None
    _earned = 0.0  # in this episode, without shaping; kept only for a focus

    def __init__(
        self,
        model: UPMDP | str,
        *,
        observation: str = "index",
        scenarios: ScenariosLike | None = None,
        focus: float | None = None,
        parameters: ScenariosLike | None = None,
        observe_parameters: bool = False,
        shaping: bool | float = False,
        shaping_gamma: float = 1.0,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.model = model = as_model(model, settings)
        self.metadata = dict(self.metadata)  # Gymnasium's vector environments write to it
        self.render_mode = render_mode
        self._renderer = None if render_mode is None else Renderer(model, render_mode)
        self._episodes = Episodes(model, scenarios, parameters, focus)
        self.scenarios, self._focus = self._episodes.scenarios, self._episodes.focus
        self._observer = Observer(model, observation, observe_parameters)
        self._shaping = shaping_for(model, shaping, shaping_gamma)
        self.observation_space = self._observer.space
        self.action_space = spaces.Discrete(model.n_actions)
        self._n_actions = model.n_actions
        self._masks = model.action_mask.astype(np.int8)
        self._sign = 1.0 if objective_of(model).seeks_more else -1.0
        self._state, self._horizon = -1, model.horizon

    @property
    def state(self) -> int:
        """The current state's number, whatever the agent observes."""
        if self._state < 0:
            raise gym.error.ResetNeeded("call reset() first")
        return self._state

    @property
    def parameters(self) -> dict[str, float]:
        """This episode's scenario, as a dict from the parameters' names to their values."""
        self.state  # noqa: B018
        return dict(zip(self.model.parameters, self._values.tolist(), strict=True))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Draw a scenario and a first state, and start an episode.

        Parameters
        ----------
        seed : int, optional
            Fixes all that follows, and makes a `focus` forget its returns. By default the generator goes
            on.
        options : dict, optional
            `{"parameters": {...}}` fixes this episode's scenario. Any other option is refused.

        Returns
        -------
        observation : int, ndarray or dict
            Of the first state.
        info : dict
            "action_mask", and "scenario" if that was drawn from a set.

        Examples
        --------
        >>> import upmdp_gym
        >>> env = upmdp_gym.UPMDPEnv("Chain")
        >>> observation, info = env.reset(seed=0, options={"parameters": {"p": 0.7}})
        >>> observation, env.parameters
        (0, {'p': 0.7})
        """
        super().reset(seed=seed)
        episodes, rng = self._episodes, self.np_random
        if self._focus is not None:
            self._report(self._focus)
            if seed is not None:
                self._focus.forget()
        self._values, self._table, self._position = episodes.chosen(options) or episodes.one(rng)
        self._roles = episodes.roles(self._table)
        self._state = state = episodes.first_state(rng)
        self._over = self._succeeded = False
        self._steps = 0
        # Paid at once, because a run that stays safe may never end.
        self._advance = float(objective_of(self.model).complement)
        if self._renderer is not None:
            self._renderer.begin(self._values, state)
        info = self._info()
        del info["is_success"]
        return self._observer.one(state, self._values), info

    def step(self, action: int | np.integer[Any] | Ints) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Take one transition.

        Parameters
        ----------
        action : int
            From 0 to `n_actions - 1`. A disabled action acts as the state's first enabled one.

        Returns
        -------
        observation : int, ndarray or dict
            Of the state that was reached.
        reward : float
            What the objective pays, negated when minimising, plus any shaping.
        terminated : bool
            Whether the run is decided, or was ended by the discount. Further steps change nothing.
        truncated : bool
            Whether the model's horizon is reached.
        info : dict
            "action_mask", "is_success", and "scenario" if that was drawn from a set.

        Examples
        --------
        >>> import upmdp_gym
        >>> env = upmdp_gym.UPMDPEnv("Toy", parameters=[0.8, 1.0, 0.7, 0.6])
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(1)
        >>> reward, terminated, bool(info["is_success"])
        (1.0, True, True)
        """
        before, objective = self.state, self.model._objective
        # The space's own check takes as long as the rest of the step.
        if not (
            0 <= action < self._n_actions
            if type(action) in (int, np.int64)
            else self.action_space.contains(action)
        ):
            raise ValueError(f"an action is a whole number from 0 to {self._n_actions - 1}; got {action!r}")
        if self._over or self._steps == self._horizon:
            return self._observer.one(before, self._values), 0.0, self._over, not self._over, self._info()
        self._steps += 1
        reward, alive = self._move(int(action)) if self._roles.item(before) < AVOIDED else (0.0, True)
        state = self._state
        role = self._roles.item(state)
        if role or not alive:
            self._over = True
            reached = alive and role == GOAL
            if objective.reward is None:
                reward = float(reached)
            self._succeeded = reached == objective.wants_goal
        elif self._steps == self._horizon:
            self._succeeded = not objective.wants_goal
        # Adding 0 turns -0.0 into 0.0.
        reward, self._advance = self._sign * (reward - self._advance) + 0.0, 0.0
        if self._focus is not None:
            self._earned += reward
        if (shaping := self._shaping) is not None:
            after = 0.0 if self._over else shaping.gamma * shaping.potential.item(state)
            reward += after - shaping.potential.item(before)
        return (
            self._observer.one(state, self._values),
            reward,
            self._over,
            self._steps == self._horizon,
            self._info(),
        )

    def _report(self, focus: Focus) -> None:
        """The last episode's return. Only a reset shows that it is over, since a wrapper may truncate it."""
        if self._steps and self._position >= 0:
            focus.record_one(self._position, self._earned)
        self._steps, self._earned = 0, 0.0

    def _info(self) -> dict[str, Any]:
        info = {"action_mask": self._masks[self._state].copy(), "is_success": self._succeeded}
        if self._position >= 0:
            info["scenario"] = self._position
        return info

    def _move(self, action: int) -> tuple[float, bool]:
        """Take one transition. Returns the model's reward, and whether the run survived the discount."""
        state, model = self._state, self.model
        dynamics, rewards = model._dynamics, model._objective.reward
        if not self._masks.item(state, action):
            action = dynamics.first_action.item(state)
        row = state * self._n_actions + action
        start, stop = dynamics.indptr.item(row), dynamics.indptr.item(row + 1)
        if stop - start > 1:
            reach = list(accumulate(self._table.take(dynamics.expressions[start:stop]).tolist()))
            start += bisect_right(reach, self.np_random.random() * reach[-1])
        self._state = dynamics.successors.item(start)
        if self._renderer is not None:
            self._renderer.visit(self._state, action)
        reward = 0.0 if rewards is None else self._table.item(rewards.item(row))
        return reward, model.discount == 1 or self.np_random.random() < model.discount

    def action_masks(self) -> Bools:
        """Give the actions that are enabled now as (A,) Booleans, which is what MaskablePPO asks for."""
        mask: Bools = self.model.action_mask[self.state].copy()
        return mask

    def render(self) -> Any:
        """Show the episode so far, in the environment's `render_mode`.

        Pictures show the parameters, which the agent is not meant to see, so do not use them as
        observations.

        Returns
        -------
        str, ndarray or None
            For "ansi", text with the last action and the state. For "rgb_array", a (height, width, 3)
            picture in uint8. For "human", None: a window plays the pictures, or without a display each
            step's text is printed.
        """
        if self._renderer is None:
            gym.logger.warn(NO_RENDER_MODE)
            return None
        self.state  # noqa: B018
        return self._renderer.render()

    def close(self) -> None:
        """Free the pictures, and close any window."""
        if self._renderer is not None:
            self._renderer.close()


def as_model(model: UPMDP | str, settings: dict[str, Any]) -> UPMDP:
    """A model or a benchmark's name, with the settings applied."""
    if isinstance(model, str):
        return load(model, **settings)
    if isinstance(model, gym.Env | gym.vector.VectorEnv):  # another like it, with none of its wrappers
        model = getattr(model.unwrapped, "model", model)
    if not isinstance(model, UPMDP):
        raise ValueError(f"expected a UPMDP or a benchmark's name; got {type(model).__name__}")
    if unknown := set(settings) - {"property", "discount", "spread", "distribution", "max_states", "horizon"}:
        raise ValueError(f"unknown environment argument {unknown.pop()!r}")
    return model.replace(**settings) if settings else model


def shaping_in(env: UPMDPEnv) -> Shaping | None:
    """What it adds to its rewards, if anything."""
    return env._shaping


def observes_parameters(env: UPMDPEnv) -> bool:
    """Whether its observations hold the scenario."""
    return env._observer._with_parameters


def put_in_state(env: UPMDPEnv, state: int) -> None:
    """Moves it there with no step, so that its wrappers can be asked what they would show."""
    env._state = state


def time_limit(model: UPMDP) -> int:
    """The steps after which an episode is truncated."""
    return model.horizon or own_time_limit(model) or max(10_000, 100 * model.n_states)
