"""Certificates from episodes and logs."""

from collections.abc import Mapping
from typing import Any

from upmdp_gym import Family, Logs
from upmdp_gym._envs import ModelLike, model_of

from .._certificates import Certificate, ReturnRange, Rule
from .._episodes import Venue
from .._evidence import Playing, evidence_of, gamma_for, measure, read_returns_table


def rollout_certificate(
    model: ModelLike | Family,
    policy: Any,
    scenarios: Any,
    *,
    episodes: int = 1000,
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
) -> Certificate:
    """What `holdout` promises, for any policy that `rollout` can play, from `episodes` in each scenario.

    A probability gets an exact binomial limit in each scenario, and a truncated episode counts as a failure.
    An expected return gets a betting bound, which needs `returns=(low, high)` unless the model proves that
    range. A return outside it is an error. For a family, `maximise=False` says that the returns are costs.

    Beside `holdout`'s conditions, the policy must start every episode alike: its `reset()`, and that of
    each wrapper, must clear all memory, and a plain function must have none. The scenarios in its
    attribute `training`, and those that `env` was made with, count as training scenarios.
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
    question: dict[str, Any] = {"risk": risk, "discard": discard, "threshold": threshold}
    Rule.choose(len(playing.scenarios), beta, gamma=gamma_for(playing.episodes), **question)
    return playing.evenly(Venue(None if progress else False, client=client)).certificate(
        beta=beta, **question
    )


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
