"""Makes environments through Gymnasium, so that they get its usual wrappers and a spec."""

from __future__ import annotations

import inspect
from functools import partial
from typing import Any, overload

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from .._benchmarks import benchmarks
from .._checks import whole
from .._model import UPMDP
from .._simulators import Family, members_limit, share_focus
from .env import UPMDPEnv, as_model, time_limit
from .skip_forced import SkipForced
from .vector_env import UPMDPVectorEnv

_ENTRY_POINT = "upmdp_gym._envs.registration:single_env"
_VECTOR_ENTRY_POINT = "upmdp_gym:UPMDPVectorEnv"


def single_env(
    model: UPMDP | str,
    *,
    skip_forced: bool = False,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    **arguments: Any,
) -> gym.Env[Any, Any]:
    """What an id makes. It takes `UPMDPVectorEnv`'s keywords, since `gymnasium.make_vec` passes them here
    in its "sync" and "async" modes.
    """
    if AutoresetMode(autoreset_mode) is not AutoresetMode.NEXT_STEP:
        raise ValueError(
            "a single environment does not reset itself: with vectorization_mode 'sync' or 'async', "
            f"pass vector_kwargs={{'autoreset_mode': {AutoresetMode(autoreset_mode).value!r}}}"
        )
    env = UPMDPEnv(model, **arguments)
    return SkipForced(env) if skip_forced else env


# Gymnasium reads the render modes from the entry point.
single_env.metadata = UPMDPEnv.metadata  # type: ignore[attr-defined]


def register_benchmarks() -> None:
    for benchmark in benchmarks().values():
        if f"upmdp/{benchmark.name}" not in gym.registry:
            gym.register(
                f"upmdp/{benchmark.name}",
                _ENTRY_POINT,
                max_episode_steps=benchmark.time_limit,
                kwargs={"model": benchmark.name},
                vector_entry_point=_VECTOR_ENTRY_POINT,
            )


