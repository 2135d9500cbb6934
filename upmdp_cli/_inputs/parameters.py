"""The text of `--param` and `--const`. It is matched against patterns, and never evaluated."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

_DECIMAL = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?", re.ASCII)
_CALL = re.compile(r"(?:scipy\.stats\.|scipy\.|stats\.)?([A-Za-z]\w*)\s*\(([^()]*)\)", re.ASCII)
_WORD = re.compile(r"""([\w./+-]+)|'([^']*)'|"([^"]*)\"""")
_NAMED = {"true": True, "false": False, "none": None}


@dataclass(frozen=True)
class Parameter:
    """One `--param`."""

    names: tuple[str, ...]
    distribution: Any
    reading: str  # how the text was understood
    is_fixed: bool = False  # if so, `distribution` is the value itself


@dataclass(frozen=True)
class _Form:
    arguments: tuple[str, ...]
    reading: str
    build: Callable[..., Any]  # takes scipy.stats, and then the arguments


# SciPy's own arguments for these surprise: its uniform(0.2, 0.4) reaches 0.6.
_FORMS = {
    "uniform": _Form(("low", "high"), "uniform from {} to {}", lambda s, a, b: s.uniform(a, b - a)),
    "beta": _Form(("a", "b"), "beta with shapes {} and {}", lambda s, a, b: s.beta(a, b)),
    "normal": _Form(
        ("mean", "sd"), "normal with mean {} and standard deviation {}", lambda s, *a: s.norm(*a)
    ),
    "truncnormal": _Form(
        ("mean", "sd", "low", "high"),
        "normal with mean {} and standard deviation {}, kept from {} to {}",
        lambda s, m, sd, a, b: s.truncnorm((a - m) / sd, (b - m) / sd, m, sd),
    ),
    "lognormal": _Form(
        ("mu", "sigma"),
        "its logarithm is normal with mean {} and standard deviation {}",
        lambda s, mu, sigma: s.lognorm(sigma, scale=math.exp(mu)),
    ),
    "loguniform": _Form(("low", "high"), "log-uniform from {} to {}", lambda s, a, b: s.loguniform(a, b)),
    "triangular": _Form(
        ("low", "mode", "high"),
        "triangular from {0} to {2}, with its peak at {1}",
        lambda s, a, c, b: s.triang((c - a) / (b - a), a, b - a),
    ),
    "gamma": _Form(
        ("shape", "scale"), "gamma with shape {} and scale {}", lambda s, k, t: s.gamma(k, scale=t)
    ),
    "exponential": _Form(("mean",), "exponential with mean {}", lambda s, mean: s.expon(scale=mean)),
}


def parse_constants(texts: Sequence[str]) -> dict[str, bool | int | float]:
    """Each text is NAME=VALUE, or several with commas between them, as PRISM takes them."""
    constants: dict[str, bool | int | float] = {}
    for text in texts:
        for part in text.split(","):
            name, equals, value = (piece.strip() for piece in part.partition("="))
            if not (name and equals):
                raise ValueError(f"--const {text}: expected NAME=VALUE, such as N=8 or p=0.5")
            if name in constants:
                raise ValueError(f"--const gives {name} twice")
            try:
                if value.lower() in ("true", "false"):
                    constants[name] = value.lower() == "true"
                else:
                    constants[name] = int(value) if re.fullmatch(r"[+-]?\d+", value) else _number(value)
            except ValueError as error:
                raise ValueError(f"--const {text}: {error}") from None
    return constants


def parse_parameters(texts: Sequence[str], *, typed: bool = False) -> list[Parameter]:
    """If `typed`, a value or a choice may also be a whole number, a Boolean or text, as a factory takes."""
    parameters, seen = [], set()
    for text in texts:
        try:
            parameters.append(_parameter(text, typed))
        except ValueError as error:
            raise ValueError(f"--param {text}: {error}") from None
        for name in parameters[-1].names:
            if name in seen:
                raise ValueError(f"--param gives {name} twice")
            seen.add(name)
    return parameters


