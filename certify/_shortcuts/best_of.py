"""Chooses among policies by their certificates, and pays for having looked."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._checks import within
from upmdp_gym._envs import ModelLike, model_of

from .._certificates import Certificate, Rule, check_independent, nonempty, share
from .._evidence import Evidence, measure
from .._policies import Policy, as_policy, fitted
from .._values import TOLERANCE


@dataclass(frozen=True, eq=False, kw_only=True)
class Choice:
    """The best of several policies. All the `certificates` hold together, with confidence 1 - beta."""

    index: int
    policy: Policy  # if there was a choice, it counts as fitted on the scenarios that chose it
    certificates: tuple[Certificate, ...]  # one for each policy, in the order given

    @property
    def certificate(self) -> Certificate:
        """The chosen policy's."""
        return self.certificates[self.index]


def best_of(
    model: ModelLike,
    policies: Iterable[Any],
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
) -> Choice:
    """The policy with the best certified threshold; or, given `threshold`, with the least risk.

    Each of the m policies is certified as by `holdout`, with beta / m, so the choice is as sure as a
    single certificate. The list must be complete before you look at the scenarios. The first wins a tie.
    """
    model = model_of(model)
    if not np.iterable(policies) or not (given := [as_policy(model, policy) for policy in policies]):
        raise ValueError("policies must be a list of one or more policies")
    beta, scenarios = within("beta", beta, 0, 1), nonempty(model, scenarios)
    question: dict[str, Any] = {"risk": risk, "discard": discard, "threshold": threshold}
    for policy in given:
        check_independent(scenarios, policy.training, independent=independent)
    Rule.choose(len(scenarios), share(beta, len(given)), **question)
    settings: dict[str, Any] = {
        "tolerance": tolerance,
        "independent": independent,
        "threads": threads,
        "client": client,
    }
    certificates = together(
        [measure(model, policy, scenarios, **settings) for policy in given], beta, question
    )
    index = best_among(certificates)
    return Choice(index=index, policy=as_chosen(model, given, index, scenarios), certificates=certificates)


def together(
    evidence: Sequence[Evidence],
    beta: float,
    question: Mapping[str, Any],
    ask: Callable[..., Certificate] = Evidence.certificate,
) -> tuple[Certificate, ...]:
    """A certificate from each, all of which hold together."""
    each = share(beta, len(evidence))
    return tuple(replace(ask(one, beta=each, **question), beta=beta, method="best_of") for one in evidence)


def best_among(certificates: Sequence[Certificate]) -> int:
    merits = [(one.threshold if one.maximise else -one.threshold, -one.risk) for one in certificates]
    return merits.index(max(merits))


def as_chosen(model: UPMDP, policies: Sequence[Policy], index: int, scenarios: Scenarios) -> Policy:
    """It won in these scenarios, and because of how the others were fitted too."""
    if len(policies) == 1:
        return policies[index]
    return fitted(
        policies[index], model, scenarios, *(seen for policy in policies for seen in policy.training)
    )
