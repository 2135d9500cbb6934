"""Path formulas, each as one until or the negation of one."""

from dataclasses import dataclass

from .formula import Call, Formula, Literal, Temporal
from .scope import LTL, Scope

MOST_STEPS = 2_000_000_000
_TRUE = Literal((), True)


@dataclass(frozen=True)
class Window:
    """The steps at which an until's right side counts: from `first` to `last`, or for ever."""

    first: int = 0
    last: int | None = None

    @property
    def horizon(self) -> int:
        """How many steps have to be counted."""
        return self.first if self.last is None else self.last

    @property
    def is_bounded(self) -> bool:
        return self != Window()


@dataclass(frozen=True, eq=False)
class Until:
    """`right` holds at some step in the window, and `left` at every step before it."""

    left: Formula
    right: Formula
    window: Window
    complement: bool


def as_until(path: Formula, scope: Scope) -> Until:
    complement = False
    while isinstance(path, Call) and path.function == "!":
        path, complement = path.operands[0], not complement
    if not isinstance(path, Temporal):
        if _has_temporal(path):
            raise ValueError(LTL)
        raise ValueError('P needs a path formula with F, G, X or U in its brackets, such as [F "goal"]')
    if path.symbol == "X" and path.steps:
        raise ValueError("X takes no step bound; F=k means after exactly k steps")
    window = Window(1, 1) if path.symbol == "X" else _window(path, scope)
    if path.symbol == "G":
        return Until(_TRUE, Call(path.operands, "!"), window, not complement)
    return Until(path.operands[0] if path.symbol == "U" else _TRUE, path.operands[-1], window, complement)


def _has_temporal(formula: Formula) -> bool:
    return isinstance(formula, Temporal) or any(map(_has_temporal, formula.operands))


def _window(path: Temporal, scope: Scope) -> Window:
    first, last = 0, None
    for symbol, formula in path.steps:
        steps = scope.constant(formula, "a step bound")
        if not 0 <= steps <= MOST_STEPS or not steps.is_integer():
            raise ValueError(f"a step bound must be a whole number from 0 to {MOST_STEPS:,}; got {steps:g}")
        if symbol == "!=":
            raise ValueError(f"syntax error in the property: {path.symbol}!= is not a step bound")
        if symbol in (">", ">=", "="):
            first = int(steps) + (symbol == ">")
        if symbol in ("<", "<=", "="):
            last = int(steps) - (symbol == "<")
    if last is not None and last < first:
        raise ValueError(f"the step bound of {path.symbol} allows no number of steps")
    return Window(first, last)
