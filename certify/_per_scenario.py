"""The baseline of Badings et al. (2022), in which every environment gets a policy of its own."""

from typing import Any

from upmdp_gym import UPMDP

from ._certificate import Certificate
from ._engine.system import compiled
from ._holdout import nonempty
from ._independence import check_independent
from ._order_statistics import Rule
from ._values import TOLERANCE, bracketed_optimum


def per_scenario(
    model: UPMDP,
    scenarios: Any,
    *,
    beta: float = 1e-5,
    risk: float | None = None,
    discard: int | None = None,
    threshold: float | None = None,
    tolerance: float = TOLERANCE,
    independent: bool = False,
    threads: int | None = None,
    client: Any = None,
) -> Certificate:
    """A threshold that all but a fraction of new scenarios can meet, each with its own best policy.

    This only claims that such policies exist. To play one, you would have to know the environment's
    parameters, and no single policy need come close. The arguments are those of `holdout`.
    """
    compiled(model)
    scenarios = nonempty(model, scenarios)
    reason = check_independent(scenarios, independent=independent)
    rule = Rule.choose(len(scenarios), beta, risk=risk, discard=discard, threshold=threshold)
    values, errors = bracketed_optimum(model, scenarios, tolerance, threads=threads, client=client)
    return rule.certificate(
        model, scenarios, values, errors, reason=reason, method="per_scenario", existence=True
    )
