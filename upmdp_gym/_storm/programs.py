"""Parses a model with Storm, sets its constants and checks what can be checked before it is explored.

Only `worker` imports this module.
"""

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any

import stormpy

from .._checks import listing
from . import jani

Value = bool | int | float


@dataclass(frozen=True)
class Program:
    model: Any
    # Storm keeps no valuations of a parametric JANI model that has rewards. So where there are any,
    # `model` is without them, and they come from a second build.
    with_rewards: Any
    is_chain: bool
    parameters: list[str]
    constants: dict[str, Value]
    variables: dict[str, str]  # Storm's name to ours, in the order of declaration; "" if not part of a state
    value_names: dict[str, list[str]]
    rewards: list[str]
    lists_initial_states: bool  # they are the solutions of a condition
    commands: Callable[[Any], Callable[[int], str]]  # given Storm's choice origins, each choice's text


def prism_program(text: str, given: Mapping[str, Value], folder: Path) -> Program:
    (folder / "model").write_text(text, encoding="utf-8")
    # Simplifying would drop the variables that never change, which a property may still use.
    program = stormpy.parse_prism_program(folder / "model", prism_compatibility=True, simplify=False)
    is_chain = _is_chain(program.model_type.name)
    declared = {constant.name: _type(constant.type) for constant in program.get_undefined_constants()}
    _check_given(given, declared, [constant.name for constant in program.constants])
    manager = program.expression_manager
    definitions = {
        manager.get_variable(name): _literal(manager, declared[name], value) for name, value in given.items()
    }
    program = program.define_undefined_constants(definitions).substitute_formulas().substitute_constants()
    unset = {name: kind for name, kind in declared.items() if name not in given}
    for place, expression, may_vary in _prism_expressions(program):
        check_names(place, [variable.name for variable in expression.get_variables()], unset, may_vary)
    for block in re.findall(r"\brewards\b(.*?)\bendrewards\b", text, re.DOTALL):
        check_names("a reward structure", re.findall(r"\w+", re.sub(r'".*?"|\[.*?]', "", block)), unset, True)
    names = [variable.name for variable in _variables(program)]
    # Storm lists a module's Booleans apart from its integers.
    position = {
        name: i for i, name in reversed(list(enumerate(re.findall(r"(\w+)\s*:\s*(?:\[|bool|int)", text))))
    }
    return Program(
        program,
        None,
        is_chain,
        [name for name, kind in unset.items() if kind == "real"],
        {c.name: value for c in program.constants if c.defined and (value := _value(c)) is not None},
        {name: name for name in sorted(names, key=lambda name: position.get(name, len(text)))},
        {},
        [structure.name for structure in program.reward_models],
        program.has_initial_states_expression,
        _commands,
    )


def jani_program(text: str, given: Mapping[str, Value]) -> Program:
    document = jani.parse(text)
    is_chain = _is_chain(str(document.get("type")))
    document.pop("properties", None)
    stormpy.parse_jani_model_from_string(json.dumps(document))  # so that what follows meets a valid model
    constants = document.get("constants", [])
    declared = {c["name"]: jani.base_type(c) for c in constants if "value" not in c}
    _check_given(given, declared, [constant["name"] for constant in constants])
    unset = {name: kind for name, kind in declared.items() if name not in given}
    for place, names, may_vary in jani.uses(document):
        check_names(place, names, unset, may_vary)

    def parsed(document: dict[str, Any]) -> Any:
        model, _ = stormpy.parse_jani_model_from_string(json.dumps(document))
        manager = model.expression_manager
        values = {manager.get_variable(n): _literal(manager, declared[n], v) for n, v in given.items()}
        return model.define_undefined_constants(values).substitute_constants()

    plain = jani.without_rewards(document)
    model = parsed(plain)
    owned = [("", variable) for variable in model.global_variables]
    owned += [(automaton.name, variable) for automaton in model.automata for variable in automaton.variables]
    count = Counter(variable.name for _, variable in owned)
    variables, value_names = {}, {}
    for owner, variable in owned:
        name = f"{owner}_{variable.name}" if owner and count[variable.name] > 1 else variable.name
        variables[variable.expression_variable.name] = "" if variable.is_transient else name
    for automaton in model.automata:
        name = f"{automaton.name}_location" if len(automaton.locations) > 1 else ""
        variables[automaton.location_variable.name] = name
        if name:
            value_names[name] = [location.name for location in automaton.locations]
    if repeated := [name for name, n in Counter(variables.values()).items() if name and n > 1]:
        raise ValueError(f"two variables would both be called {repeated[0]}; rename one")
    return Program(
        model,
        None if plain == document else parsed(document),
        is_chain,
        [name for name, kind in unset.items() if kind == "real"],
        {name: float(value) if declared[name] == "real" else value for name, value in given.items()},
        variables,
        value_names,
        jani.reward_names(document),
        True,
        _edges,
    )


