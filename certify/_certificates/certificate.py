"""A certificate, and the sentence that it prints as."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._checks import one_of, whole, within
from upmdp_gym._model import (
    has_negative_rewards,
    is_cut_short,
    model_caveats,
    model_source,
    n_starts,
    objective_of,
    step_bound,
)
from upmdp_gym._scenarios import describe, other_columns

from .._display import Card, Displayed
from .._rounding import format_confidence, format_least_risk, format_risk, format_threshold
from .return_range import proven_range
from .shift import checked_shift, shifted_risk, shifted_words

_VERSION = 3  # of `to_dict`
_RETURN = "the expected return of an episode"
CHANCE = "the chance that "  # begins the objective of episodes that succeed or fail
QUANTITIES = {
    "value": "this policy's value",
    "regret": "this policy's regret",
    "difference": "the first policy's value less the second's",
    "episode": "the return of that one episode",
    "episode difference": "the first policy's return in that one episode less the second's",
}
_SINCE = {
    2: {"horizon", "starts", "caveats", "covers_bound"},
    3: {"manner", "quantity", "shift"},
}  # the fields of later versions


@dataclass(frozen=True, kw_only=True)
class Certificate(Displayed):
    """With confidence 1 - `beta`, a new environment misses `threshold` with probability at most `risk`.

    To miss is to have a value below the threshold when maximising, and above it when minimising. Get one from
    `Evidence.certificate` or `holdout`, for example. It prints as a sentence to quote, with each number
    rounded toward the safe side, and then its caveats. The fields are not rounded.

    Attributes
    ----------
    threshold : float
        Already moved by any numerical error toward the safe side. An expected reward's may be infinite.
    risk : float
        An upper bound on the chance that a new environment misses the threshold. At 1 it promises nothing.
    beta : float
        The chance of drawing evidence so unrepresentative that the statement is false.
    maximise : bool
        True if the threshold is a lower bound, and False if it is an upper bound.
    quantity : str
        What the threshold is for: "value", "regret", the "difference" of two policies' values, one
        "episode"'s return, or an "episode difference". For the last two, the risk is a share of episodes,
        each in a new environment.
    rigorous : bool
        Whether the conditions hold, as far as they can be checked. If not, nothing is guaranteed.
    reason : str or None
        Which condition fails, if it is not rigorous.
    caveats : tuple of str
        Sentences on what a reader might wrongly take it to say. Quote them with it.
    n : int
        The number of environments that it rests on.
    discarded : int
        How many of them were allowed to miss the threshold, or were not shown to meet a given one.
    support : int
        How many of them decide the result. For a hold-out set that is `discarded` + 1, or `discarded` with a
        given threshold.
    method : str
        The bound or the route that was used, such as "holdout", "rollouts", "logs" or "compression".
    lower_risk : float or None
        A lower bound on the risk, from a two-sided bound.
    existence : bool
        True if the claim is only that each environment has some policy of its own that meets the threshold.
    shift : (str, float) or None
        From `under_shift`: the kind and the size of the change in distribution that it allows for.
    bound : (str, float) or None
        The property's own bound, such as `(">=", 0.9)`.
    covers_bound : bool
        False if a horizon or a discount may make the value better than the property's own, so that it shows
        no bound.
    model : str
        The name of the model, simulator or table.
    objective : str
        What the value is: the model's property, the expected return, or the chance of a success.
    horizon : int or None
        The most steps that count; None if there is no limit, or none is known.
    discount : float
        The value's discount; 1 for none.
    spread : float
        The chance of a random start; 0 for none.
    starts : int or None
        How many initial states the value is a mean over, before any spread. None without a model, and in a
        certificate from 0.1.0.
    scenarios : str
        Where the environments came from.
    manner : str or None
        "greedily" or "stochastically", for a policy that can be played both ways.

    Notes
    -----
    Nothing is guaranteed unless `rigorous` is true, and then only if:

    - The `n` environments are independent draws from the distribution of the new one.
    - The policy was chosen without looking at them, unless this is an agent's own certificate, whose bound
      allows for its training.
    - `beta`, and the risk, discards or threshold, were chosen without looking at them. Only the points of a
      `RiskCurve` may be chosen afterwards.
    - The model or simulator is right, and the policy is played as it was tested.

    It does not say by how much the other environments miss. A threshold for the value is about an expected
    return or a chance of success, so a single episode may do worse. It is for the value with the horizon,
    discount and spread that the sentence names. Unless a reward is negative, a lower bound on a policy's
    value also holds without the discount, and an upper bound need not.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> certificate = certify.holdout(model, [0, 0, 0, 0], model.sample(2000, seed=1), risk=0.05)
    >>> print(certificate)  # doctest: +NORMALIZE_WHITESPACE
    With confidence 99.999%, on all but 4.96% of environments drawn like these, this policy's value (with no
    time limit) is at least 0.3522.
    >>> certificate.n, certificate.discarded, certificate.rigorous
    (2000, 60, True)
    """

    threshold: float
    risk: float
    beta: float
    n: int
    support: int
    method: str
    rigorous: bool
    maximise: bool
    reason: str | None = None
    discarded: int = 0
    lower_risk: float | None = None
    existence: bool = False
    model: str = ""
    objective: str = ""
    discount: float = 1.0
    spread: float = 0.0
    scenarios: str = ""
    bound: tuple[str, float] | None = None
    horizon: int | None = None
    starts: int | None = None
    caveats: tuple[str, ...] = ()
    covers_bound: bool = True
    manner: str | None = None
    quantity: str = "value"
    shift: tuple[str, float] | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "threshold": within("threshold", self.threshold, -math.inf, math.inf, "[]"),
            "risk": within("risk", self.risk, 0, 1, "[]"),
            "beta": within("beta", self.beta, 0, 1),
            "n": whole("n", self.n, 1),
            "support": whole("support", self.support),
            "discarded": whole("discarded", self.discarded),
            "rigorous": bool(self.rigorous),
            "maximise": bool(self.maximise),
        }
        for name, least in ("horizon", 0), ("starts", 1):
            if getattr(self, name) is not None:
                checked[name] = whole(name, getattr(self, name), least)
        if not isinstance(self.caveats, list | tuple) or not all(isinstance(c, str) for c in self.caveats):
            raise ValueError("the caveats must be a list of sentences")
        checked["caveats"] = tuple(self.caveats)
        if self.lower_risk is not None:
            checked["lower_risk"] = within("lower_risk", self.lower_risk, 0, self.risk, "[]")
        if self.bound is not None:
            relations = (">=", ">") if self.maximise else ("<=", "<")
            checked["bound"] = (
                one_of("the bound's relation", self.bound[0], relations),
                within("the bound", self.bound[1], -math.inf),
            )
        one_of("quantity", self.quantity, tuple(QUANTITIES))
        if self.shift is not None:
            checked["shift"] = checked_shift(*self.shift)
        if self.manner is not None:
            one_of("manner", self.manner, ("greedily", "stochastically"))
        if self.rigorous == bool(self.reason):
            raise ValueError("a certificate is either rigorous or has a reason why it is not")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def meets_bound(self) -> bool | None:
        """Whether the threshold satisfies the property's bound; None if the property has none.

        True means "on all but `risk` of environments", however large that is, and is only as sure as the rest
        of the certificate: see `rigorous` and `existence`. False means "not shown". So it is at risk 1; where
        a discount or a horizon may improve the value, as when minimising; and for a mean over several starts,
        since the bound is about each of them, unless that mean is a probability of exactly 1 or 0.
        """
        if self.bound is None:
            return None
        relation, limit = self.bound
        if self.risk == 1 or not self.covers_bound:
            return False
        if self.discount < 1 and not self.maximise:
            return False
        # A mean is at an end of its range only if all of its terms are.
        extreme = self.threshold == self.maximise and self.objective.lstrip().startswith("P")
        if is_mean_over_starts(self) and not extreme:
            return False
        if self.threshold == limit:
            return "=" in relation
        return (self.threshold > limit) == self.maximise

    def under_shift(
        self, *, ratio: float | None = None, total_variation: float | None = None, kl: float | None = None
    ) -> "Certificate":
        """Give the same threshold's risk under another distribution Q than the sampled one, P.

        Give exactly one argument. Below, e is this certificate's risk.

        Parameters
        ----------
        ratio : float, optional
            Q makes no event more than this many times as likely as P does. It is at least 1. The risk becomes
            `ratio` times e.
        total_variation : float, optional
            No event's probability differs by more than this. The risk becomes e plus this.
        kl : float, optional
            The Kullback-Leibler divergence KL(Q || P) is at most this, in nats. The risk becomes the largest
            q for which a coin of bias q is within that divergence of a coin of bias e.

        Returns
        -------
        Certificate
            With the new `risk`, which is at most 1, and the assumption in `shift` and in its sentence.

        Raises
        ------
        ValueError
            If this certificate is under a shift already.

        Notes
        -----
        It holds for all such Q at once, with the same `beta`, so you may choose the assumption after seeing
        the certificate. Nothing checks that your Q meets it.

        Examples
        --------
        >>> import certify, upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> certificate = certify.holdout(model, [0, 0, 0, 0], model.sample(2000, seed=1), risk=0.05)
        >>> round(certificate.risk, 2), round(certificate.under_shift(ratio=2).risk, 2)
        (0.05, 0.1)
        """
        options = {"ratio": ratio, "total_variation": total_variation, "kl": kl}
        if len(given := [pair for pair in options.items() if pair[1] is not None]) != 1:
            raise ValueError("give exactly one of ratio, total_variation and kl")
        if self.shift is not None:
            raise ValueError(
                "this certificate is under a shift already: ask the original one for the whole shift"
            )
        shift = checked_shift(*given[0])
        return replace(self, risk=shifted_risk(self.risk, *shift), lower_risk=None, shift=shift)

    def __str__(self) -> str:
        """One sentence, with every number rounded toward the safe side; and then any caveats."""
        return " Caveat: ".join([self._sentence, *self.caveats])

    def _card(self) -> Card:
        return Card(self._sentence, self.caveats, self.rigorous)

    @property
    def _sentence(self) -> str:
        subject = "the value of each one's own best policy" if self.existence else QUANTITIES[self.quantity]
        drawn = "drawn like these" if self.shift is None else shifted_words(*self.shift)
        where = f"on all but {format_risk(self.risk)} of environments {drawn}"
        if self.quantity.startswith("episode"):
            where = (
                f"in all but {format_risk(self.risk)} of single episodes, each in a new environment {drawn}"
            )
        sentence = (
            f"confidence {format_confidence(self.beta)}, {where}, {subject}{scope_of(self)} is at "
            f"{'least' if self.maximise else 'most'} {format_threshold(self.threshold, self.maximise)}"
        )
        if self.lower_risk:
            sentence += f", and on at least {format_least_risk(self.lower_risk)} it is not"
        if self.risk == 1:
            sentence += ", which promises nothing"
        if self.existence:
            sentence += "; no single policy is shown to achieve this"
        if self.discount < 1 and not self.maximise:
            sentence += "; the undiscounted value may be higher"
        if self.bound is not None:
            who = "each one's own best policy" if self.existence else "this policy"
            bound = f"the property's bound {self.bound[0]} {self.bound[1]!r}"
            if self.meets_bound:
                sentence += (
                    f"; {bound} is met by {who} on all but that {format_risk(self.risk)}, where it may fail"
                )
            elif is_mean_over_starts(self):
                sentence += f"; {bound} is not shown to be met by {who} from each start"
            else:
                sentence += f"; {bound} is not shown to be met by {who}"
        return f"With {sentence}." if self.rigorous else f"Not rigorous ({self.reason}): with {sentence}."

    def to_dict(self) -> dict[str, Any]:
        """Give the certificate as a dict for JSON, which `from_dict` reads in this and later versions.

        Returns
        -------
        dict
            Every field, "meets_bound", the format's "version", and the sentence with its caveats as
            "statement". An infinite threshold is "Infinity" or "-Infinity".
        """
        fields = asdict(self)
        if math.isinf(self.threshold):
            fields["threshold"] = "Infinity" if self.threshold > 0 else "-Infinity"
        fields |= {"bound": self.bound and list(self.bound), "caveats": list(self.caveats)}
        fields["shift"] = self.shift and list(self.shift)
        return fields | {"meets_bound": self.meets_bound, "statement": str(self), "version": _VERSION}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Certificate":
        """Read a certificate that `to_dict` gave, in this version or an earlier one.

        It does not repeat the test, so the result is only as trustworthy as the dict.

        Parameters
        ----------
        stored : dict
            With every field that its "version" has. Version 2 has no `quantity`, `shift` or `manner`. Version
            1 also has no `horizon`, `starts`, `covers_bound` or `caveats`: its sentence names none of them,
            and its `meets_bound` cannot allow for several starts.

        Returns
        -------
        Certificate
            Its sentence is made again from the fields.

        Raises
        ------
        ValueError
            If a field is missing, unknown or impossible, or the version is newer than this one.

        Examples
        --------
        >>> import json
        >>> import certify, upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> certificate = certify.holdout(model, [0, 0, 0, 0], model.sample(200, seed=1))
        >>> text = json.dumps(certificate.to_dict())
        >>> certify.Certificate.from_dict(json.loads(text)) == certificate
        True
        """
        if not isinstance(stored, Mapping) or "version" not in stored:
            raise ValueError('expected the dict of a certificate, which has a "version"')
        if whole("the certificate's version", stored["version"], 1) > _VERSION:
            raise ValueError(f"the certificate has version {stored['version']}; upgrade upmdp-gym to read it")
        # No field takes its default: a lost "existence" or "discount" would overstate.
        names = set(cls.__dataclass_fields__).difference(
            *(_SINCE[v] for v in _SINCE if v > stored["version"])
        )
        if odd := names ^ (stored.keys() - {"meets_bound", "statement", "version"}):
            raise ValueError(f"the certificate has missing or unknown fields: {sorted(map(str, odd))}")
        fields = {name: stored[name] for name in names}
        if fields["threshold"] in ("Infinity", "-Infinity"):
            fields["threshold"] = float(fields["threshold"])
        kinds: dict[str, Any] = dict.fromkeys(
            ("rigorous", "maximise", "existence", *names & {"covers_bound"}), bool
        )
        kinds |= dict.fromkeys(("method", "model", "objective", "scenarios"), str)
        for name, kind in (kinds | {"reason": str | None, "bound": list | tuple | None}).items():
            if not isinstance(fields[name], kind):
                raise ValueError(f"the certificate's {name} cannot be a {type(fields[name]).__name__}")
        if fields["bound"] is not None and len(fields["bound"]) != 2:
            raise ValueError("the certificate's bound must be a relation and a number")
        if (shift := fields.get("shift")) is not None and not (
            isinstance(shift, list | tuple) and len(shift) == 2
        ):
            raise ValueError("the certificate's shift must be a kind and a number")
        within("discount", fields["discount"], 0, 1, "(]")
        within("spread", fields["spread"], 0, 1, "[)")
        return cls(**fields)


def is_mean_over_starts(certificate: Certificate) -> bool:
    """Whether its value is a mean over several starts, which says nothing of each one."""
    return certificate.spread > 0 or (certificate.starts or 1) > 1


def scope_of(claim: Any) -> str:
    """All that the value of a certificate or an average is of, in brackets."""
    parts = []
    if claim.quantity == "regret":
        parts.append("the shortfall of its value from the best possible there")
    if claim.objective == _RETURN:
        is_single = claim.quantity.startswith("episode")
        parts.append(f"{'the sum of its rewards' if is_single else _RETURN}, truncated or not")
    elif claim.objective.startswith(CHANCE):
        parts.append(claim.objective)
    if claim.manner:
        parts.append(f"played {claim.manner}")
    if claim.horizon is not None:
        parts.append(f"within {claim.horizon:,} step{'s' * (claim.horizon != 1)}")
    elif claim.starts is not None:
        parts.append("with no time limit")
    settings = []
    if claim.discount < 1:
        settings.append(f"discount {claim.discount}")
    if claim.spread > 0:
        settings.append(f"spread {claim.spread}")
    if settings:
        parts.append(f"with {' and '.join(settings)}")
    if claim.starts is not None and (claim.spread or claim.starts > 1):
        parts.append("as a mean over " + ("the starts" if claim.spread else f"{claim.starts:,} starts"))
    return f" ({', '.join(parts)})" if parts else ""


def certificate_for(model: UPMDP, scenarios: Scenarios, *, reason: str | None, **fields: Any) -> Certificate:
    """A certificate that repeats its model's settings. It is rigorous if `reason` is None.

    `fields` holds threshold, risk, beta, support and method, and any of the optional ones.
    """
    about = subject_of(model, scenarios)
    return Certificate(n=len(scenarios), rigorous=reason is None, reason=reason, **about, **fields)


def subject_of(model: UPMDP, scenarios: Scenarios) -> dict[str, Any]:
    """The fields that say what a certificate is about."""
    return {
        "maximise": model.maximise,
        "model": model.name,
        "objective": model.objective,
        "bound": model.bound,
        "discount": model.discount,
        "spread": model.spread,
        "horizon": step_bound(model),
        "starts": n_starts(model),
        "scenarios": describe(scenarios.origin, scenarios.indices),
        "caveats": model_caveats(model) + _ignored_columns(model, scenarios),
        "covers_bound": model.bound is None or _is_no_better(model, scenarios),
    }


def returns_subject(
    name: str, maximise: bool, scenarios: Scenarios | str, horizon: int | None = None
) -> dict[str, Any]:
    """The same with no model, for the expected return of episodes as they were played."""
    where = scenarios if isinstance(scenarios, str) else describe(scenarios.origin, scenarios.indices)
    return {"maximise": maximise, "model": name, "objective": _RETURN, "horizon": horizon, "scenarios": where}


def _is_no_better(model: UPMDP, scenarios: Scenarios) -> bool:
    """Whether the model's discount and horizon can only make the property's own value worse."""
    if model.discount == 1 and not is_cut_short(model):
        return True
    if not objective_of(model).seeks_more:
        return False
    if scenarios.parameters != model.parameters:  # logs: the rewards are not known
        return proven_range(model)[0] >= 0
    return not has_negative_rewards(model, scenarios)


def _ignored_columns(model: UPMDP, scenarios: Scenarios) -> tuple[str, ...]:
    """A caveat for each column of the scenarios' table that has the name of something fixed in the model."""
    if (source := model_source(model)) is None:
        return ()
    fixed = {**source.formulas, **source.constants}
    names = {name.casefold(): name for name in fixed}
    return tuple(
        f"The scenarios' column {column} is not used: the model fixes {name} at {fixed[name]}, and the value "
        f"is for that. To make it uncertain, load the model with uncertain=[{name!r}], or --uncertain {name}."
        for column in other_columns(scenarios)
        if (name := column if column in fixed else names.get(column.casefold()))
    )
