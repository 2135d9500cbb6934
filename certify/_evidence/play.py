"""`play`: evidence from episodes that we play."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import gymnasium as gym

from upmdp_gym import Family
from upmdp_gym._checks import whole
from upmdp_gym._envs import ModelLike
from upmdp_gym._scenarios import ScenariosLike

from .._arguments import DaskClient, EnvLike, Path, Playable
from .._certificates import plan
from .._episodes import Venue
from .evidence import Evidence
from .playing import Playing, drawn_for_play, subject_of_play
from .source import BETA


def play(
    model: ModelLike | Family | str | Callable[[], gym.Env[Any, Any]],
    policy: Playable,
    scenarios: ScenariosLike | None = None,
    *,
    episodes: int | None = None,
    budget: int | None = None,
    risk: float | None = None,
    beta: float | None = None,
    returns: tuple[float, float] | None = None,
    success: float | str | None = None,
    maximise: bool | None = None,
    seed: int = 0,
    env: EnvLike | None = None,
    max_episode_steps: int | None = None,
    stochastic: bool = False,
    batched: bool = False,
    independent: bool = False,
    progress: bool | None = None,
    workers: int | None = None,
    client: DaskClient | None = None,
    resume: Path | None = None,
) -> Evidence:
    """Gather evidence by playing a policy's episodes, in any Gymnasium environment.

    Parameters
    ----------
    model : Family, UPMDP, str, gymnasium.Env or callable
        A family of simulators, a model, or an environment that `upmdp_gym.make` made of either. Or a
        Gymnasium id, any other environment, or a function that makes one: these have no parameters and take
        no `scenarios`, and each reset counts as another environment.
    policy : callable, Stable-Baselines3 model, player, agent, Policy or array_like
        A function from an observation to an action; a Stable-Baselines3 model, or another object with its
        `predict`; an object with `reset()` and `act(observation)`, which is reset before each episode; or an
        agent, a policy object or a table of actions.
    scenarios : Scenarios, path, DataFrame, dict or array_like, optional
        The parameters of N environments of a family or a model: from its `sample`, or a CSV file, a
        DataFrame, dicts by column or by row, or an array (N, P). By default a new one is drawn for each
        episode; or with `budget`, as many as `plan` advises.
    episodes : int, optional
        How many to play in each scenario: by default 10. With no `scenarios`, how many in all: by default
        1,000.
    budget : int, optional
        In place of `episodes`: how many to play in all. They go to the environments that hold back the
        threshold of `certificate()` at `risk`, which is then usually far better. Other questions are answered
        more loosely, so split evenly for a mean or a comparison. It needs a family or a model.
        `plan(risk=..., budget=...).n` says how many scenarios to draw.
    risk : float, optional
        The risk that `budget` is spent for. Give both or neither.
    beta : float, optional
        With `budget` only: the accepted chance that its certificate is false, by default 1e-5.
    returns : (float, float), optional
        The least and the greatest return that any episode could have; the better end may be infinite. It
        cannot be read off the sample, since a rare loss could be of any size. A return outside it is an
        error. Any statement about expected returns needs this or `success`, unless a model proves the range.
        If a model's property is a probability, each episode scores 0 or 1, and this is not used.
    success : float or str, optional
        Scores an episode 1 or 0: by whether its return is this number or better, or by whether this key of
        its last `info` is true. A model has only the key "is_success". The value is then the chance of a
        success, and needs no range.
    maximise : bool, optional
        False if a simulator's returns are costs; by default they are rewards. A model's property says that
        itself.
    seed : int, default 0
        Fixes every episode, and the policy's own draws. Your random generators are left as they were.
    env : gymnasium.Env, optional
        `upmdp_gym.make(model)` inside the wrappers that the policy sees through, such as
        `NormalizeObservation`. Their statistics are frozen, and rewards are counted beneath them. By default
        it is the environment that was passed as `model`, or else the one that the policy holds. A table in
        its own model sees the state itself, and takes none.
    max_episode_steps : int, optional
        Truncates each episode after so many steps. For a model it replaces the usual time limit, up to any
        horizon. The limit of a simulator, or of `env`, still applies if it is shorter.
    stochastic : bool, default False
        Lets a policy with `predict` draw its actions. Otherwise it plays greedily.
    batched : bool, default False
        Says that a function takes many observations at once, and returns as many actions. It must have no
        memory.
    independent : bool, default False
        Vouches for scenarios that only look suspect, such as a grid, a subset taken with an index array, or
        rows that equal training rows. It never admits a training draw of the same seed or row of the same
        table, or one scenario twice.
    progress : bool, optional
        Shows the time left: by default on a terminal, with True in a redirected log too, and with False
        never.
    workers : int, optional
        How many processes play on this machine, this one included: by default one. No result depends on it.
    client : dask.distributed.Client, optional
        A cluster to play on, in place of `workers`. No result depends on it.
    resume : path, optional
        A file that keeps the finished episodes, from which the same call goes on after a crash. Another call
        is refused, and so is another policy if a few replayed episodes show the difference.

    Returns
    -------
    Evidence
        Ask it for an `episode_certificate`, a `certificate`, a `curve` or an `average`, or `compare` it with
        another policy's. `to_csv` keeps it.

    Raises
    ------
    ValueError
        If a return is outside `returns`; if the policy remembers being fitted on any of the scenarios, or one
        is in the set twice; or if the policy is known to lack the normalisation that it was trained with.

    Notes
    -----
    Its answers hold if:

    - The environments are independent draws from the distribution that the policy will meet.
    - The policy was chosen without looking at them.
    - So were `beta` and the question. To quote several results together, or the best of several, divide
      `beta` among them.
    - Episodes are independent, given their environment.

    Any doubt about these goes into every answer, as its `reason`. No check can see what you looked at, or the
    training of a policy that keeps no record of it.

    A few episodes are first played twice, unless the policy is a table in its own model. If they depend on
    earlier ones, or the policy keeps a memory that no `reset()` clears, the result is not rigorous. That
    finds mistakes, and cannot prove that there are none.

    In a simulator, the value is the expected return of an episode, whether it terminates or is truncated. In
    a model, a truncated episode counts against the policy's probability, and a cost, or a reward that may be
    negative, is certified within the time limit.

    More episodes in each scenario bring a certificate's threshold nearer the true one, and more scenarios
    lower its risk. For an episode certificate or a mean, play one episode in each of many.

    Examples
    --------
    >>> import certify
    >>> def balance(observation):
    ...     return int(observation[2] + observation[3] > 0)
    >>> evidence = certify.play("CartPole-v1", balance, episodes=50, max_episode_steps=100)
    >>> evidence.episode_certificate(risk=0.1, beta=0.01).threshold
    100.0

    In a family, a budget of episodes certifies the expected return in most environments.

    >>> import upmdp_gym
    >>> from scipy import stats
    >>> family = upmdp_gym.Family("Pendulum-v1", distribution={"g": stats.uniform(loc=8, scale=4)})
    >>> def brake(observation):
    ...     return -observation[2:].clip(-2, 2)
    >>> evidence = certify.play(
    ...     family, brake, budget=100, risk=0.5, beta=0.1, returns=(-82, 0), max_episode_steps=5
    ... )
    >>> evidence.certificate().threshold > -82
    True
    """
    if budget is None and (risk is not None or beta is not None):
        raise ValueError(
            "risk and beta are for spending a budget: without one, give them to the question that you ask"
        )
    beta = BETA if beta is None else beta
    if budget is not None and episodes is not None:
        raise ValueError("give episodes for each scenario, or a budget for all, not both")
    if budget is not None and scenarios is None:
        model, env = subject_of_play(model, policy, env, False)
        if not model.parameters:
            raise ValueError(
                "a budget returns to the environments that matter, and here each reset is another: give "
                "episodes=, or say what varies with upmdp_gym.Family"
            )
        scenarios = drawn_for_play(model, plan(risk=risk, budget=budget, beta=beta).n, whole("seed", seed))
    playing = Playing(
        model,
        policy,
        scenarios,
        episodes=episodes,
        returns=returns,
        success=success,
        maximise=maximise,
        seed=seed,
        env=env,
        max_episode_steps=max_episode_steps,
        stochastic=stochastic,
        batched=batched,
        independent=independent,
    )
    venue = Venue(progress, workers, client, resume)
    return playing.evenly(venue) if budget is None else playing.raced(venue, budget, risk, beta)
