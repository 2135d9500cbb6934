"""What the PRISM and JANI readers share: a parsed model, and the setting of its constants."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import stormpy

from ..._checks import listing

Value = bool | int | float
MARK = "__upmdp"  # ends a name that Storm reserves


@dataclass(frozen=True)
class Program:
    """A model that Storm has parsed, with its constants set."""

    # Functions, because Storm can build a JANI model with arrays only once for each parse.
    model: Callable[[], Any]
    instance: Callable[[], Any]  # the same with values for its parameters
    is_chain: bool
    parameters: list[str]
    constants: dict[str, Value]
    variables: dict[str, str]  # Storm's name to ours, in the order of declaration; "" if not part of a state
    rewards: dict[str, str]  # Storm's name to ours, in the order of declaration
    lists_initial_states: bool  # they may be the solutions of a condition
    commands: Callable[[Any], Callable[[int], str]]  # given Storm's choice origins, each choice's text
    places: list[tuple[str, str]] = field(default_factory=list)  # text that Storm may quote, and where it is
    suspects: list[str] = field(default_factory=list)  # labelled commands whose sum is not 1
    value_names: dict[str, list[str]] = field(default_factory=dict)
    # Storm keeps no valuations of a parametric JANI model that has rewards. So where there are any,
    # `model` is without them, and they come from a second build.
    with_rewards: Callable[[], Any] | None = None
    reads_reals: bool = False  # transitions read a transient real, so the valuations come from `instance`


def is_chain(kind: str) -> bool:
    if kind.lower() not in ("mdp", "dtmc", "nondeterministic", "probabilistic"):
        raise ValueError(
            f"the model's type is {kind}; only mdp and dtmc are supported. Model time in steps, and every "
            "state as observed"
        )
    return kind.lower() in ("dtmc", "probabilistic")


def type_name(kind: Any) -> str:
    return "bool" if kind.is_boolean else "int" if kind.is_integer else "real"


def typed(number: Any, kind: str) -> Value:
    return bool(number) if kind == "bool" else int(number) if kind == "int" else float(number)


def check_given(given: Mapping[str, Value], declared: Mapping[str, str]) -> None:
    """`declared` has the type of each constant that the model leaves open."""
    for name, value in given.items():
        if name not in declared:
            rest = f"; those without a value are {listing(list(declared))}" if declared else ""
            raise ValueError(f"the constant {name} is not in the model{rest}")
        kind = declared[name]
        if isinstance(value, bool) != (kind == "bool") or (kind == "int" and value != int(value)):
            raise ValueError(f"the constant {name} has type {kind}; got {value!r}")


def check_names(place: str, names: Iterable[str], unset: Mapping[str, str], may_vary: bool) -> None:
    for name in sorted(unset.keys() & set(names)):
        if unset[name] != "real":
            raise ValueError(f"the constant {name} has no value, and {place} uses it. Give it in `constants`")
        if not may_vary:
            raise ValueError(
                f"the parameter {name} occurs in {place}. Only probabilities and rewards may depend on a "
                "parameter; to fix its value, give it in `constants`"
            )


def defined(model: Any, values: Mapping[str, Value]) -> Any:
    """The model with these constants set."""
    manager, definitions = model.expression_manager, {}
    for constant in model.constants:
        if constant.name in values:
            value, kind = values[constant.name], type_name(constant.type)
            if kind == "real":
                # As its digits say, so that 0.3 and 0.7 sum to 1.
                literal = manager.rational(stormpy.Rational(str(Fraction(repr(value)))))
            else:
                literal = manager.boolean(value) if kind == "bool" else manager.integer(int(value))
            definitions[constant.expression_variable] = literal
    return model.define_undefined_constants(definitions)


def unremarkable(model: Any) -> dict[str, Value]:
    """Values for the open constants, at which no probability is 0 by chance."""
    return {
        constant.name: round(0.01 / (number + math.pi), 15) if type_name(constant.type) == "real" else False
        for number, constant in enumerate(c for c in model.constants if not c.defined)
    }
