"""Evidence from a model: exact values, limits from logs, and regret."""

import math
from functools import partial
from typing import Any

from upmdp_gym import Family, Logs
from upmdp_gym._envs import ModelLike, model_of

from .._certificates import ValueRange, checked_returns, nonempty
from .._policies import as_policy
from .._values import TOLERANCE, bracketed_optimum, with_exact_extremes
from .evidence import Evidence
from .exact import Bracketed, Exact, exact_values, subtracted, unlimited
from .logged import logged_values
from .source import Source


def measure(
    model: ModelLike,
    policy: Any,
    scenarios: Any,
    *,
    returns: tuple[float, float] | None = None,
    tolerance: float = TOLERANCE,
    independent: bool = False,
    threads: int | None = None,
    client: Any = None,
) -> Evidence:
    """Evidence of a policy's exact value in each scenario, or of what logs prove of it in each environment.

    Its answers need independent environments from one distribution, and a policy that was chosen without
    looking at them. Those that the policy remembers being fitted on are a ValueError.

    Parameters
    ----------
    model
        A model, or one of its environments.
    policy
        A fitted agent, a policy object, or an array or dict of actions. A bare array remembers no training.
    scenarios
        From `model.sample`, or anything that `model.scenarios` reads; or `Logs`.
    returns
        The least and greatest value that any environment could give, for averages, if the model does not
        bound them.
    tolerance
        The numerical error allowed in each value. Answers move each value by its error toward the safe side.
    independent
        Vouches for scenarios that only look suspect, such as rows that equal training rows.
    threads, client
        How many threads to use, or a Dask client. No result depends on them.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> evidence = certify.measure(model, [0, 0, 0, 0], model.sample(2000, seed=1))
    >>> len(evidence), round(evidence.certificate(risk=0.05).threshold, 2)
    (2000, 0.35)
    """
    if isinstance(model, Family):
        raise ValueError("a family has no transition probabilities to compute with: use certify.play")
    model, where = model_of(model), {"threads": threads, "client": client}
    policy, returns = as_policy(model, policy), None if returns is None else checked_returns(returns)
    if isinstance(scenarios, Logs):
        if client is not None or threads is not None or tolerance != TOLERANCE:
            raise ValueError(
                "logs are valued on one thread, to a precision of their own: leave out threads, client and "
                "tolerance"
            )
        return Evidence(logged_values(model, policy, scenarios, independent, returns))
    scenarios = nonempty(model, scenarios)
    return Evidence(
        exact_values(
            model,
            policy,
            scenarios,
            tolerance=tolerance,
            independent=independent,
            returns=returns,
            where=where,
        )
    )


def regret(
    model: ModelLike,
    policy: Any,
    scenarios: Any,
    *,
    returns: tuple[float, float] | None = None,
    tolerance: float = TOLERANCE,
    independent: bool = False,
    threads: int | None = None,
    client: Any = None,
) -> Evidence:
    """Evidence of how far a policy's value falls short of each scenario's optimum. Lower is better.

    The optimum is that of a policy which is told the parameters, so no single policy need have a regret of 0.
    The conditions are those of any certificate: independent scenarios that the policy has not seen.

    Parameters
    ----------
    model
        A model, or one of its environments.
    policy
        A fitted agent, a policy object, or an array or dict of actions.
    scenarios
        From `model.sample`, or anything that `model.scenarios` reads.
    returns
        The least and greatest value that any policy could have, for averages, if the model does not bound
        them.
    tolerance
        The numerical error allowed in each value and each optimum.
    independent
        Vouches for scenarios that only look suspect, such as rows that equal training rows.
    threads, client
        How many threads to use, or a Dask client. No result depends on them.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> certify.regret(model, [0, 0, 0, 0], model.sample(500, seed=1)).certificate(risk=0.1).maximise
    False
    """
    if isinstance(scenarios, Logs) or isinstance(model, Family):
        raise ValueError(
            "regret needs each environment's optimum, and so a model and its parameters: without them, "
            "certify.compare the policy with a strong baseline"
        )
    where: dict[str, Any] = {"threads": threads, "client": client}
    own = measure(
        model, policy, scenarios, returns=returns, tolerance=tolerance, independent=independent, **where
    )._source
    assert isinstance(own, Exact)
    best = bracketed_optimum(own.model, own.scenarios, tolerance, **where)
    values, errors = subtracted(
        *with_exact_extremes(own.model, None, own.scenarios, *best), own.values, own.errors
    )
    about: dict[str, Any] = own.about | {"quantity": "regret", "maximise": False, "bound": None}
    about["caveats"] += unlimited(own)
    return Evidence(
        Bracketed(
            n=own.n,
            about=about,
            reason=own.reason,
            environments=own.environments,
            values=(values if own.maximise else -values).clip(0),
            errors=errors,
            possible=partial(_regret_range, own),
            floor=0.0,
        )
    )


def _regret_range(own: Source) -> ValueRange:
    ends = own.value_range()
    return ValueRange(0.0, math.nextafter(ends.high - ends.low, math.inf), ends.caveats)
