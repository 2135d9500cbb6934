"""What a hold-out set of some size can show, worked out before any scenario is drawn."""

import bisect
import math
from dataclasses import dataclass

from upmdp_gym._checks import whole, within

from .. import _race, bounds
from .certificate import format_confidence, format_risk
from .order_statistics import Rule, gamma_for

# With this many episodes for each of the fewest possible environments, those are the best number. Four times
# the budget calls for twice as many. `python -m benchmarks.race` measures it.
_EPISODES_PER_FEWEST = 16


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`n` hold-out scenarios with `discard` discards give this `risk`, for the best of `policies`."""

    n: int
    risk: float  # what the certificate will state: at most what was asked for
    beta: float
    discard: int
    policies: int
    gamma: float = 0.0  # the chance that an environment's limit is wrong, which the risk allows for
    episodes: int | None = None  # in each environment
    budget: int | None = None  # episodes in all, for a race

    def __str__(self) -> str:
        what = f"A hold-out set of {self.n:,}"
        if self.budget is not None:
            what = f"A budget of {self.budget:,} episodes in {self.n:,} environments"
        elif self.episodes is not None:
            what += f" with {self.episodes:,} episodes in each"
        return (
            f"{what}, with {f'{self.discard:,}' if self.discard else 'none'} "
            f"discarded, gives risk {format_risk(self.risk)} at confidence {format_confidence(self.beta)}"
            f"{f' for the best of {self.policies:,} policies' if self.policies > 1 else ''}."
        )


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
    """Works out whichever of `risk`, `n` and `discard` you leave open, before any scenario is drawn.

    With neither `episodes` nor `budget` it plans for exact values, or for a certificate of one episode.

    Parameters
    ----------
    risk
        Alone, it gives the fewest scenarios that reach it, with `discard` discards or none.
    n
        Alone, it gives their risk, likewise. With `risk`, it gives the most discards.
    discard
        How many of the worst scenarios to leave out.
    beta
        The accepted chance that the certificate is false.
    policies
        How many policies share `beta`, as in `best_of`.
    episodes
        Plans for this many episodes in each scenario. Their limits may be wrong, which takes more scenarios.
    budget
        Plans for this many episodes in all, at `risk`. `n` is then a number of scenarios that does well on
        most tasks. Draw more if a few environments may be broken, and fewer if the range of returns is very
        wide.

    Examples
    --------
    >>> import certify
    >>> certify.plan(risk=0.1).n, certify.plan(risk=0.1, episodes=50).n
    (110, 148)
    >>> certify.plan(risk=0.1, budget=10_000).n
    366
    """
    beta, policies = within("beta", beta, 0, 1), whole("policies", policies, 1)
    each, episodes = share(beta, policies), None if episodes is None else whole("episodes", episodes, 1)
    if n is not None and risk is not None and discard is not None:
        raise ValueError("give at most two of the risk, the number of scenarios and the discards")
    if budget is not None:
        if risk is None or episodes is not None or discard is not None:
            raise ValueError(
                "a budget is planned for a risk, and chooses the episodes and the discards itself"
            )
        budget, risk = whole("budget", budget, 1), within("risk", risk, 0, 1)
        rule = Rule.for_budget(_for_budget(risk, budget, each) if n is None else n, budget, each, risk)
    else:
        gamma = 0.0 if episodes is None else gamma_for(episodes)
        if n is None:
            if risk is None:
                raise ValueError("give a risk to reach, or a number of scenarios, or both")
            n = _fewest(
                within("risk", risk, 0, 1) * (1 - gamma),
                0 if discard is None else whole("discard", discard),
                each,
            )
            discard = None if gamma else discard or 0
            risk = risk if gamma else None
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
    risk *= 1 - _race.gamma_for(budget / aim)
    return _fewest(risk, bounds.most_discards(aim, risk, beta), beta)


def share(beta: float, ways: int) -> float:
    """beta / ways, rounded down."""
    return beta if ways == 1 else math.nextafter(beta / ways, 0)


def _fewest(risk: float, discard: int, beta: float) -> int:
    sizes = range(discard + 1, bounds._MOST + 1)
    place = bisect.bisect_left(sizes, True, key=lambda n: bounds.holdout(n, discard, beta) <= risk)
    if place == len(sizes):
        raise ValueError(f"risk {risk} with {discard:,} discards needs more than {bounds._MOST:,} scenarios")
    return sizes[place]