def instance(program: Program) -> Any:
    """The model with small, unremarkable values for its parameters, so that it keeps every transition."""
    model, values = program.model, {}
    for number, constant in enumerate(c for c in model.constants if not c.defined):
        kind = _type(constant.type)
        value = round(0.01 / (number + math.pi), 15) if kind == "real" else False
        values[constant.expression_variable] = _literal(model.expression_manager, kind, value)
    return model.define_undefined_constants(values).substitute_constants()


def _commands(origins: Any) -> Callable[[int], str]:
    texts = {
        command.global_index: f"{module.name}: {str(command).partition('] ')[2].removesuffix(';')}"
        for module in origins.program.modules
        for command in module.commands
    }
    joined = cache(lambda indices: " | ".join(sorted(texts[index] for index in indices)))
    return lambda choice: joined(tuple(origins.get_command_set(choice)))


def _edges(origins: Any) -> Callable[[int], str]:
    model = origins.model

    def text(index: int) -> str:
        owner, number = model.decode_automaton_and_edge_index(index)
        automaton = model.automata[owner]
        edge, places = automaton.edges[number], [location.name for location in automaton.locations]
        branches = " + ".join(
            f"{branch.probability} : {places[branch.target_location_index]} {branch.assignments}"
            for branch in edge.destinations
        )
        start = f"{automaton.name}: {places[edge.source_location_index]} {edge.guard}"
        return f"{start} -> {branches} {edge.template_edge.assignments}"

    joined = cache(lambda indices: " | ".join(sorted(map(text, indices))))
    return lambda choice: joined(tuple(origins.get_edge_index_set(choice)))


def _is_chain(kind: str) -> bool:
    if kind.upper() not in ("MDP", "DTMC"):
        raise ValueError(f"the model's type is {kind.lower()}; only mdp and dtmc are supported")
    return kind.upper() == "DTMC"


def _type(kind: Any) -> str:
    return "bool" if kind.is_boolean else "int" if kind.is_integer else "real"


def _check_given(given: Mapping[str, Value], declared: Mapping[str, str], every: list[str]) -> None:
    for name, value in given.items():
        if name not in declared:
            fault = "already has a value in the model" if name in every else "is not in the model"
            rest = f"those without a value are {listing(list(declared))}" if declared else "none can be set"
            raise ValueError(f"the constant {name} {fault}; {rest}")
        kind = declared[name]
        if isinstance(value, bool) != (kind == "bool") or (kind == "int" and value != int(value)):
            raise ValueError(f"the constant {name} has type {kind}; got {value!r}")


def _literal(manager: Any, kind: str, value: Value) -> Any:
    if kind == "real":
        # As its digits say, so that 0.3 and 0.7 sum to 1.
        return manager.rational(stormpy.Rational(str(Fraction(repr(value)))))
    return manager.boolean(value) if kind == "bool" else manager.integer(int(value))


def _value(constant: Any) -> Value | None:
    definition, kind = constant.definition, _type(constant.type)
    if definition.contains_variables():
        return None
    if kind == "real":
        return float(Fraction(str(definition.evaluate_as_rational())))
    return bool(definition.evaluate_as_bool()) if kind == "bool" else int(definition.evaluate_as_int())


def check_names(place: str, names: Iterable[str], unset: Mapping[str, str], may_vary: bool) -> None:
    for name in sorted(unset.keys() & set(names)):
        if unset[name] != "real":
            raise ValueError(f"the constant {name} has no value, and {place} uses it. Give it in `constants`")
        if not may_vary:
            raise ValueError(
                f"the parameter {name} occurs in {place}. Only probabilities and rewards may depend on a "
                "parameter; to fix its value, give it in `constants`"
            )


def _variables(program: Any) -> Iterator[Any]:
    yield from (*program.global_integer_variables, *program.global_boolean_variables)
    for module in program.modules:
        yield from (*module.integer_variables, *module.boolean_variables)


def _prism_expressions(program: Any) -> Iterator[tuple[str, Any, bool]]:
    """Each expression with its place, and whether it may depend on a parameter."""
    if program.has_initial_states_expression:
        yield "the init block", program.initial_states_expression, False
    for variable in _variables(program):
        parts = (
            "lower_bound",
            "upper_bound",
            *["initial_value"] * (not program.has_initial_states_expression),
        )
        for expression in (getattr(variable, f"{part}_expression", None) for part in parts):
            if expression is not None:
                yield f"the declaration of {variable.name}", expression, False
    for label in program.labels:
        yield f'the label "{label.name}"', label.expression, False
    for module in program.modules:
        for command in module.commands:
            place = f"`{str(command)[:200]}` in module {module.name}"
            yield f"the guard of {place}", command.guard_expression, False
            for update in command.updates:
                yield f"a probability of {place}", update.probability_expression, True
                for assignment in update.assignments:
                    yield f"an update of {place}", assignment.expression, False
