"""A wrapper that asks the agent only where there is a choice."""

from __future__ import annotations

from typing import Any

import gymnasium as gym
import numpy as np

from .._arrays import Ints
from .env import UPMDPEnv

MOST_SKIPPED = 1000  # in one step, so that a loop without choices can't hold it for ever


class SkipForced(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """A wrapper that asks the agent only where it has a choice.

    After each action it plays on through the states that have only one, and adds up the rewards. That
    shortens episodes for a learner, and changes no policy's value.

    Parameters
    ----------
    env : gymnasium.Env
        A single environment of a model, with any wrappers. A vector environment takes `skip_forced=True`
        instead.

    Notes
    -----
    A time limit inside the wrapper still counts the model's transitions, and one outside counts the
    agent's steps. Shaping treats the whole as one step, so put wrappers that change rewards outside. The
    agent still sees a state without a choice if an episode starts in one, and after 1,000 of them in a
    row.

    Examples
    --------
    >>> import upmdp_gym
    >>> builder = upmdp_gym.ModelBuilder()
    >>> builder.add("home", "walk", {"work": 1})
    >>> builder.add("home", "ride", {"bus": 1})
    >>> builder.add("bus", "ride", {"work": 1})
    >>> env = upmdp_gym.SkipForced(upmdp_gym.make(builder.build(start="home", goal=["work"])))
    >>> observation, info = env.reset(seed=0)
    >>> env.step(1)[1:3]  # through the bus, to work
    (1.0, True)
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        if not isinstance(getattr(env, "unwrapped", None), UPMDPEnv):
            raise ValueError(
                f"SkipForced wraps a single upmdp environment; got {env}. "
                "A vector environment takes skip_forced=True"
            )
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        assert isinstance(env.unwrapped, UPMDPEnv)
        self._inner = env.unwrapped
        self._forced = self._inner.model.action_mask.sum(axis=1) == 1

    def step(self, action: int | np.integer[Any] | Ints) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Take an action, and then each forced one that follows.

        Parameters
        ----------
        action : int
            The agent's choice in the current state.

        Returns
        -------
        tuple
            The observation, reward, terminated, truncated and info. The reward is the sum over all the
            transitions, and the rest are those of the last.

        Examples
        --------
        >>> import upmdp_gym
        >>> builder = upmdp_gym.ModelBuilder()
        >>> for stop in range(3):
        ...     builder.add(stop, {stop + 1: 1}, reward=2)
        >>> env = upmdp_gym.SkipForced(upmdp_gym.make(builder.build(start=0, goal=[3], reward=True)))
        >>> observation, info = env.reset(seed=0)
        >>> env.step(0)[:3]
        (3, 6.0, True)
        """
        inner, total = self._inner, 0.0
        for left in range(MOST_SKIPPED, -1, -1):
            observation, reward, terminated, truncated, info = self.env.step(action)
            total += float(reward)
            if terminated or truncated or not left or not self._forced[inner.state]:
                break
            action = inner.model._dynamics.first_action.item(inner.state)
            if inner._shaping is not None:
                # The learner does not discount here, so this state's potential must cancel exactly.
                total += (1 - inner._shaping.gamma) * inner._shaping.potential.item(inner.state)
        return observation, total, terminated, truncated, info
