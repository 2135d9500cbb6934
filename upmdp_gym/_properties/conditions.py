"""State formulas, whose inner P operators make them depend on the scenario."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Union

import numpy as np

from .._arrays import Bools
from .arithmetic import Truth, apply, known
from .formula import Call, Chain, Formula, Operator
from .paths import Window, as_until
from .scope import Scope

MOST_INNER_STEPS = 100_000
_CONNECTIVES = {"!", "?", "&", "|", "=>", "<=>", "=", "!="}
Condition = Union[Bools, "Combination", "Exceeds"]


@dataclass(frozen=True, eq=False)
class Combination:
    """One function of all the operands, or binary operators applied from the left."""

    symbols: tuple[str, ...]
    operands: tuple[Condition, ...]


@dataclass(frozen=True, eq=False)
class Exceeds:
    """The greatest or least probability of an until is above a bound, or unless `strict`, equal to it."""

    left: Condition
    right: Condition
    window: Window
    maximise: bool
    bound: Fraction
    strict: bool


def condition(formula: Formula, scope: Scope) -> Condition:
    """Evaluates all that is the same in every scenario."""
    if isinstance(formula, Operator):
        return _comparison(formula, scope)
    if isinstance(formula, Call | Chain) and _has_operator(formula):
        symbols = formula.symbols if isinstance(formula, Chain) else (formula.function,)
        if _CONNECTIVES.issuperset(symbols):
            return Combination(symbols, tuple(condition(operand, scope) for operand in formula.operands))
    return scope.states(formula)


def truth(condition: Condition, decide: Callable[[Exceeds], Truth]) -> Truth:
    """Where a condition holds, given a way to tell for the outermost P operators in it."""
    if isinstance(condition, Exceeds):
        return decide(condition)
    if not isinstance(condition, Combination):
        return known(condition)
    values = (truth(operand, decide) for operand in condition.operands)
    if len(condition.symbols) == 1:
        result = apply(condition.symbols[0], *values)
    else:
        result = next(values)
        for symbol, value in zip(condition.symbols, values, strict=True):
            result = apply(symbol, result, value)
    assert isinstance(result, Truth)
    return result


def in_any_scenario(condition: Condition, n_states: int) -> Truth:
    """What can be said without parameter values."""
    return truth(condition, lambda _: Truth(np.zeros(n_states, dtype=bool), np.ones(n_states, dtype=bool)))


def _has_operator(formula: Formula) -> bool:
    return isinstance(formula, Operator) or any(map(_has_operator, formula.operands))


def _comparison(operator: Operator, scope: Scope) -> Condition:
    if operator.symbol == "R":
        raise ValueError("a nested R is not supported: inside a property, only P can be used")
    if operator.bound is None:
        raise ValueError("a nested P=? is not supported: give it a bound, as in P>=0.5 [...]")
    relation, bound = operator.bound[0], scope.fraction(operator.bound[1], "the bound of P")
    if not 0 <= bound <= 1:
        raise ValueError(f"the bound of P must be in [0, 1]; got {float(bound):g}")
    until = as_until(operator.operands[0], scope)
    if until.window.horizon > MOST_INNER_STEPS:
        raise ValueError(f"a nested P takes a step bound of at most {MOST_INNER_STEPS:,}")
    above, strict = relation[0] == ">", "=" not in relation
    # With no max or min the bound must hold under every policy, so under the one least in its favour.
    maximise = not above if operator.maximise is None else operator.maximise
    if until.complement:
        above, maximise, bound = not above, not maximise, 1 - bound
    left, right = condition(until.left, scope), condition(until.right, scope)
    result = Exceeds(left, right, until.window, maximise, bound, strict == above)
    return result if above else Combination(("!",), (result,))