def make(
    model: UPMDP | Family | str, *, max_episode_steps: int | None = None, **arguments: Any
) -> gym.Env[Any, Any]:
    """Make the Gymnasium environment of a model, a benchmark or a family, with its time limit.

    Each reset draws a scenario, which the agent does not see.

    Parameters
    ----------
    model : UPMDP, Family or str
        A model, a family, or a benchmark's name such as "UAV-uniform". A family takes only
        `max_episode_steps`, `scenarios`, `focus`, `parameters` and `disable_env_checker`: its factory
        sets the rest, and its own time limit always holds.
    max_episode_steps : int, optional
        The time limit in transitions, or -1 for none. It cannot extend a horizon. The default is the
        model's horizon, or else the benchmark's or the original environment's limit, or else 100 steps
        for each state and at least 10,000.
    observation : {"index", "features"}, default "index"
        The agent sees the state's number, or its variables scaled to [0, 1].
    scenarios : Scenarios, path, DataFrame, dict or array, optional
        Each reset draws evenly from this set. By default it draws from the distribution.
    focus : float, optional
        A share in (0, 1], such as 0.2, to train for the worst environments. Four resets in five then draw
        from that share of `scenarios` whose last 50 or so returns, without shaping, are worst. A reset
        with a seed forgets the returns, so seed only the first. Such episodes are no fair sample: never
        certify from their logs.
    parameters : dict or array, optional
        One scenario for every episode, in place of `scenarios`.
    observe_parameters : bool, default False
        Whether the observation is `{"state": ..., "scenario": ...}`, with the parameters as unscaled
        float32.
    shaping : bool or float, default False
        Adds `shaping_gamma * potential(next) - potential(state)` to each reward. The potential is 1 at
        the goal, and falls evenly with the fewest steps to it, to 0 just past the farthest state. It is
        negated where the objective gains by staying away, and counts as 0 after termination. A number
        scales it.
    shaping_gamma : float, default 1.0
        Your learner's discount, in (0, 1]. With it, shaping keeps the best policies the best.
    skip_forced : bool, default False
        Whether a step plays on through the states that have only one action, and adds up the rewards. The
        time limit still counts the model's transitions.
    render_mode : {"ansi", "rgb_array", "human"}, optional
        Whether to render as text, as pictures or in a window. By default nothing is rendered.
    property : str or path, optional
        What is scored, in PRISM's syntax or as a property file. This and the next five change the model,
        which by default keeps its own.
    discount : float, optional
        In (0, 1]: the probability of surviving each step.
    spread : float, optional
        In [0, 1): the share of episodes that start evenly among the states other than the start.
    horizon : int, optional
        How many transitions count. The episode is truncated there.
    distribution : dict, optional
        What resets draw from, as in `{"p": scipy.stats.beta(2, 5)}`, with every parameter named.
    max_states : int, optional
        The most states that a step bound in the property may make. Not for a benchmark's name.
    disable_env_checker : bool, optional
        Whether to leave out Gymnasium's passive checker. By default only a family does.
    **arguments
        With a benchmark's name, also its own keywords, such as `N=32` for BRP.

    Returns
    -------
    gymnasium.Env
        A `UPMDPEnv`, or for a family a `FamilyEnv`, inside Gymnasium's usual wrappers. Those classes
        describe the observations, rewards and info.

    Notes
    -----
    `gymnasium.make("upmdp/<name>")` takes the same keywords, with two differences. It keeps the id's time
    limit whatever the size, property or horizon, and with `skip_forced` that limit counts the agent's steps.

    Examples
    --------
    >>> import upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> env = upmdp_gym.make(model, scenarios=model.sample(200, seed=0), observation="features")
    >>> observation, info = env.reset(seed=0)
    >>> observation.tolist(), env.spec.max_episode_steps
    ([0.0], 10)
    """
    if isinstance(model, Family):
        if unknown := set(arguments) - {"scenarios", "focus", "parameters", "disable_env_checker"}:
            raise ValueError(f"a family's environment takes no {unknown.pop()!r}: let the factory set it")
        # The factory's environment has its own checker, if it wants one.
        spec = EnvSpec(
            "upmdp/Family", "upmdp_gym:FamilyEnv", disable_env_checker=True, kwargs={"family": model}
        )
        env = gym.make(spec, max_episode_steps=max_episode_steps, **arguments)
        base: Any = env.unwrapped
        base.spec.max_episode_steps = members_limit(base)  # the factory's environments enforce it themselves
        return env
    if arguments.pop("skip_forced", False):
        return SkipForced(make(model, max_episode_steps=max_episode_steps, **arguments))
    # The model's settings are applied first, because its time limit depends on them.
    own = {*inspect.signature(UPMDPEnv).parameters, "disable_env_checker"}
    settings = {key: arguments.pop(key) for key in list(arguments) if key not in own}
    if isinstance(model, str) and model in benchmarks() and not settings:
        return gym.make(f"upmdp/{model}", max_episode_steps=max_episode_steps, **arguments)
    model = as_model(model, settings)
    spec = EnvSpec(
        "upmdp/Custom",
        _ENTRY_POINT,
        max_episode_steps=time_limit(model),
        kwargs={"model": model},
        vector_entry_point=_VECTOR_ENTRY_POINT,
    )
    return gym.make(spec, max_episode_steps=max_episode_steps, **arguments)


