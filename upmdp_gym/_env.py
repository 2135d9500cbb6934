"""The Gymnasium environment of a model."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ._arrays import Bools
from ._benchmarks import load
from ._checks import one_of
from ._episodes import Episodes
from ._model import UPMDP
from ._observations import OBSERVATIONS, features


class UPMDPEnv(gym.Env[Any, Any]):
    """An uncertain parametric MDP whose parameters are drawn at every reset and hidden from the agent.

    ## Description
    One step is one transition of the model. The expected return of a policy, with no further
    discounting, is its value in `certify.evaluate`, negated when minimising.

    ## Spaces
    An action is an index; a disabled one acts as the state's first enabled action.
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
    At the goal; where no policy can reach it any more; and, with probability `1 - model.discount`, at
    any step. `info["is_success"]` then says whether the goal was reached, if that is what the
    objective wants, or else whether it was not. For `G`, the goal is to leave the safe set. An episode
    that misses a reward property's goal has a finite return, though the value is then infinite.

    ## Arguments
    - `model`: a `UPMDP`, or a benchmark's name. Other keyword arguments go to `upmdp_gym.load`.
    - `observation`: "index" or "features".
    - `scenarios`: resets draw from this set, evenly.
    - `parameters`: every episode has these.
    """

    metadata: dict[str, Any] = {"render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        model: UPMDP | str,
        *,
        observation: str = "index",
        scenarios: Any = None,
        parameters: Any = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError(f"render_mode {render_mode!r} is not supported")
        self.model = model = as_model(model, settings)
        self._episodes = Episodes(model, scenarios, parameters)
        self.scenarios = self._episodes.scenarios
        self.action_space = spaces.Discrete(model.n_actions)
        self._features = None
        if one_of("observation", observation, OBSERVATIONS) == "features":
            self._features = features(model)
            self.observation_space = spaces.Box(0.0, 1.0, self._features.shape[1:], np.float32)
        else:
            self.observation_space = spaces.Discrete(model.n_states)
        self._masks = model.action_mask.astype(np.int8)
        self._state = -1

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
        return dict(zip(self.model.parameters, self._episode.values.tolist(), strict=True))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        if unknown := set(options or ()) - {"parameters"}:
            raise ValueError(f"unknown reset option {unknown.pop()!r}; the only one is 'parameters'")
        self._episode = self._episodes.begin(self.np_random, (options or {}).get("parameters"))
        self._state = self._episodes.first_state(self.np_random.random())
        self._over = False
        # Paid at once, because a run that stays safe may never end.
        self._advance = float(self.model._objective.complement)
        return self._observe(), {"action_mask": self._masks[self._state].copy()}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        state, model, episode = self.state, self.model, self._episode
        if not self.action_space.contains(action):
            raise ValueError(f"an action is a whole number from 0 to {model.n_actions - 1}; got {action!r}")
        dynamics, objective = model._dynamics, model._objective
        reward, alive = 0.0, True
        if not (self._over or episode.stops[state]):
            action = int(action)
            if not self._masks[state, action]:
                action = int(dynamics.first_action[state])
            row = state * model.n_actions + action
            if objective.reward is not None:
                reward = float(episode.table[objective.reward[row]])
            start, stop = dynamics.indptr[row : row + 2]
            if stop - start > 1:
                reach = episode.table[dynamics.expressions[start:stop]].cumsum()
                start += reach.searchsorted(self.np_random.random() * reach[-1], side="right")
            self._state = state = int(dynamics.successors[start])
            alive = model.discount == 1 or self.np_random.random() < model.discount
        info: dict[str, Any] = {"action_mask": self._masks[state].copy()}
        if not self._over and (episode.ends[state] or not alive):
            self._over = True
            reached = alive and bool(episode.goals[state])
            if objective.reward is None:
                reward = float(reached)
            info["is_success"] = reached == (objective.seeks_more or objective.reward is not None)
        reward, self._advance = reward - self._advance, 0.0
        return self._observe(), reward if objective.seeks_more else 0.0 - reward, self._over, False, info

    def action_masks(self) -> Bools:
        """(A,): the actions enabled now, for MaskablePPO."""
        mask: Bools = self.model.action_mask[self.state].copy()
        return mask

    def _observe(self) -> int | NDArray[np.float32]:
        return self._state if self._features is None else self._features[self._state].copy()


def as_model(model: UPMDP | str, settings: dict[str, Any]) -> UPMDP:
    """A model or a benchmark's name, with the settings applied."""
    if isinstance(model, str):
        return load(model, **settings)
    if not isinstance(model, UPMDP):
        raise ValueError(f"expected a UPMDP or a benchmark's name; got {type(model).__name__}")
    if unknown := set(settings) - {"property", "discount", "spread", "distribution", "max_states"}:
        raise ValueError(f"unknown environment argument {unknown.pop()!r}")
    return model.replace(**settings) if settings else model
