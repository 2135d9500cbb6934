"""Compares two policies in the same environments."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._checks import listing, within

from .._betting import row_means_at_least
from .._certificates import share
from .._display import Card, Displayed
from .._rounding import format_confidence, format_shares, format_threshold
from .episodic import Episodic
from .evidence import Evidence, mean_gain
from .source import BETA, Observed, Source

_SETTINGS = "maximise", "objective", "discount", "spread"
_MOST_NEEDED = 10**8
_BY_POSITION = (
    "Nothing says that the two sets of episodes are from the same environments, so they are paired by their "
    "order. If they are from separate ones, a win is over the other policy's episode elsewhere."
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Comparison(Displayed):
    """What `compare(a, b)` shows of two policies. It prints as a sentence to quote.

    Attributes
    ----------
    wins : (float, float)
        Limits on the chance that a beats b in a new environment, with ties counting half. That is by value,
        where values too close to tell apart tie. From episodes it is by the mean of as many as were fixed
        beforehand, or else by the first.
    low : float or None
        A lower limit on the mean of a's value less b's. None unless both ends of the range are known.
    high : float or None
        An upper limit on the same, likewise.
    better : int or None
        0 for a, 1 for b, or None if neither is shown to be. One is better if its mean is shown to be, unless
        the other is shown to win more often. It is also better, "more often than not" in the sentence, if it
        is shown to win more often and is not behind on average here.
    needed : int or None
        About how many new environments would settle it, if neither is better and these are typical. None if
        one is better, or more are unlikely to help. It is an estimate.
    estimate : float
        The mean difference in these environments, which guarantees nothing.
    beta : float
        The chance that any of its statements is false.
    n : int
        The number of environments.
    rigorous : bool
        Whether the conditions hold, as far as they can be checked. If not, nothing is guaranteed.
    reason : str or None
        Which condition fails, if it is not rigorous.
    caveats : tuple of str
        Sentences on what a reader might wrongly take it to say. Quote them with it.
    difference : Evidence
        Of a less b. Its questions have a `beta` of their own, which adds to this one if you quote both.

    Notes
    -----
    If it is `rigorous`, then with confidence 1 - `beta`, `wins`, `low`, `high` and `better` all hold
    together. To win more often is not to have the better mean: a policy may win by little and lose by much.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> fresh = model.sample(2000, seed=1)
    >>> a, b = (certify.measure(model, [action, 0, 0, 0], fresh) for action in (0, 1))
    >>> print(certify.compare(a, b))  # doctest: +NORMALIZE_WHITESPACE
    With confidence 99.999%, the first policy is better than the second: it wins in 49.6% to 60.9% of
    environments drawn like these (by value, to within numerical error, with ties counting half), and its mean
    value less the other's is from 0.006806 to 0.04198.
    """

    wins: tuple[float, float]
    low: float | None
    high: float | None
    better: int | None
    needed: int | None
    estimate: float
    beta: float
    n: int
    rigorous: bool
    reason: str | None
    caveats: tuple[str, ...]
    difference: Evidence
    _names: tuple[str, str] = field(default=("the first policy", "the second"))

    def __str__(self) -> str:
        """One sentence, with every limit rounded outward; and then any caveats."""
        return " Caveat: ".join([self._sentence, *self.caveats])

    def _card(self) -> Card:
        return Card(self._sentence, self.caveats, self.rigorous)

    def __repr__(self) -> str:
        return f"<Comparison: {self}>"

    @property
    def _sentence(self) -> str:
        names, (low, high) = self._names, self.wins
        if self.better == 1:
            names = ("the second policy", "the first") if names[1] == "the second" else (names[1], names[0])
            low, high = 1 - high, 1 - low
        shares = format_shares(low, high)
        steps = self.difference._source.about["horizon"]
        contest = self._contest + ("" if steps is None else f", within {steps:,} steps")
        facts = f"wins in {shares} of environments drawn like these ({contest}, with ties counting half)"
        facts += self._margin(-1 if self.better == 1 else 1)
        if self.better is not None:
            sense = "" if _sign(self.low, self.high) else " more often than not"
            sentence = f"{names[0]} is better than {names[1]}{sense}: it {facts}"
        else:
            sentence = f"neither policy is shown to be better: {names[0]} {facts}; {self._outlook}"
        sentence = f"confidence {format_confidence(self.beta)}, {sentence}."
        return f"With {sentence}" if self.rigorous else f"Not rigorous ({self.reason}): with {sentence}"

    @property
    def _contest(self) -> str:
        if not isinstance(source := self.difference._source, Episodic):
            return "by value" if source.summary == "logs" else "by value, to within numerical error"
        if source.fixed in (None, 1):
            return "by one episode each"
        return f"by the mean of {source.fixed:,} episodes each"

    def _margin(self, sign: int) -> str:
        if self.low is None or self.high is None:
            return (
                f", and its mean differs by {sign * self.estimate + 0:+.4g} here, which is only an estimate"
            )
        low, high = sorted((sign * self.low + 0, sign * self.high + 0))
        ends = f"{format_threshold(low, True)} to {format_threshold(high, False)}"
        return f", and its mean value less the other's is from {ends}"

    @property
    def _outlook(self) -> str:
        if self.needed is not None:
            return f"about {self.needed:,} new environments would settle it, if these are typical"
        if _sign(self.wins[0] - 0.5, self.wins[1] - 0.5):
            return "one wins more often but the other is ahead on average, so choose which of those matters"
        if self.difference._source.summary == "logs":
            return "it would take more logged transitions in each environment, since their limits overlap"
        return "they are so close here that no number of environments is likely to settle it"

    def to_dict(self) -> dict[str, Any]:
        """Give the comparison as a dict for JSON.

        Returns
        -------
        dict
            Every field but `difference`, and the sentence with its caveats as "statement".
        """
        names = self.__dataclass_fields__.keys() - {"difference", "_names"}
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__ if name in names}
        return fields | {"wins": list(self.wins), "caveats": list(self.caveats), "statement": str(self)}


def compare(a: Evidence, b: Evidence, *, beta: float = BETA) -> Comparison:
    """Find which of two policies is better, and by how much, from their evidence in the same environments.

    It needs no range of returns. With both ends of one, it bounds the mean difference too.

    Parameters
    ----------
    a : Evidence
        Of the first policy.
    b : Evidence
        Of the second, in the same environments and of the same kind: exact values, logs or episodes. Play
        both with one `seed`, so that their luck cancels. Tables are paired by the names of their
        environments; if they have none, by their order, with a caveat.
    beta : float, default 1e-5
        The accepted chance that any of its statements is false.

    Returns
    -------
    Comparison
        `better` is 0 for a, 1 for b, or None. It prints as a sentence to quote.

    Raises
    ------
    ValueError
        If the two differ in their kind, their environments, or what their value is of.

    Notes
    -----
    With confidence 1 - `beta`, its limits on the chance of a win and on the mean difference hold together.
    That needs independent environments from the distribution that the policies will meet, and two policies
    that were chosen without looking at them. A doubt about either's evidence makes it not rigorous. To make
    several comparisons, divide `beta` among them.

    If neither is shown to be better, that does not show them to be equal. To try again, draw new
    environments: adding to these until one wins is not covered.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> fresh = model.sample(2000, seed=1)
    >>> a, b = (certify.measure(model, [action, 0, 0, 0], fresh) for action in (0, 1))
    >>> certify.compare(a, b).better
    0
    """
    if not isinstance(a, Evidence) or not isinstance(b, Evidence):
        raise ValueError(
            "compare takes the evidence of two policies, from certify.measure, play or read_returns"
        )
    beta, ours, theirs = within("beta", beta, 0, 1), a._source, b._source
    _check_alike(ours, theirs)
    order, caveats = _pairing(ours, theirs)
    difference = ours.minus(theirs, order)
    if ours.about["horizon"] != theirs.about["horizon"]:
        difference.about["horizon"] = None
        caveats += ("The two policies' episodes are not known to have had the same time limit.",)
    difference.about["caveats"] += caveats
    ends = difference.value_range()
    width = ends.high - ends.low
    each = share(beta, 4 if math.isfinite(width) else 2)

    contests = difference.contests()
    if not ours.maximise:
        contests = Observed(1 - contests.high, 1 - contests.low, contests.slack)
    wins = (
        _share_at_least(contests.low, contests.slack, each),
        1 - _share_at_least(1 - contests.high, contests.slack, each),
    )
    low = high = None
    if math.isfinite(width):
        low = ends.low + (mean_gain(difference, ends.low, width, 1, each) or 0)
        high = ends.high - (mean_gain(difference, ends.high, width, -1, each) or 0)
    fair = difference.observed().low if isinstance(difference, Episodic) else difference.estimates()
    with np.errstate(invalid="ignore"):
        estimate = float(fair.mean())

    direction = 1 if ours.maximise else -1
    by_mean, by_wins = direction * _sign(low, high), _sign(wins[0] - 0.5, wins[1] - 0.5)
    ahead = by_mean or direction * estimate  # by the mean as it is proven, or else as it is seen
    if by_wins * ahead < 0:
        verdict, needed = 0, None
    else:
        verdict = by_mean or by_wins
        needed = None if verdict else _needed(difference, contests, width, each)
    caveats = difference.about["caveats"]
    if low is not None:
        caveats += ends.caveats
    return Comparison(
        wins=wins,
        low=low,
        high=high,
        better={1: 0, -1: 1, 0: None}[verdict],
        needed=needed,
        estimate=estimate,
        beta=beta,
        n=ours.n,
        rigorous=difference.reason is None,
        reason=difference.reason,
        caveats=caveats,
        difference=Evidence(difference),
    )


def _sign(low: float | None, high: float | None) -> int:
    """1 or -1 if the interval is above or below 0."""
    return 0 if low is None or high is None else (low > 0) - (high < 0)


def _share_at_least(scores: Floats, slack: float, beta: float) -> float:
    return max(0.0, float(row_means_at_least(scores[None], beta)[0]) - slack)


def _check_alike(ours: Source, theirs: Source) -> None:
    if not (isinstance(ours, type(theirs)) and isinstance(theirs, type(ours))):
        raise ValueError(
            f"one is evidence of {ours.summary} and the other of {theirs.summary}: gather both in one way, "
            "such as with certify.play, which takes any policy"
        )
    if ours.about.get("quantity") == "difference":
        raise ValueError("these are differences already: compare the evidence of two policies")
    for name in (*_SETTINGS, "quantity", "existence"):
        if ours.about.get(name) != theirs.about.get(name):
            raise ValueError(
                f"the two differ in their {name} ({ours.about.get(name)} and {theirs.about.get(name)}), so "
                "their values cannot be compared: gather both with the same settings"
            )
    if not isinstance(ours, Episodic) and ours.about["horizon"] != theirs.about["horizon"]:
        raise ValueError("the two differ in their horizon: measure both in one model")


def _pairing(ours: Source, theirs: Source) -> tuple[Ints | slice, tuple[str, ...]]:
    """Where each of our environments is among theirs, and any caveat."""
    here, there = ours.environments, theirs.environments
    if here.mark is not None and there.mark is not None:
        if here.mark != there.mark or ours.n != theirs.n:
            raise ValueError(
                "a comparison needs both policies in the same environments, but one has "
                f"{ours.about['scenarios']} and the other {theirs.about['scenarios']}: pass the same "
                "scenarios, and the same seed"
            )
        return slice(None), ()
    if any(one.names is None and one.scenarios is None for one in (here, there)):
        if ours.n != theirs.n:
            raise ValueError(
                f"episodes with no names are paired by their order, but there are {ours.n:,} and "
                f"{theirs.n:,}: give as many of each, chosen without looking at them"
            )
        return slice(None), (_BY_POSITION,)
    names, places = here.labels(ours.n), {name: place for place, name in enumerate(there.labels(theirs.n))}
    if odd := sorted(places.keys() ^ set(names)):
        raise ValueError(
            f"a comparison needs both policies in the same environments, but only one has {listing(odd)}: "
            "play the other there too. Leaving them out is fair only if that has nothing to do with how they "
            "went"
        )
    return np.array([places[name] for name in names]), ()


def _needed(difference: Source, contests: Observed, width: float, beta: float) -> int | None:
    """From the best rate at which a bet against a tie grows on these environments. Two digits."""
    bets = [2 * (contests.low - contests.slack), 2 * (1 - contests.high - contests.slack)]
    if math.isfinite(width):
        low, high, slack = difference.observed()
        ends = difference.value_range()
        if ends.low < 0:
            bets.append((low - slack * width - ends.low) / -ends.low)
        if ends.high > 0:
            bets.append((ends.high - high - slack * width) / ends.high)
    stakes = 0.99 * 0.8 ** np.arange(50)
    rate = max(float(np.log1p(s * (bet[:100_000].clip(0) - 1)).mean()) for bet in bets for s in stakes)
    if rate * _MOST_NEEDED < -math.log(beta):
        return None
    return int(float(f"{max(-math.log(beta) / rate, 1.2 * difference.n):.2g}"))


def policy_names(comparison: Comparison) -> tuple[str, str]:
    """What its sentence calls the two policies."""
    return comparison._names


def with_policy_names(comparison: Comparison, first: str, second: str) -> Comparison:
    """The same comparison, which calls the two policies by these names."""
    return replace(comparison, _names=(first, second))
