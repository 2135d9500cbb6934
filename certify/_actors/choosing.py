"""Chooses the actor for whatever a user passes as a policy."""

import inspect
import os
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from upmdp_gym._layers import inherits, library_name

from .._policies import Policy, attribute, coerced
from .actor import Actor, BatchFunction, Function, Predictor
from .memories import Memories, takes
from .network import Network, NetworkPlayer
from .table import Lookup, Table


def is_table(given: Any) -> bool:
    """Whether its table is what it plays. A user's own `act` may do something else, as a shield does."""
    return _plays_its_policy(given) and not _holds_network(given)


def _plays_its_policy(given: Any) -> bool:
    ways = [name for name in ("act", "predict", "__call__") if hasattr(given, name)]
    return not ways or (inherits(given, "Agent") and all(library_name(given, way) for way in ways))


def _holds_network(given: Any) -> bool:
    """As `agents.RL` does after a fit in a simulator."""
    return inherits(given, "Agent") and inherits(attribute(given, "policy"), "BaseAlgorithm")


def actor_for(given: Any, env: Any = None, *, batched: bool = False, stochastic: bool = False) -> Actor:
    """`env` is where the user says that it plays. A learner may need a vector environment's wrappers."""
    for name, flag in ("batched", batched), ("stochastic", stochastic):
        if not isinstance(flag, bool | np.bool_):
            raise ValueError(f"{name} must be True or False; got {flag!r}")
    if isinstance(given, str | os.PathLike):
        raise ValueError(
            "expected a policy, not a path: use agents.load_sb3(path, trust=True) for a Stable-Baselines3 "
            "zip, and certify.load_policy(path, model) for a model's table"
        )
    if inspect.ismethod(given) and given.__name__ == "predict" and inherits(given.__self__, "BaseAlgorithm"):
        raise ValueError(
            "predict returns an action and a state: pass the model itself, with stochastic=True if it is to "
            "draw"
        )
    if inspect.ismethod(given) and given.__name__ == "predict" and inherits(given.__self__, "Agent"):
        raise ValueError("predict returns actions and a state: pass the agent itself")
    if _holds_network(given) and _plays_its_policy(given):
        if stochastic:
            raise ValueError("this agent acts greedily: to let its network draw, pass agent.policy instead")
        return Network(given.policy, env, False)
    if isinstance(given, NetworkPlayer):
        return given.network.drawing() if stochastic else given.network
    if inherits(given, "BaseAlgorithm"):
        return Network(given, env, stochastic)
    if not (env is None or isinstance(env, gym.Env)):
        raise ValueError(f"env must be a single environment from upmdp_gym.make; got {env}")
    has_reset = callable(getattr(given, "reset", None))
    is_player = hasattr(given, "act") and has_reset
    if not is_table(given) and not is_player and takes(attribute(given, "predict"), 3, deterministic=True):
        actor: Actor = (_Resetting if has_reset else Predictor)(given, stochastic)
    elif stochastic:
        raise ValueError("stochastic=True is for a policy with predict(); this one is played as it is")
    else:
        actor = _table(given) if is_table(given) else _function(given, batched)
    if isinstance(held := attribute(given, "env"), gym.Env):
        actor.env = held
    return actor


class _Resetting(Predictor):
    """A `predict` that keeps its memory in its object, where only one episode fits."""

    batches = False

    def _seen(self, batch: Any, starting: np.ndarray) -> Any:
        if starting[0]:
            self._predictor.reset()
        return batch


def _table(given: Any) -> Actor:
    if isinstance(given, Mapping):
        return Function(Lookup(given))
    if not isinstance(given, Policy | list | tuple) and not any(
        hasattr(given, n) for n in ("policy", "shape")
    ):
        raise ValueError(
            "a policy is a function, an object with predict() or with act() and reset(), an agent, or an "
            f"action for each observation; got {type(given).__name__}"
        )
    if not isinstance(given, Policy) and np.ndim(given) == 1:
        return Function(Lookup(given))
    return Table(coerced(given), given._playing[1] if inherits(given, "Agent") else None)


def _function(given: Any, batched: bool) -> Actor:
    if hasattr(given, "act"):
        if not callable(getattr(given, "reset", None)):
            raise ValueError(f"{type(given).__name__} needs a reset() that clears its memory of an episode")
        function = given.act
    elif callable(given):
        function = given
    else:
        raise ValueError(
            f"{type(given).__name__}.predict does not take (observations, state, episode_start, "
            "deterministic), as Stable-Baselines3's does: pass it as a function, with batched=True"
        )
    memories = Memories(given)
    if not batched or (memories.players and hasattr(given, "predict")):
        return Function(function, memories)
    if memories.players:
        raise ValueError("batched=True is for a function with no memory; give any other policy a predict()")
    return BatchFunction(function)
