"""Certificates from episodes and logs."""

from collections.abc import Mapping
from typing import Any

from upmdp_gym import Family, Logs
from upmdp_gym._envs import ModelLike, model_of

from .._certificates import Certificate, ReturnRange, Rule, gamma_for
from .._episodes import Venue
from .._evidence import Playing, evidence_of, measure, read_returns_table

_EPISODES = 1000


def rollout_certificate(
    model: ModelLike | Family,
    policy: Any,
    scenarios: Any,
    *,
    episodes: int = _EPISODES,
    beta: float = 1e-5,
    risk: float | None = None,
    discard: int | None = None,
    threshold: float | None = None,
    seed: int = 0,
    env: Any = None,
    max_episode_steps: int | None = None,
    independent: bool = False,
    progress: bool = False,
    returns: tuple[float, float] | None = None,
    maximise: bool | None = None,
    batched: bool = False,
    client: Any = None,
    stochastic: bool = False,
    success: float | str | None = None,
    budget: int | None = None,
    workers: int | None = None,
) -> Certificate:
    """A threshold on the expected return, from episodes: `certify.play(...).certificate(...)` in one call.

    With confidence 1 - `beta`, the policy's value meets it in all but a share of new environments. That needs
    independent scenarios that the policy has not seen. In a model, a truncated episode counts against the
    policy.

    Parameters
    ----------
    model, policy, scenarios
        A model or a `Family`; any policy that `play` takes; and the environments to play in.
    episodes, budget
        How many to play in each scenario; or how many in all, which go where they raise the threshold at
        `risk`.
    beta
        The accepted chance that the certificate is false.
    risk, discard, threshold
        At most one: the share of environments that may miss the threshold, how many of these may, or the
        threshold itself. With none, it is the worst environment's.
    returns, success, maximise
        The least and greatest return that an episode could have, unless the model proves them; or else the
        return, or the key of `info`, that makes a success. `maximise=False` says that a family's returns are
        costs.
    seed, env, max_episode_steps, stochastic, batched
        What fixes the episodes; the wrapped environment that the policy sees; a time limit; whether a network
        draws its actions; and whether a function takes many observations at once.
    independent
        Vouches for scenarios that only look suspect.
    progress, workers, client
        Whether to show a bar on a terminal; and processes on this machine, or a Dask client.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> certify.rollout_certificate(model, [0, 0, 0, 0], model.sample(300, seed=1), risk=0.1).threshold > 0.3
    True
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
    Rule.choose(len(playing.scenarios), beta, gamma=gamma_for(playing.episodes), **question)
    if budget is None:
        return playing.evenly(venue).certificate(beta=beta, **question)
    if episodes != _EPISODES:
        raise ValueError("give episodes for each scenario, or a budget for all, not both")
    return playing.raced(venue, budget, risk, beta).certificate()


def from_returns(
    table: Any,
    *,
    returns: tuple[float, float],
    beta: float = 1e-5,
    risk: float | None = None,
    discard: int | None = None,
    threshold: float | None = None,
    maximise: bool = True,
    columns: Mapping[str, str | None] | None = None,
) -> Certificate:
    """What `holdout` promises of the expected return, from a CSV file, a DataFrame or a dict of columns.

    A row is one episode's `environment` and `return`. `returns=(low, high)` is what any episode could give,
    and a return outside it is an error. `maximise=False` is for costs. `columns` leads from our names to
    yours, as in `{"return": "score"}`. A caveat names any column that is not used.

    You vouch that the environments are independent draws that the policy has not seen, that each episode has
    randomness of its own, and that none was left out. Their number may differ, and depend on the outcomes.
    """
    ReturnRange.given(returns, maximise).require_worst()
    evidence = evidence_of(read_returns_table(table, columns, None, named=True), returns, None, maximise)
    return evidence.certificate(beta=beta, risk=risk, discard=discard, threshold=threshold)


def from_logs(
    model: ModelLike,
    policy: Any,
    logs: Any,
    *,
    beta: float = 1e-5,
    risk: float | None = None,
    discard: int | None = None,
    threshold: float | None = None,
    independent: bool = False,
    columns: Mapping[str, str | None] | None = None,
) -> Certificate:
    """What `holdout` promises, from `Logs` or anything that `model.logs` reads.

    In each environment the counts give ranges for the probabilities, and the policy is valued against the
    worst within them. Any policy may have been logged, and logging may have stopped at any time, but no
    transition or environment may be left out for how it went. Environments that the policy was fitted on are
    a ValueError; `independent=True` vouches for those that only look like them, or like copies of each other.

    Each name must be one environment, whose parameters stay the same throughout its log. That is not so for
    runs of an environment that draws new ones at each reset. `columns` is as for `model.logs`.
    """
    if not isinstance(logs, Logs):
        logs = model_of(model).logs(logs, columns=columns)
    elif columns:
        raise ValueError("these logs have been read already: pass columns to model.logs")
    evidence = measure(model, policy, logs, independent=independent)
    return evidence.certificate(beta=beta, risk=risk, discard=discard, threshold=threshold)