@overload
def make_vec(model: UPMDP | str, num_envs: int = 1, **arguments: Any) -> UPMDPVectorEnv: ...
@overload
def make_vec(model: Family, num_envs: int = 1, **arguments: Any) -> gym.vector.SyncVectorEnv: ...
def make_vec(model: UPMDP | Family | str, num_envs: int = 1, **arguments: Any) -> Any:
    """Make many copies of the environment of a model, a benchmark or a family, to step together.

    Each copy draws its own scenario at each reset. With `focus`, they share one ranking of the scenarios.

    Parameters
    ----------
    model : UPMDP, Family or str
        A model, a family, or a benchmark's name such as "UAV-uniform". A family takes only
        `max_episode_steps`, `scenarios`, `focus`, `parameters`, `autoreset_mode` and
        `disable_env_checker`: its factory sets the rest, and its own time limit always holds.
    num_envs : int, default 1
        The number of copies.
    observation : {"index", "features"}, default "index"
        The agent sees the state's number, or its variables scaled to [0, 1].
    scenarios : Scenarios, path, DataFrame, dict or array, optional
        Each reset draws evenly from this set. By default it draws from the distribution.
    focus : float, optional
        A share in (0, 1], such as 0.2, to train for the worst environments. Four resets in five then draw
        from that share of `scenarios` whose last 50 or so returns, without shaping, are worst. A reset
        with a seed forgets the returns, so seed only the first. Such episodes are no fair sample: never
        certify from their logs.
    parameters : dict or array, optional
        One scenario for every episode, in place of `scenarios`.
    observe_parameters : bool, default False
        Whether the observation is `{"state": ..., "scenario": ...}`, with the parameters as unscaled
        float32.
    shaping : bool or float, default False
        Adds `shaping_gamma * potential(next) - potential(state)` to each reward. The potential is 1 at
        the goal, and falls evenly with the fewest steps to it, to 0 just past the farthest state. It is
        negated where the objective gains by staying away, and counts as 0 after termination. A number
        scales it.
    shaping_gamma : float, default 1.0
        Your learner's discount, in (0, 1]. With it, shaping keeps the best policies the best.
    skip_forced : bool, default False
        Whether a step plays on through the states that have only one action, and adds up the rewards. The
        time limit still counts the model's transitions.
    max_episode_steps : int, optional
        The time limit in transitions, or -1 for none. It cannot extend a horizon. The default is the
        model's horizon, or else the benchmark's or the original environment's limit, or else 100 steps
        for each state and at least 10,000.
    autoreset_mode : {"NextStep", "SameStep", "Disabled"} or AutoresetMode, default "NextStep"
        Whether a copy that ends is reset by the next step, which ignores its action; by the same step; or
        by you, with the reset option "reset_mask".
    render_mode : {"ansi", "rgb_array", "human"}, optional
        Whether to render as text, as pictures or in a window. By default nothing is rendered.
    property : str or path, optional
        What is scored, in PRISM's syntax or as a property file. This and the next five change the model,
        which by default keeps its own.
    discount : float, optional
        In (0, 1]: the probability of surviving each step.
    spread : float, optional
        In [0, 1): the share of episodes that start evenly among the states other than the start.
    horizon : int, optional
        How many transitions count. The episode is truncated there.
    distribution : dict, optional
        What resets draw from, as in `{"p": scipy.stats.beta(2, 5)}`, with every parameter named.
    max_states : int, optional
        The most states that a step bound in the property may make. Not for a benchmark's name.
    disable_env_checker : bool, optional
        False puts Gymnasium's passive checker round each copy of a family. A model's copies never have
        it.
    **arguments
        With a benchmark's name, also its own keywords, such as `N=32` for BRP.

    Returns
    -------
    UPMDPVectorEnv or gymnasium.vector.SyncVectorEnv
        The first for a model, whose copies are stepped together in NumPy and share one seed. The second
        for a family.

    Examples
    --------
    >>> import upmdp_gym
    >>> envs = upmdp_gym.make_vec("Toy", 64, autoreset_mode="SameStep")
    >>> observations, infos = envs.reset(seed=0)
    >>> observations, rewards, terminated, truncated, infos = envs.step(envs.action_space.sample())
    >>> rewards.shape
    (64,)
    """
    if isinstance(model, Family):
        mode = arguments.pop("autoreset_mode", AutoresetMode.NEXT_STEP)
        makers = [partial(make, model, **arguments)] * whole("num_envs", num_envs, 1)
        copies = gym.vector.SyncVectorEnv(makers, autoreset_mode=mode)
        share_focus([env.unwrapped for env in copies.envs])
        return copies
    return UPMDPVectorEnv(model, num_envs, **arguments)
