"""What the episode loop asks for actions, and the actors for functions and for objects with `predict`."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Protocol

import gymnasium as gym
import numpy as np
from gymnasium.vector import utils

from upmdp_gym._arrays import Floats
from upmdp_gym._layers import inherits

from .memories import Memories


class Lane(Protocol):
    """An episode that waits for an action."""

    env: gym.Env[Any, Any]
    observation: Any
    seed: int
    decisions: int  # that it has had so far


class Actor:
    """Chooses an action for each of several episodes. Each keeps its place among the lanes to its end."""

    batches = False  # whether it can have more than one lane
    manner: str | None = None  # for a certificate's sentence, where it could be played in two ways
    env: gym.Env[Any, Any] | None = None  # the one that it holds, if any
    memories: Memories | None = None

    def actions(self, lanes: Sequence[Lane]) -> Sequence[Any]:
        raise NotImplementedError

    def forget(self) -> None:
        """Called before a new set of lanes."""

    def check(self, env: gym.Env[Any, Any]) -> None:
        """Refuses an environment that it cannot play in."""

    def misgivings(self, env: gym.Env[Any, Any], seen: list[Floats]) -> tuple[str | None, tuple[str, ...]]:
        """Why playing it here may not be what the user means, and caveats. `seen` has a few observations."""
        return None, () if self.memories is None else self.memories.caveats

    def borrowed(self) -> AbstractContextManager[None]:
        """Round all its episodes."""
        return nullcontext() if self.memories is None else self.memories.borrowed()


class Function(Actor):
    """A function of one observation. The players that it holds are reset before each episode."""

    def __init__(self, function: Callable[[Any], Any], memories: Memories | None = None) -> None:
        self._function, self.memories = function, memories

    def actions(self, lanes: Sequence[Lane]) -> Sequence[Any]:
        (lane,) = lanes
        if not lane.decisions and self.memories is not None:
            self.memories.clear()
        return [self._function(lane.observation)]


class BatchFunction(Actor):
    """A function of many observations, with no memory."""

    batches = True

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def actions(self, lanes: Sequence[Lane]) -> Sequence[Any]:
        return unstacked(lanes, self._function(observed(lanes)))


class Predictor(Actor):
    """An object whose `predict` takes what Stable-Baselines3's does, and returns actions and a state."""

    batches = True

    def __init__(self, predictor: Any, stochastic: bool) -> None:
        self._predictor, self._stochastic, self._state = predictor, stochastic, None
        self.manner = "stochastically" if stochastic else "greedily"
        self._masked = "action_masks" in inspect.signature(predictor.predict).parameters

    def actions(self, lanes: Sequence[Lane]) -> Sequence[Any]:
        starting, extra = np.array([not lane.decisions for lane in lanes]), {}
        if self._masked and lanes[0].env.has_wrapper_attr("action_masks"):
            extra["action_masks"] = np.array([_mask_of(lane.env) for lane in lanes])
        chosen, self._state = self._predictor.predict(
            self._seen(observed(lanes), starting),
            self._state,
            starting,
            deterministic=not self._stochastic,
            **extra,
        )
        return unstacked(lanes, chosen)

    def _seen(self, batch: Any, starting: np.ndarray) -> Any:
        return batch

    def forget(self) -> None:
        self._state = None

    def misgivings(self, env: gym.Env[Any, Any], seen: list[Floats]) -> tuple[str | None, tuple[str, ...]]:
        if inherits(self._predictor, "BasePolicy"):
            return None, (
                "This is a model's bare network, so it gets no VecNormalize or frame stack, and nothing "
                "keeps it from its training scenarios: pass the model.",
            )
        if self._masked and not env.has_wrapper_attr("action_masks"):
            return None, (
                "The policy takes action masks, but the environment has no action_masks(): it got none.",
            )
        return None, ()


def _mask_of(env: gym.Env[Any, Any]) -> Any:
    masks = env.get_wrapper_attr("action_masks")
    return masks() if callable(masks) else masks


def stacked(space: gym.Space[Any], observations: list[Any]) -> Any:
    """As a vector environment gives them."""
    if isinstance(space, gym.spaces.Box | gym.spaces.Discrete):
        return np.array(observations, dtype=space.dtype)
    empty: Any = utils.create_empty_array(space, len(observations))
    return utils.concatenate(space, observations, empty)


def observed(lanes: Sequence[Lane]) -> Any:
    return stacked(lanes[0].env.observation_space, [lane.observation for lane in lanes])


def unstacked(lanes: Sequence[Lane], chosen: Any) -> list[Any]:
    space, n = lanes[0].env.action_space, len(lanes)
    if isinstance(chosen, dict | tuple) and isinstance(space, gym.spaces.Dict | gym.spaces.Tuple):
        chosen = utils.iterate(utils.batch_space(space, n), chosen)
    if not np.iterable(chosen) or len(chosen := list(chosen)) != n:
        raise ValueError(f"the policy was given {n} observations at once, and must return as many actions")
    return list(chosen)
