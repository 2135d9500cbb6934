"""The actors for tables, in an environment whose observations name their states."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from upmdp_gym._arrays import Ints
from upmdp_gym._envs import StateReader

from .._policies import Players, Policy, hashed_uniform, n_states
from .actor import Actor, Lane, observed


class Table(Actor):
    """Any kind of `Policy`. Its draws follow from each episode's seed, whatever is played beside it."""

    batches = True

    def __init__(self, policy: Policy, reader: StateReader | None) -> None:
        self._players, self._reader, self._size = Players(policy), reader, n_states(policy)
        self._kept: Ints = np.zeros(0, np.int64)

    def actions(self, lanes: Sequence[Lane]) -> Sequence[Any]:
        keys = np.array([(lane.seed << 32) + lane.decisions + 1 for lane in lanes], dtype=np.uint64)
        kept, starting = np.resize(self._kept, len(lanes)), keys.astype(np.uint32) == 1
        if starting.any():
            kept[starting] = self._players.begin(
                int(starting.sum()), lambda _: hashed_uniform(keys[starting] - 1)
            )
        actions, self._kept = self._players.actions(
            kept, self._states(observed(lanes)), lambda which: hashed_uniform(keys[which])
        )
        return list(actions.tolist())

    def _states(self, batch: Any) -> Ints:
        if self._reader is not None:
            return self._reader.many(batch)[0]
        if (wrong := (batch < 0) | (batch >= self._size)).any():
            raise ValueError(f"the policy has no action for the observation {batch[wrong][0]}")
        return np.asarray(batch)

    def check(self, env: gym.Env[Any, Any]) -> None:
        if self._reader is None and not isinstance(env.observation_space, gym.spaces.Discrete):
            raise ValueError(
                f"a table needs observations that number the states, and these are {env.observation_space}: "
                "pass a function, or agents.from_policy(model, policy) for a model's features"
            )


class Lookup:
    """An action for each observation, as a function."""

    def __init__(self, table: Any) -> None:
        self._table = table

    def __call__(self, observation: Any) -> Any:
        try:
            return self._table[observation]
        except (LookupError, TypeError):
            raise ValueError(f"the policy has no action for the observation {observation!r}") from None
