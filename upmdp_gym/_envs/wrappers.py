"""Takes apart a model's wrapped or vectorised environment."""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from .._layers import PASSIVE, library_name, remote_names, vector_layers
from .._model import UPMDP
from .._scenarios import PARTLY, Origin, Provenance, resampled_table
from .env import UPMDPEnv
from .registration import make
from .skip_forced import SkipForced
from .vector_env import UPMDPVectorEnv


@dataclass(frozen=True)
class Parts:
    """What an environment is made of."""

    copies: tuple[gym.Env[Any, Any], ...]  # single environments, with their own wrappers
    outer: tuple[Any, ...] = ()  # vector wrappers, innermost first
    hidden: tuple[str, ...] = ()  # wrappers in other processes that may change what is seen or done

    @property
    def single(self) -> gym.Env[Any, Any]:
        """One of the copies, with all of its wrappers."""
        if self.hidden:
            raise ValueError(
                f"{self.hidden[0]} is in another process: pass one environment, wrapped as in training"
            )
        return self.copies[0]

    @property
    def bases(self) -> list[UPMDPEnv]:
        return [env.unwrapped for env in self.copies if isinstance(env.unwrapped, UPMDPEnv)]

    @property
    def model(self) -> UPMDP:
        for env in self.copies:
            if not isinstance(env.unwrapped, UPMDPEnv):
                raise ValueError(f"expected an environment of upmdp_gym; got {type(env.unwrapped).__name__}")
        return self.bases[0].model

    @property
    def training(self) -> tuple[Provenance, ...]:
        """The scenarios that a learner meets here. Draws from a distribution are a stream of their own."""
        seen = []
        for base in self.bases:
            if base.scenarios is not None:
                seen.append(base.scenarios.provenance)
            elif base.model.distribution is not None and (source := resampled_table(base.model.distribution)):
                # Any row of a resampled table may have been drawn.
                origin = Origin(None, source, PARTLY)
                seen.append(Provenance(origin, np.empty(0, np.int64), np.empty(0, np.uint64)))
        return tuple(seen)


def take_apart(env: Any) -> Parts:
    outer, env = vector_layers(env)
    if isinstance(env, gym.Env):
        return Parts((env,), tuple(outer))
    if library_name(env) in ("DummyVecEnv", "SyncVectorEnv"):
        return Parts(tuple(env.envs), tuple(outer))
    if library_name(env) in ("Adapter", "UPMDPVectorEnv"):
        return Parts((_single(getattr(env, "vector_env", env)),), tuple(outer))
    if library_name(env) == "SubprocVecEnv":
        return _remote(env, tuple(outer))
    raise ValueError(
        f"cannot look inside a {type(env).__name__}: pass one environment, wrapped as in training"
    )


def _single(env: UPMDPVectorEnv) -> gym.Env[Any, Any]:
    """An environment like one of the copies, without their shaping."""
    single = make(
        env.model,
        scenarios=env.scenarios,
        observation="index" if env._observer._features is None else "features",
        observe_parameters=env._observer._with_parameters,
        max_episode_steps=env._limit,
        disable_env_checker=True,
    )
    return single if env._forced is None else SkipForced(single)


def _remote(env: Any, outer: tuple[Any, ...]) -> Parts:
    if env.closed:
        raise ValueError(
            "this SubprocVecEnv is closed, so its scenarios cannot be read: close it afterwards, or set the "
            "trained model's `env` to None and pass an environment with the training scenarios"
        )
    names = [name for name in remote_names(env) if name not in {*PASSIVE, "UPMDPEnv"}]
    return Parts(tuple(env.get_attr("unwrapped")), outer, tuple(dict.fromkeys(names)))
