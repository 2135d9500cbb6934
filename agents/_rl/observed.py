"""What a policy is shown in each state, through an environment's wrappers."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any, NoReturn

import gymnasium as gym
import numpy as np

from certify._actors import normalises, stacked
from upmdp_gym import UPMDPEnv
from upmdp_gym._arrays import Bools, Ints
from upmdp_gym._envs import Parts, features, observes_parameters, put_in_state
from upmdp_gym._layers import PASSIVE, frozen, layers, library_name

_PROBES = 256  # states that are shown a second time, in another order
_NUMBERS = 1 << 20  # in a batch of observations


def refuse(cause: str) -> NoReturn:
    raise ValueError(
        f"{cause}, so the policy is not known to be a table of states; "
        "certify.rollout_certificate certifies any policy by playing it (see agents.sb3_player)"
    )


class View:
    """Observations and masks by state. It refuses whatever may depend on more than the state."""

    def __init__(self, parts: Parts) -> None:
        self.model, self._env = parts.model, parts.single
        self._normalisers = [wrapper for wrapper in parts.outer if normalises(wrapper, refuse)]
        self._features = features(self.model)
        space = self._env.observation_space
        # A network spreads an index over one input for each state.
        self.batch_size = max(
            16, min(4096, _NUMBERS // (gym.spaces.flatdim(space) if space.is_np_flattenable else 1))
        )
        states = np.random.default_rng(0).integers(self.model.n_states, size=_PROBES)
        first = self._shown(self._env, states)
        for env in parts.copies[1:]:
            if not _equal(first, self._shown(env, states)):
                refuse("the copies of the environment show one state in different ways")
        again = self._shown(self._env, states[::-1])
        if not _equal(first, (again[0][::-1], again[1][::-1])):
            names = " or ".join(type(wrapper).__name__ for wrapper in _observers(self._env))
            refuse(f"{names or 'action_masks'} does not always show one state in the same way")

    def batch(self, states: Ints) -> tuple[Any, Bools]:
        """The observations of these states, stacked as a vector environment would, and their masks."""
        shown, masks = self._shown(self._env, states)
        batch = stacked(self._env.observation_space, shown)
        for normaliser in self._normalisers:
            batch = normaliser.normalize_obs(batch)
        return batch, masks

    def _shown(self, env: gym.Env[Any, Any], states: Ints) -> tuple[list[Any], Bools]:
        base: Any = env.unwrapped
        observers = _observers(env)
        indexed = isinstance(base.observation_space, gym.spaces.Discrete)
        if observes_parameters(base):
            refuse("observe_parameters shows the parameters")
        shown: list[Any] = states.tolist() if indexed else list(self._features[states])
        masks = self.model.action_mask[states]
        maskers = [wrapper for wrapper in layers(env) if hasattr(type(wrapper), "action_masks")]
        if observers or maskers:
            with frozen(env), _outside_episodes(base), _clocks(env) as clocks:
                for row, state in enumerate(states.tolist()):
                    put_in_state(base, state)
                    for clock in clocks:  # so that a wrapper that reads the time gives itself away
                        clock._elapsed_steps = row * clock._max_episode_steps // len(states)
                    for wrapper in observers:
                        shown[row] = _ask(wrapper, "observation", shown[row])
                    if maskers:
                        masks[row] = _ask(maskers[-1], "action_masks")
        return shown, masks


class _InEpisode(Exception):
    """A wrapper asked for the parameters."""


class _Blind(UPMDPEnv):
    @property
    def parameters(self) -> dict[str, float]:
        raise _InEpisode


@contextmanager
def _outside_episodes(base: Any) -> Iterator[None]:
    """Lends out the environment itself, since a wrapper's function may refer to it, and then restores it."""
    kind, contents = type(base), vars(base)
    base.__dict__, base.__class__ = {**contents, "_np_random": np.random.default_rng()}, _Blind
    try:
        yield
    finally:
        base.__dict__, base.__class__ = contents, kind


@contextmanager
def _clocks(env: gym.Env[Any, Any]) -> Iterator[list[Any]]:
    """The time limits, whose counts are restored afterwards."""
    clocks = [wrapper for wrapper in layers(env) if isinstance(wrapper, gym.wrappers.TimeLimit)]
    counts = [clock._elapsed_steps for clock in clocks]
    try:
        yield clocks
    finally:
        for clock, count in zip(clocks, counts, strict=True):
            clock._elapsed_steps = count


def _ask(wrapper: Any, method: str, *arguments: Any) -> Any:
    try:
        return deepcopy(getattr(wrapper, method)(*arguments))  # a wrapper may reuse its buffer
    except _InEpisode:
        refuse(f"{type(wrapper).__name__} reads the parameters")


def _observers(env: gym.Env[Any, Any]) -> list[Any]:
    """The wrappers that change observations, innermost first."""
    if type(env.unwrapped) is not UPMDPEnv:
        refuse(f"{type(env.unwrapped).__name__} may observe or step in its own way")
    observers = []
    for wrapper in layers(env):
        name = type(wrapper).__name__
        owners = {library_name(wrapper, "step"), library_name(wrapper, "reset")}
        if isinstance(wrapper, gym.ActionWrapper):
            refuse(f"{name} changes the actions")
        if owners == {"ObservationWrapper"} and name != "AddRenderObservation":
            observers.append(wrapper)
        elif name == "DelayObservation" or not owners <= {*PASSIVE, "Wrapper", "RewardWrapper"}:
            refuse(f"{name} may keep a memory, or change what is seen or done")
    return observers


def _equal(first: tuple[list[Any], Bools], second: tuple[list[Any], Bools]) -> bool:
    return np.array_equal(first[1], second[1]) and all(map(_same, first[0], second[0]))


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, dict):
        return isinstance(second, dict) and all(_same(part, second.get(key)) for key, part in first.items())
    if isinstance(first, tuple):
        return isinstance(second, tuple) and all(map(_same, first, second))
    return np.array_equal(first, second)
