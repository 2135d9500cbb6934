"""The types of the public arguments, for editors and type checkers. The calls check what they are given."""

import os
from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias

import gymnasium as gym
from numpy.typing import ArrayLike

from ._policies import Policy


class Fitted(Protocol):
    """An agent."""

    @property
    def policy(self) -> Any: ...


class Stateful(Protocol):
    """A policy that plays one episode at a time, and is reset before each."""

    def reset(self) -> object: ...

    def act(self, observation: Any, /) -> Any: ...


class Predicting(Protocol):
    """A policy with the `predict` of Stable-Baselines3."""

    def predict(self, *arguments: Any, **keywords: Any) -> Any: ...


class VecEnv(Protocol):
    """A vector environment of Stable-Baselines3."""

    def step_wait(self) -> Any: ...


class DaskClient(Protocol):
    """A `dask.distributed.Client`, which need not be installed."""

    def submit(self, *arguments: Any, **keywords: Any) -> Any: ...

    def nthreads(self) -> Any: ...


Path: TypeAlias = str | os.PathLike[str]
EnvLike: TypeAlias = gym.Env[Any, Any] | gym.vector.VectorEnv[Any, Any, Any] | VecEnv
PolicyLike: TypeAlias = Policy | Fitted | Mapping[Any, Any] | ArrayLike
Playable: TypeAlias = PolicyLike | Callable[[Any], Any] | Stateful | Predicting
