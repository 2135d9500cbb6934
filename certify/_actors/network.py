"""Plays a Stable-Baselines3 model through the vector wrappers that it was trained with."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from upmdp_gym import UPMDP, Provenance
from upmdp_gym._arrays import Bools, Floats
from upmdp_gym._envs import take_apart
from upmdp_gym._layers import inherits, layers, library_name, vector_layers

from .._policies import is_record_whole, recorded_training, scenarios_in, training_of
from .actor import Predictor
from .trained import (
    NORMALISED,
    active_wrappers,
    check_spaces,
    environments,
    is_blank,
    lacks_statistics,
    looks_normalised,
    normalises,
)

_LOAD = "load it with that environment, as in PPO.load(path, VecNormalize.load(...))"


class Network(Predictor):
    """`env` has the wrappers that it sees through, and defaults to the model's own."""

    def __init__(self, trained: Any, env: Any, stochastic: bool) -> None:
        super().__init__(trained, stochastic)
        own = trained.get_env()
        outer, core = vector_layers(own if env is None else env)
        if not outer and isinstance(env, gym.Env):  # the user's own layers are those of a single environment
            outer = vector_layers(own)[0]
        # A model that has been loaded has no last observation from the environment that it holds.
        self._is_loaded = (own is None or trained._last_obs is None) and not any(
            inherits(one, "VecNormalize") for one in outer
        )
        self._is_blank = trained.num_timesteps > 0 and any(map(is_blank, outer))
        self._is_closed = library_name(held := vector_layers(own)[1]) == "SubprocVecEnv" and held.closed
        self._expected = active_wrappers(own) | active_wrappers(env)
        self._stages: list[Callable[[Any], Any] | _FrameStack] = []
        self._shown: gym.Space[Any] | None = None  # if the stages reshape the observations
        self.unapplied: list[str] = []
        for wrapper in outer:
            self._add(wrapper)
        self._lacks_statistics = lacks_statistics(trained, outer)
        if env is not None:
            self.env = take_apart(env).single
        elif library_name(core) in ("DummyVecEnv", "Adapter"):
            self.env = take_apart(core).single

    def _add(self, wrapper: Any) -> None:
        if library_name(wrapper) == "VecFrameStack":
            self._stages.append(_FrameStack(wrapper.stacked_obs))
            self._shown = wrapper.venv.observation_space if self._shown is None else self._shown
        elif library_name(wrapper) == "VecTransposeImage":
            self._stages += (
                [] if wrapper.skip else [_Transposed(tuple(getattr(wrapper, "image_space_keys", ())))]
            )
        elif normalises(wrapper, self.unapplied.append):
            self._stages.append(wrapper.normalize_obs)

    def drawing(self) -> "Network":
        """The same, played stochastically."""
        other = copy.copy(self)
        Predictor.__init__(other, self._predictor, True)
        return other

    def _seen(self, batch: Any, starting: Bools) -> Any:
        for stage in self._stages:
            batch = stage(batch, starting) if isinstance(stage, _FrameStack) else stage(batch)
        return batch

    def forget(self) -> None:
        super().forget()
        own = self._predictor.get_env()
        if any(env is self.env for env in getattr(vector_layers(own)[1], "envs", ())):
            self._predictor._last_obs = None  # its episode may be lost, so further learning starts another

    def check(self, env: gym.Env[Any, Any]) -> None:
        trained, space = self._predictor, env.observation_space
        if (
            self._lacks_statistics
            or self._is_blank
            or (self._is_loaded and _is_plain(env) and lacks_statistics(trained, (), space))
        ):
            raise ValueError(NORMALISED)
        if self._shown is not None and self._shown.shape in (space.shape, _moved(space.shape)):
            space = trained.observation_space
        check_spaces(trained, space, env.action_space)

    def misgivings(self, env: gym.Env[Any, Any], seen: list[Floats]) -> tuple[str | None, tuple[str, ...]]:
        reason, caveats = super().misgivings(env, seen)
        if self.unapplied:
            reason = f"the model was trained through a wrapper that is not applied here: {self.unapplied[0]}"
        elif self._is_loaded and not _has_statistics(env):
            verdict = looks_normalised(self._predictor, seen)
            if verdict:
                reason = f"the model seems to have been trained through VecNormalize, and lacks it: {_LOAD}"
            elif verdict is None:
                caveats += (
                    "The model may have been trained through VecNormalize, and is played without it. If that "
                    f"scaled observations, {_LOAD}.",
                )
        theirs, ours = self._predictor.action_space, env.action_space
        if isinstance(ours, gym.spaces.Box) and not np.allclose(
            [theirs.low, theirs.high], [ours.low, ours.high]
        ):
            caveats += (
                f"The model was trained with the actions {theirs}, and they are played unscaled in {ours}.",
            )
        if self._is_closed:
            caveats += (
                "The model's SubprocVecEnv is closed, so its wrappers and scenarios cannot be read. This "
                "takes it that the model needs no other wrapper, and has not seen these scenarios.",
            )
        if recorded_training(self._predictor) and not is_record_whole(self._predictor):
            caveats += (
                "The model has learnt again since its training scenarios were recorded. This takes it that "
                "it has not seen these scenarios since.",
            )
        if missing := sorted(self._expected - active_wrappers(env)):
            caveats += (f"The model was trained through {', '.join(missing)}, and is played without.",)
        return reason, caveats


