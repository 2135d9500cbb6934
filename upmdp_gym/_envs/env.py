"""The Gymnasium environment of a model."""

from bisect import bisect_right
from itertools import accumulate
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from .._arrays import Bools
from .._benchmarks import load
from .._model import UPMDP
from .._scenarios import Focus
from .episodes import AVOIDED, GOAL, Episodes
from .observations import Observer
from .rendering import MODES, RENDER_FPS, Renderer
from .shaping import shaping_for

NO_RENDER_MODE = "render() shows nothing, because the environment was made without a render_mode"


class UPMDPEnv(gym.Env[Any, Any]):
    """An uncertain parametric MDP whose parameters are drawn at every reset and hidden from the agent.

    ## Description
    Each step takes a single transition. The expected return of a policy, with no further
    discounting, is its value in `certify.evaluate`, negated when minimising.

    ## Spaces
    An action is an index; choosing a disabled one plays the first that is enabled.
    `info["action_mask"]` (int8) and `action_masks()` (bool) say which are enabled.
    The observation is the state's index, or with `observation="features"` its variables scaled to [0, 1].

    ## Rewards
    +1 on reaching the goal when maximising its probability, and -1 when minimising. For a reward
    property, each action's reward, negated when minimising. For `G`, +1 at the first step and -1 on
    leaving the safe set, both negated when minimising.

    ## Start
    A state drawn from `model.initial`. `reset(options={"parameters": {...}})` fixes one episode's
    parameters. An episode that starts where it would end is over after one step.

    ## End
    At the goal; once it is out of every policy's reach; and, with probability `1 - model.discount`, at
    any step. `info["is_success"]` then says whether the goal was reached, if that is what the
    objective wants, or else whether it was not. For `G`, the goal is to leave the safe set. An episode
    that misses a reward property's goal has a finite return, though the value is then infinite.
    Before the end `info["is_success"]` is False, so an episode that any wrapper truncates is a failure.
    At the model's horizon the environment truncates the episode itself, and the goal counts as not reached.

    ## Arguments
    - `model`: a `UPMDP`, or a benchmark's name. Other keyword arguments go to `upmdp_gym.load`.
    - `observation`: "index" or "features".
    - `scenarios`: resets draw from this set, evenly. `info["scenario"]` is the position of the one drawn.
    - `focus`: a share, such as 0.2. Four resets in five then draw from that share of `scenarios` whose recent
      returns, without shaping, are worst. A reset with a seed forgets the returns.
    - `parameters`: every episode has these.
    - `observe_parameters`: the observation becomes `{"state": ..., "scenario": ...}`.
    - `shaping`: True, or a scale. Adds a reward for nearing the goal, or for leaving it when that is
      what the objective wants. A learner whose discount is `shaping_gamma` keeps its best policies.
    - `render_mode`: one of `metadata["render_modes"]`.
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
        scenarios: Any = None,
        focus: float | None = None,
        parameters: Any = None,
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
        self._sign = 1.0 if model._objective.seeks_more else -1.0
        self._state, self._horizon = -1, model.horizon

    @property
    def state(self) -> int:
        """The current state's index."""
        if self._state < 0:
            raise gym.error.ResetNeeded("call reset() first")
        return self._state

    @property
    def parameters(self) -> dict[str, float]:
        """This episode's parameters."""
        self.state  # noqa: B018
        return dict(zip(self.model.parameters, self._values.tolist(), strict=True))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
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
        self._advance = float(self.model._objective.complement)
        if self._renderer is not None:
            self._renderer.begin(self._values, state)
        info = self._info()
        del info["is_success"]
        return self._observer.one(state, self._values), info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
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
        """(A,): the actions enabled now, for MaskablePPO."""
        mask: Bools = self.model.action_mask[self.state].copy()
        return mask

    def render(self) -> Any:
        if self._renderer is None:
            gym.logger.warn(NO_RENDER_MODE)
            return None
        self.state  # noqa: B018
        return self._renderer.render()

    def close(self) -> None:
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


def time_limit(model: UPMDP) -> int:
    """The steps after which an episode is truncated."""
    return model.horizon or model._time_limit or max(10_000, 100 * model.n_states)
