"""What a Stable-Baselines3 model was trained through, as far as it shows. Nothing here imports torch."""

import os
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from upmdp_gym import FamilyEnv
from upmdp_gym._arrays import Floats
from upmdp_gym._envs import Parts, take_apart
from upmdp_gym._layers import PASSIVE, inherits, layers, library_name, remote_names, vector_layers
from upmdp_gym._simulators import current_member, numbers_in

_VEC_METHODS = ("step", "step_async", "step_wait", "reset")
_FAR = 1.5  # times the range of the observations in a few episodes
NORMALISED = (
    "the model was trained through VecNormalize, which this environment lacks: from Python, pass "
    "trained.get_env() or an environment with those statistics, as in PPO.load(path, VecNormalize.load(...))"
)


def check_trained(trained: Any) -> None:
    if isinstance(trained, str | bytes | os.PathLike):
        raise ValueError(
            "expected a trained model, not a path: loading a Stable-Baselines3 file runs the code in it. "
            "If you trust the file, use agents.load_sb3(path, trust=True)"
        )
    if not inherits(trained, "BaseAlgorithm"):
        raise ValueError(f"expected a Stable-Baselines3 model such as PPO; got {type(trained).__name__}")


def environments(trained: Any, env: Any) -> list[Parts]:
    """The environment to play in, and then the one that `trained` holds, if that is another."""
    check_trained(trained)
    own = trained.get_env()
    if env is None and own is None:
        raise ValueError("this trained model holds no environment: pass one, wrapped as in training")
    envs = [take_apart(each) for each in ([env] if env is own else [env, own]) if each is not None]
    space = None if envs[0].hidden else envs[0].copies[0].observation_space
    if lacks_statistics(trained, envs[0].outer, space):
        raise ValueError(NORMALISED)
    given_kinds = {type(wrapper) for wrapper in layers(envs[0].copies[0])}
    for wrapper in layers(envs[-1].copies[0]):
        if isinstance(wrapper, gym.ActionWrapper) and type(wrapper) not in given_kinds:
            raise ValueError(
                f"the model was trained through {type(wrapper).__name__}, which changes its actions "
                "and which this environment lacks"
            )
    return envs


def lacks_statistics(trained: Any, outer: Any, space: gym.Space[Any] | None = None) -> bool:
    """Whether it was trained on normalised observations, which these vector wrappers would not give it.

    Of a model that holds no environment, that shows only beside the `space` of its raw observations.
    """
    if _scales(outer):
        return False
    if (own := trained.get_env()) is not None:
        return _scales(vector_layers(own)[0])
    return space is not None and _saw_normalised(trained, space)


def _scales(outer: Any) -> bool:
    """Whether any of these vector wrappers normalises observations."""
    return any(inherits(wrapper, "VecNormalize") and wrapper.norm_obs for wrapper in outer)


def _saw_normalised(trained: Any, space: gym.Space[Any]) -> bool:
    """For a loaded model: whether its last observation is none that `space` could have given it."""
    last, original = trained._last_obs, trained._last_original_obs
    if isinstance(last, dict) and isinstance(original, dict) and isinstance(space, gym.spaces.Dict):
        triples = [(part, original.get(key), space.spaces.get(key)) for key, part in last.items()]
    else:
        triples = [(last, original, space)]
    return any(
        isinstance(box, gym.spaces.Box)
        and np.shape(seen)[1:] == np.shape(raw)[1:] == box.shape
        and (seen.dtype != raw.dtype or (_is_outside(seen, box) and not _is_outside(raw, box)))
        for seen, raw, box in triples
        if seen is not None and raw is not None
    )


def _is_outside(batch: np.ndarray, box: gym.spaces.Box) -> bool:
    return bool(((batch < box.low) | (batch > box.high)).any())


def is_blank(wrapper: Any) -> bool:
    """Whether it is a VecNormalize that has seen next to nothing."""
    if not _scales([wrapper]):
        return False
    parts = wrapper.obs_rms.values() if isinstance(wrapper.obs_rms, dict) else [wrapper.obs_rms]
    return all(part.count < 1 and not part.mean.any() for part in parts)


