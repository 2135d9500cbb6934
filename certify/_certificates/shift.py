"""An event's probability under a distribution Q, given a bound on it under P and on how Q differs from P."""

import math

from scipy import special

from upmdp_gym._checks import one_of, within

_WORDS = {
    "ratio": "whose density is at most {} times that of these",
    "total_variation": "within total variation {} of that of these",
    "kl": "whose KL divergence from that of these is at most {}",
}
_UP = 1 + 1e-12  # past any rounding


def checked_shift(kind: object, size: object) -> tuple[str, float]:
    kind = one_of("the kind of shift", kind, tuple(_WORDS))
    low, high = {"ratio": (1, math.inf), "total_variation": (0, 1), "kl": (0, math.inf)}[kind]
    return kind, within(kind, size, low, high, "[]" if high == 1 else "[)")


def shifted_words(kind: str, size: float) -> str:
    return "drawn from any distribution " + _WORDS[kind].format(f"{size:.15g}")


def shifted_risk(risk: float, kind: str, size: float) -> float:
    no_shift = 1 if kind == "ratio" else 0
    if size == no_shift:
        return risk
    if kind == "ratio":
        return min(1.0, math.nextafter(risk * size, 2))
    if kind == "total_variation":
        return min(1.0, math.nextafter(risk + size, 2))
    low, high = risk, 1.0
    for _ in range(100):  # the largest q whose coin is within `size` of a coin of bias `risk`
        q = (low + high) / 2
        divergence = special.rel_entr(q, risk) + special.rel_entr(1 - q, 1 - risk)
        low, high = (low, q) if divergence > size * _UP + 1e-15 else (q, high)
    return high
