"""Numbers as text, each rounded toward the side that claims less."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

_EXACT = Context(prec=50)  # so that the caller's decimal settings do not count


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


def format_least_risk(risk: float) -> str:
    """A percentage, rounded down."""
    return _percent(_rounded(risk, 3, up=False))


def format_shares(low: float, high: float) -> str:
    """An interval of percentages, rounded outward."""
    return f"{math.floor(1000 * low) / 10:g}% to {math.ceil(1000 * high) / 10:g}%"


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
