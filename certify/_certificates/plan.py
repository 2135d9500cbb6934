"""What a hold-out set of some size can show, worked out before any scenario is drawn."""

import bisect
import math
from dataclasses import dataclass

from upmdp_gym._checks import whole, within

from .. import _race, bounds
from .._binomial import MOST_TRIALS
from .._display import Card, Displayed
from .._rounding import format_confidence, format_risk
from .order_statistics import Rule, gamma_for_episodes

# With this many episodes for each of the fewest possible environments, those are the best number. Four times
# the budget calls for twice as many. `python -m benchmarks.race` measures it.
_EPISODES_PER_FEWEST = 16


@dataclass(frozen=True, kw_only=True)
class Plan(Displayed):
    """What a hold-out set of some size can show, as `plan` returns it. It says nothing of any policy.

    Attributes
    ----------
    n : int
        The number of scenarios.
    risk : float
        The risk that the certificate will state: at most any that was asked for.
    beta : float
        The accepted chance that the certificate is false, over all the policies.
    discard : int
        How many of the worst scenarios may miss the threshold.
    policies : int
        How many policies share `beta`.
    gamma : float
        The chance that one environment's confidence limit from episodes is wrong, which `risk` allows for; 0
        for exact values.
    episodes : int or None
        The episodes in each scenario, if they are split evenly.
    budget : int or None
        The episodes in all, if they go where they raise the threshold.

    Examples
    --------
    >>> import certify
    >>> print(certify.plan(risk=0.05, discard=10))
    A hold-out set of 613, with 10 discarded, gives risk 5% at confidence 99.999%.
    """

    n: int
    risk: float
    beta: float
    discard: int
    policies: int
    gamma: float = 0.0
    episodes: int | None = None
    budget: int | None = None

    def __str__(self) -> str:
        what = f"A hold-out set of {self.n:,}"
        if self.budget is not None:
            what = f"A budget of {self.budget:,} episodes in {self.n:,} environments"
        elif self.episodes is not None:
            what += f" with {self.episodes:,} episodes in each"
        discarded = f"{self.discard:,}" if self.discard else "none"
        whose = f" for the best of {self.policies:,} policies" if self.policies > 1 else ""
        return (
            f"{what}, with {discarded} discarded, gives risk {format_risk(self.risk)} at confidence "
            f"{format_confidence(self.beta)}{whose}."
        )

    def _card(self) -> Card:
        return Card(str(self))


def plan(
    *,
    risk: float | None = None,
    n: int | None = None,
    discard: int | None = None,
    beta: float = 1e-5,
    policies: int = 1,
    episodes: int | None = None,
    budget: int | None = None,
) -> Plan:
    """Work out whichever of `risk`, `n` and `discard` you leave open, before any scenario is drawn.

    Give `risk`, `n` or both, and at most two of the three. With neither `episodes` nor `budget`, it plans for
    exact values, or for a certificate of one episode.

    Parameters
    ----------
    risk : float, optional
        The share of environments that may miss the threshold. Without `n`, it gives the fewest scenarios that
        reach it.
    n : int, optional
        The number of scenarios. Without `risk` it gives their risk, and with `risk` the most discards.
    discard : int, optional
        How many of the worst scenarios may miss the threshold: by default none, unless it is worked out.
    beta : float, default 1e-5
        The accepted chance that the certificate is false. The confidence is 1 - `beta`.
    policies : int, default 1
        How many policies you will choose among. Each is certified with an equal share of `beta`.
    episodes : int, optional
        Plans for this many episodes in each scenario. Their confidence limits may be wrong, which takes more
        scenarios. Fewer than it then gives may reach the risk, but with a much worse threshold.
    budget : int, optional
        Plans for this many episodes in all. It needs `risk`, and takes no `episodes` or `discard`. Unless you
        give `n`, that is then a number of scenarios that does well on most tasks. Draw more if a few
        environments may be broken, and fewer if the range of returns is very wide.

    Returns
    -------
    Plan
        Its `n`, `risk` and `discard`. It prints as a sentence.

    Raises
    ------
    ValueError
        If `n` or `budget` is too small for `risk`.

    Notes
    -----
    A plan fixes the risk, and cannot say how good the threshold will be. More scenarios allow more discards,
    which bring the threshold closer to the true quantile.

    Examples
    --------
    >>> import certify
    >>> certify.plan(risk=0.1).n, certify.plan(risk=0.1, episodes=50).n
    (110, 148)
    >>> certify.plan(n=2000, risk=0.05).discard
    60
    >>> certify.plan(risk=0.1, budget=10_000).n
    366
    """
    beta, policies = within("beta", beta, 0, 1), whole("policies", policies, 1)
    each = share(beta, policies)
    if episodes is not None:
        episodes = whole("episodes", episodes, 1)
    if n is not None and risk is not None and discard is not None:
        raise ValueError("give at most two of the risk, the number of scenarios and the discards")
    if budget is not None:
        if risk is None or episodes is not None or discard is not None:
            raise ValueError(
                "a budget is planned for a risk, and chooses the episodes and the discards itself"
            )
        budget, risk = whole("budget", budget, 1), within("risk", risk, 0, 1)
        if n is None:
            n = _for_budget(risk, budget, each)
        rule = Rule.for_budget(n, budget, each, risk)
    else:
        gamma = 0.0 if episodes is None else gamma_for_episodes(episodes)
        if n is None:
            if risk is None:
                raise ValueError("give a risk to reach, or a number of scenarios, or both")
            risk = within("risk", risk, 0, 1)
            discard = 0 if discard is None else whole("discard", discard)
            n = _fewest(risk * (1 - gamma), discard, each)
            if gamma:  # the rule needs the risk, to share it between the discards and gamma
                discard = None
            else:
                risk = None
        rule = Rule.choose(n, each, risk=risk, discard=discard, gamma=gamma)
    return Plan(
        n=rule.n,
        risk=rule.risk(rule.discard),
        beta=beta,
        discard=rule.discard,
        policies=policies,
        gamma=rule.gamma,
        episodes=episodes,
        budget=budget,
    )


def _for_budget(risk: float, budget: int, beta: float) -> int:
    """More environments allow more discards, and leave each fewer episodes.

    Only the fewest for each count pay.
    """
    if budget <= (least := _fewest(risk, 0, beta)):
        raise ValueError(
            f"risk {risk} needs a budget of more than {least:,} episodes, and does well from {50 * least:,}"
        )
    fewest = _fewest(risk / 2, 0, beta)  # with half of the risk set aside
    aim = int(min(math.sqrt(fewest * budget / _EPISODES_PER_FEWEST), _race.MOST_ENVIRONMENTS, budget))
    if aim < fewest:
        return max(least + 1, min(fewest, budget // 2, _race.MOST_ENVIRONMENTS))
    risk *= 1 - _race.gamma_for_budget(budget / aim)
    return _fewest(risk, bounds.most_discards(aim, risk, beta), beta)


def share(beta: float, ways: int) -> float:
    """beta / ways, rounded down."""
    return beta if ways == 1 else math.nextafter(beta / ways, 0)


def _fewest(risk: float, discard: int, beta: float) -> int:
    sizes = range(discard + 1, MOST_TRIALS + 1)
    place = bisect.bisect_left(sizes, True, key=lambda n: bounds.holdout(n, discard, beta) <= risk)
    if place == len(sizes):
        raise ValueError(f"risk {risk} with {discard:,} discards needs more than {MOST_TRIALS:,} scenarios")
    return sizes[place]