def looks_normalised(trained: Any, seen: list[Floats]) -> bool | None:
    """For a loaded model, given a few of the observations that it now gets. None if it may have been.

    An on-policy model records a raw observation only under VecNormalize, which may have scaled rewards alone.
    Without that wrapper, an off-policy model records the one before its last, which is then near the last.
    """
    last, original = trained._last_obs, trained._last_original_obs
    is_on_policy = not inherits(trained, "OffPolicyAlgorithm")
    if original is None or getattr(last, "dtype", None) == np.float64:  # it would have made them single
        return False
    if last is None or len({len(one) for one in seen}) > 1 or numbers_in(last).size % len(seen[0]):
        return None if is_on_policy else False
    if isinstance(last, dict):
        return None if is_on_policy else False
    middle, spans = np.mean(seen, axis=0), np.ptp(seen, axis=0)
    last, original = (numbers_in(batch).reshape(-1, len(spans)) for batch in (last, original))
    is_strange = (np.abs(last - middle) > _FAR * spans).mean() > 0.5
    if is_on_policy:
        return True if is_strange else None
    if is_strange and (np.abs(last - original) > _FAR * spans).mean() > 0.5:
        return True
    steps = np.abs(np.diff(seen, axis=0)).max(axis=0, initial=0)  # resets among them
    return None if (np.abs(last - original) > _FAR * steps)[:, steps > 0].sum() > len(last) / 2 else False


def check_spaces(trained: Any, shown: gym.Space[Any], actions: gym.Space[Any]) -> None:
    """`shown` is the space of what reaches its `predict`."""
    for name, ours in ("observation_space", shown), ("action_space", actions):
        if not _fits(theirs := getattr(trained, name), ours):
            raise ValueError(
                f"the model was trained with the {name} {theirs}, but this environment has {ours}: "
                "make and wrap it as in training"
            )


def _fits(theirs: Any, ours: Any) -> bool:
    if isinstance(theirs, gym.spaces.Dict) and isinstance(ours, gym.spaces.Dict):
        return theirs.keys() == ours.keys() and all(_fits(part, ours[key]) for key, part in theirs.items())
    if isinstance(theirs, gym.spaces.Box) and isinstance(ours, gym.spaces.Box):
        is_image = ours.dtype == np.uint8 and len(ours.shape) == 3  # `predict` moves its channels itself
        return theirs.shape == ours.shape or (is_image and theirs.shape == (ours.shape[2], *ours.shape[:2]))
    return bool(theirs == ours)


def maskable(trained: Any) -> bool:
    return inherits(trained.policy, "MaskableActorCriticPolicy")


def normalises(wrapper: Any, object_to: Callable[[str], None]) -> bool:
    """Whether a vector wrapper is VecNormalize. Any other must leave observations and actions alone."""
    methods = ("step", "reset") if isinstance(wrapper, gym.vector.VectorWrapper) else _VEC_METHODS
    owners = {library_name(wrapper, method) for method in methods}
    if not owners <= {*PASSIVE, "VecNormalize", "VecEnv", "VecEnvWrapper", "VectorWrapper"}:
        object_to(f"{type(wrapper).__name__} may keep a memory, or change what is seen or done")
    return "VecNormalize" in owners


def active_wrappers(env: Any) -> set[str]:
    """The names of the wrappers of single environments that may change what is seen or done."""
    core = vector_layers(env)[1]
    if library_name(core) == "SubprocVecEnv":
        names = [] if core.closed else remote_names(core)
        return {name for name in names if not name.endswith("Env") and "Reward" not in name} - PASSIVE
    single = getattr(core, "envs", [core])[0]
    if not isinstance(single, gym.Env):
        return set()
    wrappers = layers(single)
    if isinstance(base := single.unwrapped, FamilyEnv) and (member := current_member(base)) is not None:
        wrappers += layers(member)
    return {type(one).__name__ for one in wrappers if not isinstance(one, gym.RewardWrapper)} - PASSIVE
