"""Parses a JANI model with Storm, and checks what can be checked before it is explored."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

import stormpy

from ..parsed_model import Program, Value, check_given, check_names, defined, is_chain, typed, unremarkable
from ..trees import value
from .distinct_names import with_constants_in_order, with_distinct_names
from .document import base_type, parse, reward_names, transient_reals, uses, without_rewards
from .edge_names import edge_names, for_naming
from .rewriting import jani_constants, rewritten_jani, with_signs_by_cases


def jani_program(text: str, given: Mapping[str, Value]) -> Program:
    document = parse(text)
    chain = is_chain(str(document.get("type")))
    document.pop("properties", None)
    document = with_constants_in_order(document)
    stormpy.parse_jani_model_from_string(json.dumps(document))  # so that what follows meets a valid model
    document = with_distinct_names(document)
    constants = document.get("constants", [])
    declared = {c["name"]: base_type(c) for c in constants if "value" not in c}
    check_given(given, declared)
    unset = {name: kind for name, kind in declared.items() if name not in given}
    for place, names, may_vary in uses(document):
        check_names(place, names, unset, may_vary)

    def parsed(document: dict[str, Any]) -> Any:
        model, _ = stormpy.parse_jani_model_from_string(json.dumps(with_signs_by_cases(document)))
        return defined(model, given).substitute_constants()

    parameters = [name for name, kind in unset.items() if kind == "real"]
    kinds = {c["name"]: base_type(c) for c in constants}
    trees = jani_constants(document, {name: typed(number, kinds[name]) for name, number in given.items()})
    values = {name: value(tree) for name, tree in trees.items()}
    written, document = document, rewritten_jani(document, trees, parameters)
    plain = without_rewards(document)
    model, reads_reals = parsed(plain), bool(transient_reals(plain))
    owned = [("", variable) for variable in model.global_variables]
    owned += [(automaton.name, variable) for automaton in model.automata for variable in automaton.variables]
    count = Counter(variable.name for _, variable in owned)
    # Storm drops a variable that is never assigned. A global one keeps its name, as a constant.
    kept = {variable.name for variable in model.global_variables}
    for declaration in document.get("variables", []):
        if (name := declaration["name"]) not in kept and not declaration.get("transient"):
            count[name] += 1
            values[name], kinds[name] = value(declaration.get("initial-value")), base_type(declaration)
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
        lambda: parsed(plain),
        lambda: defined(parsed(plain), unremarkable(model)).substitute_constants(),
        chain,
        parameters,
        {name: typed(number, kinds[name]) for name, number in values.items() if number is not None},
        variables,
        {name: name for name in reward_names(document)},
        True,
        lambda origins: edge_names(origins, lambda: parsed(for_naming(written, parameters))),
        value_names=value_names,
        with_rewards=None if plain == document and not reads_reals else lambda: parsed(document),
        reads_reals=reads_reals,
    )
