"""Chooses among policies by their certificates, and pays for having looked."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._checks import within
from upmdp_gym._envs import ModelLike, model_of
from upmdp_gym._scenarios import ScenariosLike

from .._arguments import DaskClient, PolicyLike
from .._certificates import Certificate, Rule, check_independent, nonempty, share
from .._display import Card, Displayed, card_of
from .._evidence import Evidence, measure
from .._policies import Policy, as_policy, fitted
from .._values import TOLERANCE


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Choice(Displayed):
    """The policy with the best certificate among several, as `best_of` returns it.

    Attributes
    ----------
    index : int
        The chosen policy's position in the list, from 0.
    policy : Policy
        The chosen policy. If there were several, it counts as fitted on the scenarios that chose it and on
        the others' training sets, so any further certificate for it takes new ones.
    certificates : tuple of Certificate
        One for each policy, in the order given. Those that are rigorous all hold together, with the `beta`
        that each states.

    Notes
    -----
    The best certificate does not show that its policy is better than the others. `compare` asks that.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> choice = certify.best_of(model, [[1, 0, 0, 0], [0, 0, 0, 0]], model.sample(2000, seed=1), risk=0.05)
    >>> choice.index, [round(one.threshold, 2) for one in choice.certificates]
    (1, [0.31, 0.35])
    """

    index: int
    policy: Policy
    certificates: tuple[Certificate, ...]

    @property
    def certificate(self) -> Certificate:
        """The chosen policy's certificate, which allows for the choice."""
        return self.certificates[self.index]

    def __repr__(self) -> str:
        return f"<Choice: {self._verdict} {self.certificate}>"

    def _card(self) -> Card:
        card = card_of(self.certificate)
        return replace(card, sentence=f"{self._verdict} {card.sentence}")

    @property
    def _verdict(self) -> str:
        return f"The policy at index {self.index}, of {len(self.certificates):,}, has the best certificate."


def best_of(
    model: ModelLike,
    policies: Iterable[PolicyLike],
    scenarios: ScenariosLike,
    *,
    beta: float = 1e-5,
    risk: float | None = None,
    discard: int | None = None,
    threshold: float | None = None,
    tolerance: float = TOLERANCE,
    independent: bool = False,
    threads: int | None = None,
    client: DaskClient | None = None,
) -> Choice:
    """Certify several policies on the same scenarios, and choose the one with the best certificate.

    The best threshold wins; or with `threshold`, the least risk. The first wins a tie.

    Parameters
    ----------
    model : UPMDP or gymnasium.Env
        A model, such as `upmdp_gym.load` gives, or one of its environments. An environment's time limit
        becomes the horizon if it is shorter than the model's own, and a wrapper that may change what is
        played is refused.
    policies : iterable of Policy, agent, array_like or dict
        One or more. Each is a policy object, a fitted agent, an action for each state (S,), the actions'
        probabilities (S, A), or a dict from states to actions. A bare array or dict remembers no training, so
        by passing one you vouch that it has not seen the scenarios.
    scenarios : Scenarios, path, DataFrame, dict or array_like
        The parameters of N environments: from `model.sample`, or a CSV file, a DataFrame, dicts by column or
        by row, or an array (N, P).
    beta : float, default 1e-5
        The accepted chance that any of the certificates is false.
    risk : float, optional
        Find the best threshold that at most this share of new environments miss. Give at most one of `risk`,
        `discard` and `threshold`. With none, the threshold is the worst environment's.
    discard : int, optional
        Let this many of the worst environments miss the threshold, which is then the next one's. The risk
        follows.
    threshold : float, optional
        Certify this threshold. The risk follows from how many of the environments are not shown to meet it.
    tolerance : float, default 1e-8
        The numerical error allowed in each value, from 1e-14 to below 1. For a reward above 1 in size it is
        relative.
    independent : bool, default False
        Vouches for scenarios that only look suspect, such as a grid, a subset taken with an index array, or
        rows that equal training rows. It never admits a training draw of the same seed or row of the same
        table, or one scenario twice.
    threads : int, optional
        How many threads to use: by default the variable `UPMDP_THREADS`, or else every core. No result
        depends on it.
    client : dask.distributed.Client, optional
        A cluster to do the work, with the same results. `threads` then has no effect.

    Returns
    -------
    Choice
        The winner's `index`, `policy` and `certificate`, and all the `certificates`.

    Raises
    ------
    ValueError
        If any policy remembers being fitted on any of the scenarios, or one is in the set twice; or if there
        are too few for `risk`. `plan(risk=..., policies=...)` says how many are needed.
    PrecisionError
        If a value cannot be proven to within `tolerance`.

    Notes
    -----
    Each of the m policies gets a hold-out certificate with `beta` / m. So with confidence 1 - `beta` all of
    them hold, the winner's included: a new environment's value is worse than a certificate's threshold with
    probability at most its `risk`.

    That needs scenarios that are independent draws from the distribution that the policy will meet. The whole
    list of policies, and the other arguments, must be fixed before you look at them. Where the scenarios look
    as if they break these conditions, `rigorous` is false and `reason` says why. No check can see what you
    looked at, rows that were filtered elsewhere, dependence between rows that differ, or a mistake in the
    model.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> choice = certify.best_of(model, [[1, 0, 0, 0], [0, 0, 0, 0]], model.sample(2000, seed=1), risk=0.05)
    >>> choice.index, round(choice.certificate.threshold, 2)
    (1, 0.35)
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