def _is_plain(env: gym.Env[Any, Any]) -> bool:
    return not any(isinstance(wrapper, gym.ObservationWrapper) for wrapper in layers(env))


def _has_statistics(env: gym.Env[Any, Any]) -> bool:
    """Whether the user has put the normalisation into a wrapper."""
    kinds = gym.wrappers.NormalizeObservation, gym.wrappers.TransformObservation
    return any(type(wrapper) in kinds for wrapper in layers(env))


def _moved(shape: tuple[int, ...] | None) -> tuple[int, ...] | None:
    return shape and (shape[-1], *shape[:-1])


@dataclass(frozen=True)
class _Transposed:
    """Images with their channels first, as from `VecTransposeImage`."""

    keys: tuple[str, ...]  # of the images in a dict

    def __call__(self, batch: Any) -> Any:
        if isinstance(batch, dict):
            return batch | {key: self(batch[key]) for key in self.keys}
        return batch.transpose(0, 3, 1, 2)


class _FrameStack:
    """The last few observations of each lane, after zeros, as from `VecFrameStack`."""

    def __init__(self, frames: Any) -> None:
        parts = getattr(frames, "sub_stacked_observations", {})
        self._parts = {key: _FrameStack(part) for key, part in parts.items()}
        self._depth, self._axis = frames.n_stack, getattr(frames, "stack_dimension", -1)
        self._frames: list[np.ndarray] = []

    def __call__(self, batch: Any, starting: Bools) -> Any:
        if self._parts:
            return {key: part(batch[key], starting) for key, part in self._parts.items()}
        if starting.all():
            self._frames = [np.zeros_like(batch) for _ in range(self._depth)]
        for frame in self._frames:
            frame[starting] = 0
        self._frames = [*self._frames[1:], batch.copy()]
        return np.concatenate(self._frames, axis=self._axis)


@dataclass
class _Lane:
    env: gym.Env[Any, Any]
    observation: Any = None
    seed: int = 0
    decisions: int = 0


class NetworkPlayer:
    """What `agents.sb3_player` gives: a `Network` with one lane."""

    def __init__(self, trained: Any, env: Any, stochastic: bool) -> None:
        envs = environments(trained, env)
        self.env = envs[0].single
        self.training: tuple[Provenance, ...] = tuple(seen for each in envs for seen in each.training)
        self.training += (*scenarios_in(env), *training_of(trained))
        self.network, self._lane = Network(trained, env, stochastic), _Lane(self.env)
        if self.network.unapplied:
            raise ValueError(
                f"{self.network.unapplied[0]}, and cannot be applied to one environment: use a Gymnasium "
                "wrapper instead"
            )
        self.network.check(self.env)

    @property
    def model(self) -> UPMDP:
        """The model of its environment."""
        return take_apart(self.env).model

    def reset(self) -> None:
        """Start an episode, with the recurrent state and stacked frames cleared."""
        self._lane.decisions = 0
        self.network.forget()

    def act(self, observation: Any) -> Any:
        """The action for an observation of `env`."""
        self._lane.observation = observation
        (action,) = self.network.actions([self._lane])
        self._lane.decisions += 1
        return int(action) if isinstance(self.env.action_space, gym.spaces.Discrete) else action

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "network" not in state:  # from release 0.1.0
            network = Network(state["_trained"], state["env"], state["_stochastic"])
            network._stages, network._is_loaded = state["_stages"], False
            state = {name: state[name] for name in ("env", "training")}
            state |= {"network": network, "_lane": _Lane(state["env"])}
        vars(self).update(state)
