"""A certificate, and the sentence that it prints as."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._checks import one_of, whole, within
from upmdp_gym._scenarios import describe

from .return_range import proven_range
from .shift import checked_shift, shifted_risk, shifted_words

_EXACT = Context(prec=50)  # so that the caller's decimal settings do not count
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
class Certificate:
    """With confidence 1 - `beta`, a new scenario misses `threshold` with probability at most `risk`.

    To miss is to have a value below the threshold when maximising, and above it when minimising.
    The new scenario must be drawn as the `n` that the certificate rests on were. Nothing is
    guaranteed unless `rigorous` is true; if it is false, `reason` says which condition fails.
    """

    threshold: float  # already moved by the numerical error, toward the safe side
    risk: float
    beta: float
    n: int
    support: int  # how many of the n scenarios decide the result
    method: str  # the bound that was used
    rigorous: bool
    maximise: bool
    reason: str | None = None
    discarded: int = 0  # how many of the n scenarios were allowed to miss the threshold
    lower_risk: float | None = None  # from a two-sided bound: the risk is at least this
    existence: bool = False  # only that each scenario has some policy of its own that meets the threshold
    model: str = ""
    objective: str = ""  # the property
    discount: float = 1.0
    spread: float = 0.0
    scenarios: str = ""  # where they came from
    bound: tuple[str, float] | None = None  # the property's own, such as (">=", 0.9)
    horizon: int | None = None  # the most transitions that count, if there is a limit
    # How many initial states the value is a mean over, before any spread. None in a certificate from 0.1.0,
    # which recorded neither this nor the horizon.
    starts: int | None = None
    caveats: tuple[str, ...] = ()  # sentences on what a reader might wrongly take it to say
    covers_bound: bool = True  # false if a horizon or a discount may make it better than the property's value
    manner: str | None = None  # "greedily" or "stochastically", for a policy that can be played both ways
    quantity: str = "value"  # what the threshold is for: one of `QUANTITIES`
    shift: tuple[str, float] | None = None  # from `under_shift`: how the new distribution may differ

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

        True means "on all but `risk` of environments", however large that is, and is only as sure as the
        rest of the certificate: see `rigorous` and `existence`. False means "not shown": so it is at
        risk 1; where a discount or a horizon may improve the value, as when minimising; and for a mean over
        several starts, since the bound is about each of them.
        """
        if self.bound is None:
            return None
        relation, limit = self.bound
        if self.risk == 1 or not self.covers_bound or (self.discount < 1 and not self.maximise):
            return False
        # A mean is at an end of its range only if all of its terms are.
        extreme = self.threshold == self.maximise and self.objective.lstrip().startswith("P")
        if self._is_mean and not extreme:
            return False
        if self.threshold == limit:
            return "=" in relation
        return (self.threshold > limit) == self.maximise

    @property
    def _is_mean(self) -> bool:
        return self.spread > 0 or (self.starts or 1) > 1

    def under_shift(
        self, *, ratio: float | None = None, total_variation: float | None = None, kl: float | None = None
    ) -> "Certificate":
        """The same threshold, with its risk under another distribution Q than the sampled one, P.

        It holds for all such Q at once, so you may choose the assumption after seeing the certificate.
        Nothing here checks that your Q meets it. Give exactly one argument.

        Parameters
        ----------
        ratio
            Q makes no event more than this many times as likely as P does. At least 1.
        total_variation
            No event's probability differs by more than this.
        kl
            The Kullback-Leibler divergence KL(Q || P) is at most this, in nats.

        Examples
        --------
        >>> import certify, upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> found = certify.holdout(model, [0, 0, 0, 0], model.sample(500, seed=1), risk=0.05)
        >>> found.under_shift(ratio=2).risk <= 0.1
        True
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
            sentence += f", and on at least {_percent(_rounded(self.lower_risk, 3, up=False))} it is not"
        if self.risk == 1:
            sentence += ", which promises nothing"
        if self.existence:
            sentence += "; no single policy is shown to achieve this"
        if self.discount < 1 and not self.maximise:
            sentence += "; the undiscounted value may be higher"
        if self.bound is not None:
            who = "each one's own best policy" if self.existence else "this policy"
            bound = f"the property's bound {self.bound[0]} {self.bound[1]!r}"
            sentence += (
                f"; {bound} is met by {who} on all but that {format_risk(self.risk)}, where it may fail"
                if self.meets_bound
                else f"; {bound} is not shown to be met by {who}{' from each start' * self._is_mean}"
            )
        return f"With {sentence}." if self.rigorous else f"Not rigorous ({self.reason}): with {sentence}."

    def to_dict(self) -> dict[str, Any]:
        """For JSON: the fields, "meets_bound", "version", and the sentence as "statement".

        An infinite threshold is "Infinity" or "-Infinity".
        """
        fields = asdict(self)
        if math.isinf(self.threshold):
            fields["threshold"] = "Infinity" if self.threshold > 0 else "-Infinity"
        fields |= {"bound": self.bound and list(self.bound), "caveats": list(self.caveats)}
        fields["shift"] = self.shift and list(self.shift)
        return fields | {"meets_bound": self.meets_bound, "statement": str(self), "version": _VERSION}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Certificate":
        """Reads what `to_dict` gave, in this version or an earlier one. It does not repeat the test."""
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


def scope_of(claim: Any) -> str:
    """All that the value of a certificate or an average is of, in brackets."""
    parts = ["the shortfall of its value from the best possible there"] * (claim.quantity == "regret")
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
    settings = [f"discount {claim.discount}"] * (claim.discount < 1)
    settings += [f"spread {claim.spread}"] * (claim.spread > 0)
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
        "horizon": model._step_bound,
        "starts": int((model._start > 0).sum()),
        "scenarios": describe(scenarios.origin, scenarios.indices),
        "caveats": model._caveats + _ignored_columns(model, scenarios),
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
    own = replace(model, _horizon=None)._step_bound if model._horizon else None
    if model.discount == 1 and (model._horizon or math.inf) >= (own or math.inf):
        return True
    if scenarios.parameters != model.parameters:  # logs: the rewards are not known
        return model._objective.seeks_more and proven_range(model)[0] >= 0
    return model._objective.seeks_more and not model._has_negative_rewards(scenarios)


def _ignored_columns(model: UPMDP, scenarios: Scenarios) -> tuple[str, ...]:
    """A caveat for each column of the scenarios' table that has the name of something fixed in the model."""
    if model._source is None:
        return ()
    fixed = {**model._source.formulas, **model._source.constants}
    names = {name.casefold(): name for name in fixed}
    return tuple(
        f"The scenarios' column {column} is not used: the model fixes {name} at {fixed[name]}, and the value "
        f"is for that. To make it uncertain, load the model with uncertain=[{name!r}], or --uncertain {name}."
        for column in scenarios._unused
        if (name := column if column in fixed else names.get(column.casefold()))
    )


