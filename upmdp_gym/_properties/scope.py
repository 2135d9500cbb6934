"""The meaning of a property's names in one model, and the value of an expression in every state."""

from difflib import get_close_matches

import numpy as np

from .._arrays import Bools
from .._checks import listing
from .._source import Source
from .arithmetic import Number, Truth, Value, apply, known, number
from .formula import MOST_DEPTH, TOO_DEEP, Call, Chain, Formula, Label, Literal, Name, Operator, Temporal
from .grammar import parse

LTL = "LTL (a combination of temporal operators) is not supported; put the inner one in a P operator"


class Scope:
    """Evaluates expressions, which have no P in them."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._names: dict[str, Value] = {}
        self._open: set[str] = set()

    def states(self, formula: Formula) -> Bools:
        """(S,): where a condition holds."""
        value, dynamics = self._value(formula, 0), self.source.dynamics
        if not isinstance(value, Truth):
            raise ValueError("type error in the property: found a number where a condition is needed")
        if value.unknown.any():
            raise ValueError(
                f"the property has no value in {dynamics.describe_state(int(np.argmax(value.unknown)))}: "
                "it needs 0/0, a modulus below 1, a root or logarithm of a negative number, "
                "or a whole number beyond 2^53"
            )
        return np.broadcast_to(value.surely, dynamics.n_states).copy()

    def constant(self, formula: Formula, what: str) -> float:
        """A number that is the same in every state."""
        value = self._value(formula, 0)
        if not isinstance(value, Number) or value.value.ndim or not np.isfinite(value.value):
            raise ValueError(f"{what} must be a constant, finite number")
        return float(value.value)

    def _value(self, formula: Formula, depth: int) -> Value:
        if depth > MOST_DEPTH:
            raise ValueError(f"{TOO_DEEP}, counting the formulas that it names")
        match formula:
            case Literal(value=value):
                return _literal(value)
            case Label(name=name):
                return known(self._label(name))
            case Name(name=name):
                if name not in self._names:
                    self._names[name] = self._name(name, depth)
                return self._names[name]
            case Call(operands, function):
                return apply(function, *[self._value(operand, depth + 1) for operand in operands])
            case Chain(operands, symbols):
                result = self._value(operands[0], depth + 1)
                for symbol, operand in zip(symbols, operands[1:], strict=True):
                    result = apply(symbol, result, self._value(operand, depth + 1))
                return result
            case Operator(symbol=symbol):
                raise ValueError(f"a nested {symbol} is not supported inside a number or a named formula")
        assert isinstance(formula, Temporal)
        raise ValueError(LTL)

    def _label(self, name: str) -> Bools:
        labels = self.source.dynamics.labels
        if name in labels:
            return labels[name]
        if name == "init":
            return self.source.start > 0
        if name == "deadlock":
            return np.zeros(len(self.source.start), dtype=bool)
        names = [f'"{label}"' for label in sorted({*labels, "init", "deadlock"})]
        raise ValueError(f'unknown label "{name}" in the property; the model has {listing(names, 20)}')

    def _name(self, name: str, depth: int) -> Value:
        source, dynamics = self.source, self.source.dynamics
        if name in dynamics.variables:
            column = dynamics.valuations[:, dynamics.variables.index(name)]
            is_bool = tuple(dynamics.value_names.get(name, ())) == ("false", "true")
            return known(column) if is_bool else number(column, whole=True)
        if name in source.constants:
            return _literal(source.constants[name])
        if name in source.formulas:
            if name in self._open:
                raise ValueError(f"the formula {name} is defined in terms of itself")
            self._open.add(name)
            return self._value(parse(source.formulas[name], f"the formula {name}"), depth + 1)
        if name in dynamics.table.parameters:
            raise ValueError(
                f"{name} is a parameter, so it cannot appear in a property: give it a value as a constant"
            )
        codes = {words.index(name) for words in dynamics.value_names.values() if name in words}
        if len(codes) == 1:
            return number(codes.pop(), whole=True)
        if codes:
            raise ValueError(f"{name} is a value of several variables, which number it differently")
        close = get_close_matches(name[:100], [*dynamics.variables, *source.constants, *source.formulas], 1)
        hint = f"; did you mean {close[0]}?" if close else ""
        if name in dynamics.labels:
            hint = f'; a label needs quotes, as in "{name}"'
        raise ValueError(
            f"{name} in the property is not a variable, a formula or a constant that is set{hint}"
        )


def _literal(value: object) -> Value:
    if isinstance(value, bool | np.bool_):
        return known(value)
    try:
        return number(value, isinstance(value, int | np.integer))
    except OverflowError:
        raise ValueError("a number in the property is out of range") from None