def _parameter(text: str, typed: bool) -> Parameter:
    left, equals, right = (piece.strip() for piece in text.partition("="))
    names = tuple(name.strip() for name in left.split(","))
    call = _CALL.fullmatch(right)
    if not (
        equals and all(names) and (call or _NUMBER.fullmatch(right) or (typed and _WORD.fullmatch(right)))
    ):
        raise ValueError("expected a form such as p=0.3, 'p=beta(2,5)' or 'p,q,r=dirichlet(1,2,3)'")
    if len(names) > 1 and (call is None or call[1].lower() != "dirichlet"):
        raise ValueError("only dirichlet takes several names; give the others a --param each")
    if call is None and typed:
        return Parameter(names, _literal(right), f"fixed at {_literal(right)!r}", is_fixed=True)
    if call is None:
        return Parameter(names, _number(right), f"fixed at {_number(right):.12g}", is_fixed=True)
    import numpy as np
    from scipy import stats

    kind, pieces = call[1].lower(), call[2].split(",") if call[2].strip() else []
    if kind == "choice" and typed and pieces:
        import upmdp_gym

        options = list(map(_literal, pieces))
        reading = f"one of {', '.join(map(repr, options))}, equally likely"
        return Parameter(names, upmdp_gym.choice(*options), reading)
    if kind in ("dirichlet", "choice"):
        values = [_number(piece) for piece in pieces]
        listed = ", ".join(f"{value:.12g}" for value in values)
        if kind == "choice" and values:
            return Parameter(names, lambda rng, n: rng.choice(values, n), f"one of {listed}, equally likely")
        if kind == "choice" or len(values) != len(names) or len(names) < 2 or min(values) <= 0:
            raise ValueError(
                "choice needs a value"
                if kind == "choice"
                else "dirichlet needs two or more names, and a positive weight for each"
            )
        return Parameter(names, stats.dirichlet(values), f"Dirichlet with weights {listed}; they sum to 1")
    form, defaults = (_FORMS[kind], {}) if kind in _FORMS else _scipy_form(stats, kind)
    arguments = _arguments(kind, form.arguments, pieces, defaults)
    reading = form.reading.format(*(f"{value:.12g}" for value in arguments))
    try:
        with np.errstate(all="ignore"):
            frozen = form.build(stats, *arguments)
            valid = not np.isnan(frozen.support()).any()
    except ArithmeticError:
        valid = False
    if not valid:
        raise ValueError(f"there is no such distribution: {reading}")
    if typed and isinstance(frozen.dist, stats.rv_discrete):
        reading += "; whole numbers from {:g} to {:g}".format(*frozen.support())
    return Parameter(names, frozen, reading)


def _scipy_form(stats: Any, kind: str) -> tuple[_Form, dict[str, float]]:
    family = vars(stats).get(kind)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        known = [*_FORMS, "dirichlet", "choice"]
        close = difflib.get_close_matches(kind, known, n=1)
        hint = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}, and SciPy's"
        raise ValueError(f"no distribution is called {kind}; {hint}")
    defaults = {"loc": 0.0} | ({"scale": 1.0} if isinstance(family, stats.rv_continuous) else {})
    arguments = (*re.findall(r"\w+", family.shapes or ""), *defaults)
    reading = f"SciPy's {kind} with {', '.join(name + '={}' for name in arguments)}"
    # NumPy's samplers refuse a count that is a float.
    return _Form(arguments, reading, lambda _, *a: family(*(x if x % 1 else int(x) for x in a))), defaults


def _arguments(
    kind: str, names: tuple[str, ...], pieces: list[str], defaults: dict[str, float]
) -> list[float]:
    given: dict[str, float] = {}
    for name, piece in zip(names, pieces, strict=False):
        keyword, _, value = piece.rpartition("=")
        given[keyword.strip() or name] = _number(value)
    if len(given) != len(pieces) or set(defaults | given) != set(names):
        raise ValueError(f"expected {kind}({', '.join(names)})")
    return [(defaults | given)[name] for name in names]


def _literal(text: str) -> Any:
    text = text.strip()
    if re.fullmatch(r"[+-]?\d+", text, re.ASCII):
        return int(text)
    if _NUMBER.fullmatch(text) or text.lower().lstrip("+-") in ("nan", "inf"):
        return _number(text)
    if (word := _WORD.fullmatch(text)) is None:
        raise ValueError(f"{text!r} is not a number, true, false, a word, or text in quotes")
    return _NAMED.get(text.lower(), text) if word[1] else text[1:-1]


def _number(text: str) -> float:
    parts = _NUMBER.fullmatch(text.strip())
    value = float(parts[1]) / (float(parts[2] or 1) or math.nan) if parts else math.nan
    if not math.isfinite(value):
        raise ValueError(f"{text.strip()!r} is not a finite number")
    return value