def format_threshold(threshold: float, maximise: bool) -> str:
    """Four digits, or more just below 1; rounded down when maximising, and up when minimising."""
    if math.isinf(threshold):
        return "infinity" if threshold > 0 else "-infinity"
    nines = int(-math.log10(1 - threshold)) if 0.9 < threshold < 1 else 0
    number = _rounded(threshold + 0.0, min(max(4, nines + 3), 10), up=not maximise)
    return f"{number:f}" if -5 <= number.adjusted() < 12 else f"{number:e}"


def format_risk(risk: float) -> str:
    """A percentage, rounded up."""
    return _percent(_rounded(risk, 3, up=True))


def format_confidence(beta: float) -> str:
    """1 - beta as a percentage, rounded down."""
    doubt = _rounded(beta, 3, up=True)
    return _percent(_EXACT.subtract(1, doubt)) if beta >= 1e-9 else f"1 - {doubt:e}"


def _rounded(number: float, digits: int, *, up: bool) -> Decimal:
    # From the shortest text that reads back as this float, so that a threshold of 0.3 prints as 0.3.
    context = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return context.normalize(Decimal(repr(float(number))))


def _percent(fraction: Decimal) -> str:
    return f"{_EXACT.normalize(_EXACT.multiply(fraction, 100)):f}%"
