"""Certificates from episodes and logs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from upmdp_gym import Family, Logs
from upmdp_gym._envs import ModelLike, model_of
from upmdp_gym._files import TableLike
from upmdp_gym._scenarios import ScenariosLike

from .._arguments import DaskClient, EnvLike, Playable, PolicyLike
from .._certificates import Certificate, ReturnRange, Rule, gamma_for_episodes
from .._episodes import Venue
from .._evidence import Playing, evidence_of, measure, read_returns_table

_EPISODES = 1000


def rollout_certificate(
    model: ModelLike | Family,
    policy: Playable,
    scenarios: ScenariosLike,
    *,
    episodes: int = _EPISODES,
    beta: float = 1e-5,
    risk: float | None = None,
    discard: int | None = None,
    threshold: float | None = None,
    seed: int = 0,
    env: EnvLike | None = None,
    max_episode_steps: int | None = None,
    independent: bool = False,
    progress: bool = False,
    returns: tuple[float, float] | None = None,
    maximise: bool | None = None,
    batched: bool = False,
    client: DaskClient | None = None,
    stochastic: bool = False,
    success: float | str | None = None,
    budget: int | None = None,
    workers: int | None = None,
) -> Certificate:
    """Certify a threshold for a policy's expected return, from episodes that this call plays.

    It is for a simulator, or for a policy that has no table, such as a recurrent network. With a model and a
    table, `holdout` is tighter. It is `play(...).certificate(...)` in one call, and checks the question
    before it plays.

    Parameters
    ----------
    model : UPMDP, Family or gymnasium.Env
        A model, a family of simulators, or an environment that `upmdp_gym.make` made of either.
    policy : callable, Stable-Baselines3 model, player, agent, Policy or array_like
        A function from an observation to an action; a Stable-Baselines3 model, or another object with its
        `predict`; an object with `reset()` and `act(observation)`, which is reset before each episode; or an
        agent, a policy object or a table of actions.
    scenarios : Scenarios, path, DataFrame, dict or array_like
        The parameters of N environments: from `model.sample`, or a CSV file, a DataFrame, dicts by column or
        by row, or an array (N, P).
    episodes : int, default 1000
        How many to play in each scenario. More bring the threshold nearer the true one.
    beta : float, default 1e-5
        The accepted chance that the result is false. The confidence is 1 - `beta`.
    risk : float, optional
        Find the best threshold that at most this share of new environments miss. Give at most one of `risk`,
        `discard` and `threshold`. With none, the threshold is the worst environment's.
    discard : int, optional
        Let this many of the worst environments miss the threshold, which is then the next one's. The risk
        follows.
    threshold : float, optional
        Certify this threshold. The risk follows from how many of the environments are not shown to meet it.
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
    independent : bool, default False
        Vouches for scenarios that only look suspect, such as a grid, a subset taken with an index array, or
        rows that equal training rows. It never admits a training draw of the same seed or row of the same
        table, or one scenario twice.
    progress : bool, default False
        Shows a progress bar, on a terminal only.
    returns : (float, float), optional
        The least and the greatest return that any episode could have; the better end may be infinite. It
        cannot be read off the sample, since a rare loss could be of any size. A return outside it is an
        error. Any statement about expected returns needs this or `success`, unless a model proves the range.
        If a model's property is a probability, each episode scores 0 or 1, and this is not used.
    maximise : bool, optional
        False if a simulator's returns are costs; by default they are rewards. A model's property says that
        itself.
    batched : bool, default False
        Says that a function takes many observations at once, and returns as many actions. It must have no
        memory.
    client : dask.distributed.Client, optional
        A cluster to play on, in place of `workers`. No result depends on it.
    stochastic : bool, default False
        Lets a policy with `predict` draw its actions. Otherwise it plays greedily.
    success : float or str, optional
        Scores an episode 1 or 0: by whether its return is this number or better, or by whether this key of
        its last `info` is true. A model has only the key "is_success". The value is then the chance of a
        success, and needs no range.
    budget : int, optional
        In place of `episodes`: how many to play in all. They go where they raise the threshold at `risk`,
        which must be given. `plan(risk=..., budget=...).n` says how many scenarios to draw.
    workers : int, optional
        How many processes play on this machine, this one included: by default one. No result depends on it.

    Returns
    -------
    Certificate
        Its `threshold` and `risk`. It prints as a sentence to quote.

    Raises
    ------
    ValueError
        If the worst possible return is not known, or an episode's is outside `returns`; if the policy
        remembers being fitted on any of the scenarios; or if there are too few for `risk`.

    Notes
    -----
    With confidence 1 - `beta`, a new environment's value is worse than the threshold with probability at most
    the certificate's `risk`. That allows for the luck of the episodes too. It holds if:

    - The environments are independent draws from the distribution that the policy will meet.
    - The policy was chosen without looking at them.
    - So were `beta` and the question. To quote several results together, or the best of several, divide
      `beta` among them.
    - Episodes are independent, given their environment.

    Where the scenarios look as if they break these conditions, `rigorous` is false and `reason` says why. No
    check can see what you looked at, rows that were filtered elsewhere, dependence between rows that differ,
    or a mistake in the model.

    A few episodes are first played twice, unless the policy is a table in its own model. If they depend on
    earlier ones, or the policy keeps a memory that no `reset()` clears, the result is not rigorous. That
    finds mistakes, and cannot prove that there are none.

    In a simulator, the value is the expected return of an episode, whether it terminates or is truncated. In
    a model, a truncated episode counts against the policy's probability, and a cost, or a reward that may be
    negative, is certified within the time limit.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> fresh = model.sample(200, seed=1)
    >>> certificate = certify.rollout_certificate(model, [0, 0, 0, 0], fresh, episodes=50, risk=0.1)
    >>> round(certificate.threshold, 1), certificate.rigorous
    (0.2, True)
    """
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
    playing.require_range()
    venue = Venue(None if progress else False, workers, client)
    question: dict[str, Any] = {"risk": risk, "discard": discard, "threshold": threshold}
    Rule.choose(len(playing.scenarios), beta, gamma=gamma_for_episodes(playing.episodes), **question)
    if budget is None:
        return playing.evenly(venue).certificate(beta=beta, **question)
    if episodes != _EPISODES:
        raise ValueError("give episodes for each scenario, or a budget for all, not both")
    return playing.raced(venue, budget, risk, beta).certificate()


def from_returns(
    table: TableLike,
    *,
    returns: tuple[float, float],
    beta: float = 1e-5,
    risk: float | None = None,
    discard: int | None = None,
    threshold: float | None = None,
    maximise: bool = True,
    columns: Mapping[str, str | None] | None = None,
) -> Certificate:
    """Certify a threshold for a policy's expected return, from a table of episodes that you played.

    It is `read_returns(...).certificate(...)` in one call, for a table that names its environments.

    Parameters
    ----------
    table : path, DataFrame or dict
        A CSV file, which may be packed with gzip, a DataFrame or a dict of columns. A row is one episode's
        `environment` and `return`. A caveat names any column that is not used.
    returns : (float, float)
        The least and the greatest return that any episode could have; the better end may be infinite. It
        cannot be read off the sample, since a rare loss could be of any size.
    beta : float, default 1e-5
        The accepted chance that the result is false. The confidence is 1 - `beta`.
    risk : float, optional
        Find the best threshold that at most this share of new environments miss. Give at most one of `risk`,
        `discard` and `threshold`. With none, the threshold is the worst environment's.
    discard : int, optional
        Let this many of the worst environments miss the threshold, which is then the next one's. The risk
        follows.
    threshold : float, optional
        Certify this threshold. The risk follows from how many of the environments are not shown to meet it.
    maximise : bool, default True
        False if the returns are costs.
    columns : dict, optional
        From our names of columns to yours, as in `{"return": "score"}`. Common synonyms, such as `task` and
        `r`, need none.

    Returns
    -------
    Certificate
        Its `threshold` and `risk`. It prints as a sentence to quote.

    Raises
    ------
    ValueError
        If a column or a cell is missing, a return is outside `returns`, or there are too few environments for
        `risk`.

    Notes
    -----
    With confidence 1 - `beta`, the expected return in a new environment is worse than the threshold with
    probability at most the certificate's `risk`. A table shows little of how it was made, so you vouch that:

    - The environments are independent draws from the distribution that the policy will meet.
    - The policy was chosen without looking at them.
    - So were `beta` and the question. To quote several results together, or the best of several, divide
      `beta` among them.
    - All episodes are of that one policy, each has randomness of its own, and none was left out for how it
      went.

    The number of episodes may differ between environments, and may depend on how they went. If environments
    look like copies of each other, the certificate is not rigorous.

    Examples
    --------
    >>> import certify, numpy as np
    >>> returns = np.random.default_rng(0).uniform(300, 500, size=200 * 30)
    >>> table = {"environment": np.repeat(np.arange(200), 30), "return": returns}
    >>> certificate = certify.from_returns(table, returns=(0, 500), risk=0.1)
    >>> certificate.n, round(certificate.threshold, -1)
    (200, 340.0)
    """
    ReturnRange.given(returns, maximise).require_worst()
    evidence = evidence_of(read_returns_table(table, columns, None, named=True), returns, None, maximise)
    return evidence.certificate(beta=beta, risk=risk, discard=discard, threshold=threshold)


def from_logs(
    model: ModelLike,
    policy: PolicyLike,
    logs: Logs | TableLike,
    *,
    beta: float = 1e-5,
    risk: float | None = None,
    discard: int | None = None,
    threshold: float | None = None,
    independent: bool = False,
    columns: Mapping[str, str | None] | None = None,
) -> Certificate:
    """Certify a threshold for a policy's value, from transitions that were logged in many environments.

    The environments' parameters need never be measured. In each, the counts give a range for every
    probability, and the policy is valued against the worst case within them. It is
    `measure(model, policy, logs).certificate(...)` in one call.

    Parameters
    ----------
    model : UPMDP or gymnasium.Env
        A model, such as `upmdp_gym.load` gives, or one of its environments. An environment's time limit
        becomes the horizon if it is shorter than the model's own, and a wrapper that may change what is
        played is refused.
    policy : Policy, agent, array_like or dict
        A policy object, a fitted agent, an action for each state (S,), the actions' probabilities (S, A), or
        a dict from states to actions, which may be names. A bare array or dict remembers no training, so by
        passing one you vouch that it has not seen these environments.
    logs : Logs, path, DataFrame or dict
        From `model.logs`, or a CSV file, a DataFrame or a dict of columns. A row is `environment`, `state`,
        `action` and `next_state`, with an optional `count`. A state is its number, or its variables (`x, y`
        and `next_x, next_y`). An action is its number or its name.
    beta : float, default 1e-5
        The accepted chance that the result is false. The confidence is 1 - `beta`.
    risk : float, optional
        Find the best threshold that at most this share of new environments miss. Give at most one of `risk`,
        `discard` and `threshold`. With none, the threshold is the worst environment's.
    discard : int, optional
        Let this many of the worst environments miss the threshold, which is then the next one's. The risk
        follows.
    threshold : float, optional
        Certify this threshold. The risk follows from how many of the environments are not shown to meet it.
    independent : bool, default False
        Vouches for environments that only look like those that the policy was fitted on, or like copies of
        each other.
    columns : dict, optional
        From our names of columns to yours, as in `{"count": "k"}`. `{"count": None}` says that each row is
        one transition. It is not for `Logs`, which have been read already.

    Returns
    -------
    Certificate
        Its `threshold` and `risk`. Where too little data costs more than 1% of the value, a caveat names the
        choices that need more.

    Raises
    ------
    ValueError
        If the policy remembers being fitted on any of the environments, which `logs.split` avoids; if the
        model forbids a logged transition; or if there are too few environments for `risk`.

    Notes
    -----
    With confidence 1 - `beta`, a new environment's value is worse than the threshold with probability at most
    the certificate's `risk`. That allows for the luck of the logs too. It holds if the model is right, and:

    - The environments are independent draws from the distribution that the policy will meet.
    - The policy was chosen without looking at them.
    - So were `beta` and the question. To quote several results together, or the best of several, divide
      `beta` among them.
    - Each name is one environment, whose parameters stay the same throughout its log. That is not so for a
      run of `upmdp_gym.make(model)`, which draws new ones at each reset.
    - No transition and no environment was left out for how it went.

    Any policy may have been logged, and logging may have stopped at any time. A choice that was never logged
    keeps its whole range, unless it shares its probabilities with one that was. Logs that seem to drift, or
    to be copies, are not rigorous; those tests can miss a change, above all in counts. For a model from
    Gymnasium, probabilities that move together in its examples are assumed to do so everywhere, and a caveat
    says so.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> logs = certify.collect(model, [[0.5, 0.5]] * 4, model.sample(200, seed=1))  # stands in for yours
    >>> certificate = certify.from_logs(model, [0, 0, 0, 0], logs, risk=0.1)
    >>> round(certificate.threshold, 1), certificate.rigorous
    (0.2, True)
    """
    if not isinstance(logs, Logs):
        logs = model_of(model).logs(logs, columns=columns)
    elif columns:
        raise ValueError("these logs have been read already: pass columns to model.logs")
    evidence = measure(model, policy, logs, independent=independent)
    return evidence.certificate(beta=beta, risk=risk, discard=discard, threshold=threshold)
