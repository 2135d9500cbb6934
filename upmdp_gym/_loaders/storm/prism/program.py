"""Parses a PRISM model with Storm, and checks what can be checked before it is explored."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import stormpy

from ...._checks import ROUNDING
from ..parsed_model import (
    MARK,
    Program,
    Value,
    check_given,
    check_names,
    defined,
    is_chain,
    type_name,
    typed,
    unremarkable,
)
from ..trees import Tree, may_be_fraction, value
from .dialect import (
    in_storms_dialect,
    unreserved,
    with_constants_in_order,
    with_numbered_rewards,
    without_type,
)
from .expression_text import pieces
from .rewriting import rewritten_prism

_MODULE = re.compile(r"\bmodule\s+(\w+)\s*(?:=\s*(\w+))?(.*?)\bendmodule\b", re.DOTALL)

_EXTENSIONS = {  # of the language by other tools: what each is, and the remedy
    r"(?:->|\+)\s*(\[[^\[\]]{1,200},[^\[\]]{1,200}\])\s*:": (
        "a probability that is an interval",
        "declare a parameter, as in `const double p;`, write p in its place, and give p a distribution or "
        "measured values, as with --param 'p=uniform(0.4,0.6)'",
    ),
    r"\b(hole\s+(?:(?:int|double|bool)\s+)?\w+)\s+(?:in|either)\b": (
        "a hole of a sketch",
        "make it a `const`, and set it with constants= or --const; or, if the policy is to choose it, write "
        "an action for each value",
    ),
}


def _check_extensions(text: str) -> None:
    for pattern, (name, remedy) in _EXTENSIONS.items():
        if found := re.search(pattern, text):
            line = text.count("\n", 0, found.start(1)) + 1
            raise ValueError(f"`{found[1]}` at line {line} is {name}, which is not supported: {remedy}")


def prism_program(text: str, given: Mapping[str, Value], folder: Path, *, spares: bool = False) -> Program:
    """With `spares`, a branch whose probability is 0 changes no variable."""

    def parsed(text: str) -> Any:
        (folder / "model").write_text(text, encoding="utf-8")
        # Simplifying would drop the variables that never change, which a property may still use.
        return stormpy.parse_prism_program(folder / "model", prism_compatibility=True, simplify=False)

    original, (kind, text) = text.split("\n"), without_type(text)
    chain = is_chain(kind)
    text, given = unreserved(text), {unreserved(name): number for name, number in given.items()}
    if not _MODULE.search(text) and "module" not in text:
        raise ValueError("this is not a PRISM model: it has no module")
    if built_in := re.search(r'\blabel\s*"(deadlock|init)"', text):
        raise ValueError(f'the label "{built_in[1]}" is built in; give yours another name')
    if re.search(r'(?<!")\bendsystem\b', text):
        raise ValueError(
            "a system ... endsystem block is not supported: remove it if it only runs the modules in "
            "parallel, or else rename their actions to the same effect"
        )
    _check_extensions(text)
    _check_renamed(text)
    text, rewards = with_numbered_rewards(in_storms_dialect(f"{kind} {with_constants_in_order(text)}"))
    try:
        program = parsed(text)
    except RuntimeError as error:
        # Storm would quote our version of the line.
        found = re.search(r"Parsing error at (\d+):\d+:\s*(.*?), here:", str(error), re.DOTALL)
        if not found or not 0 < int(found[1]) <= len(original):
            raise
        line = original[int(found[1]) - 1].strip()[:200]
        raise ValueError(f"syntax error at line {found[1]}: {found[2]}, in `{line}`") from None
    declared = {constant.name: type_name(constant.type) for constant in program.get_undefined_constants()}
    check_given(given, declared)
    lines = _lines(text)
    program = _substituted(defined(program, given), lines)
    unset = {name: kind for name, kind in declared.items() if name not in given}
    parameters = [name for name, kind in unset.items() if kind == "real"]
    constants = {c.name: _value(c) for c in program.constants if c.defined and _is_fixed(c.definition)}
    for place, expression, may_vary in _expressions(program, lines):
        check_names(place, [variable.name for variable in expression.get_variables()], unset, may_vary)
    _check_whole(program, lines)
    suspects = _wrong_sums(program, lines)
    printed = str(program)
    for block in re.findall(r"^rewards\b(.*?)^endrewards", printed, re.DOTALL | re.MULTILINE):
        check_names("a reward structure", re.findall(r"\w+", re.sub(r'".*?"|\[.*?]', "", block)), unset, True)
    # Storm lists a module's Booleans apart from its integers.
    order = {
        name: i for i, name in enumerate(dict.fromkeys(re.findall(r"(\w+)\s*:\s*(?:\[|bool|int)", text)))
    }
    names = sorted(
        (variable.name for variable in _variables(program)), key=lambda n: order.get(n, len(order))
    )
    texts = [
        f"{m.name}: {str(c).partition('] ')[2].rstrip(';')}" for m in program.modules for c in m.commands
    ]
    texts = [text.replace(MARK, "") for text in texts]  # actions are named and ordered by them
    plain = rewritten_prism(printed, parameters, spares=spares)
    program = parsed(plain).substitute_constants()
    instance = _instance(program, plain, parsed)
    built = list(_commands(program, lines))
    by_index = {command.global_index: text for (_, command), text in zip(built, texts, strict=True)}
    return Program(
        lambda: program,
        lambda: instance,
        chain,
        parameters,
        constants,
        {name: name for name in names},
        rewards,
        program.has_initial_states_expression,
        lambda origins: _describer(origins, by_index),
        [(str(command), place) for place, command in built],
        suspects,
    )


def _check_renamed(text: str) -> None:
    """Storm crashes on a copy of an integer without bounds, and lets a name be renamed twice."""
    modules = _MODULE.findall(text)
    copied = {original for _, original, _ in modules}
    for name, original, body in modules:
        old = re.findall(r"(\w+)\s*=", body) if original else []
        if twice := [word for word, count in Counter(old).items() if count > 1]:
            raise ValueError(f"the module {name} renames {twice[0]} twice")
        if name in copied and (found := re.search(r"(\w+)\s*:\s*int\b", body)):
            raise ValueError(
                f"{found[1]} needs a range, such as [0..9], because its module {name} is renamed"
            )


def _substituted(program: Any, lines: dict[str, list[int]]) -> Any:
    """The program with its formulas and constants written out."""
    try:
        return program.substitute_formulas().substitute_constants()
    except RuntimeError as error:
        if "negative probabilities" not in str(error):
            raise
        values: dict[Any, Any] = {}
        for constant in (c for c in program.constants if c.defined):
            values[constant.expression_variable] = constant.definition.substitute(values)
        for place, command in _commands(program, lines):
            for chance in (update.probability_expression.substitute(values) for update in command.updates):
                if _is_fixed(chance) and chance.evaluate_as_double() < 0:
                    raise ValueError(f"{place} has the negative probability {chance}") from None
        raise


def _instance(program: Any, text: str, parsed: Callable[[str], Any]) -> Any:
    values = unremarkable(program)
    try:
        return defined(program, values).substitute_constants()
    except RuntimeError:
        # These values make a probability such as 2*p - 1 negative. That does no harm to a count of the
        # states, and Storm lets it pass where the probability seems to depend on a variable.
        kind, *rest = text.splitlines()
        formulas = [
            f"formula {name} = {number:.15f} + 0 * upmdp__0;" for name, number in values.items() if number
        ]
        kept = [line for line in rest if not line.startswith("const ")]
        return parsed("\n".join([kind, *formulas, "global upmdp__0 : [0..0];", *kept]))


def _describer(origins: Any, texts: dict[int, str]) -> Callable[[int], str]:
    joined = cache(lambda indices: " | ".join(sorted(texts[index] for index in indices)))
    return lambda choice: joined(tuple(origins.get_command_set(choice)))


def _is_fixed(expression: Any) -> bool:
    return not expression.contains_variables()


def _tree(expression: Any) -> Tree:
    return next(tree for _, tree in pieces(str(expression), printed=True) if tree is not None)


def _value(constant: Any) -> Value:
    tree, kind = _tree(constant.definition), type_name(constant.type)
    if (number := value(tree)) is None:  # an infinity, or no number at all
        if kind != "real":
            raise ValueError(f"the constant {constant.name} has no value: it is {constant.definition}")
        return float(constant.definition.evaluate_as_double())
    if kind == "int" and number != int(number):
        raise ValueError(
            f"the constant {constant.name} has type int, but is {float(number):g}; round it with floor"
        )
    return typed(number, kind)


def _check_whole(program: Any, lines: dict[str, list[int]]) -> None:
    for place, command in _commands(program, lines):
        for assignment in (a for update in command.updates for a in update.assignments):
            # PRISM refuses that, and Storm rounds it without a word.
            if assignment.expression.has_integer_type() and may_be_fraction(_tree(assignment.expression)):
                name = assignment.variable.name
                raise ValueError(f"{place} assigns a quotient to the integer {name}; round it with floor")


def _wrong_sums(program: Any, lines: dict[str, list[int]]) -> list[str]:
    """The labelled commands with a fixed sum other than 1, which do no harm if they are never enabled.

    Storm checks only the product of synchronised commands, so a pair that could cancel is refused.
    """
    places = []
    faults: dict[str, dict[bool, str]] = {}
    for place, command in _commands(program, lines):
        chances = [update.probability_expression for update in command.updates]
        if command.action_name and all(map(_is_fixed, chances)):
            total = sum(chance.evaluate_as_double() for chance in chances)
            if abs(total - 1) > ROUNDING:
                places.append(place)
                found = faults.setdefault(command.action_name, {})
                found[total > 1] = f"those of {place} sum to {total:.12g}"
                if len(found) == 2:
                    raise ValueError(f"probabilities must sum to 1, but {' and '.join(found.values())}")
    return places


def _lines(text: str) -> dict[str, list[int]]:
    """The line of each command of each module."""
    lines: dict[str, list[int]] = {}
    for module in _MODULE.finditer(text):
        line, found = text.count("\n", 0, module.start(3)) + 1, []
        for statement in module[3].split(";"):
            if "->" in statement:
                found.append(line + statement.partition("[")[0].count("\n"))
            line += statement.count("\n")
        lines[module[1]] = lines.get(module[2], found)
    return lines


def _commands(program: Any, lines: dict[str, list[int]]) -> Iterator[tuple[str, Any]]:
    for module in program.modules:
        known = lines.get(module.name, [])
        for number, command in enumerate(module.commands):
            where = f"the command at line {known[number]}" if number < len(known) else f"command {number + 1}"
            yield f"{where} (module {module.name})", command


def _variables(program: Any) -> Iterator[Any]:
    yield from (*program.global_integer_variables, *program.global_boolean_variables)
    for module in program.modules:
        yield from (*module.integer_variables, *module.boolean_variables)


def _expressions(program: Any, lines: dict[str, list[int]]) -> Iterator[tuple[str, Any, bool]]:
    """Each expression outside the rewards, with its place and whether it may depend on a parameter."""
    if program.has_initial_states_expression:
        yield "the init block", program.initial_states_expression, False
    for label in program.labels:
        yield f'the label "{label.name}"', label.expression, False
    for variable in _variables(program):
        yield from ((f"the declaration of {variable.name}", part, False) for part in _declaration(variable))
    for place, command in _commands(program, lines):
        yield f"the guard of {place}", command.guard_expression, False
        for update in command.updates:
            yield f"a probability of {place}", update.probability_expression, True
            for assignment in update.assignments:
                yield f"an update of {place}", assignment.expression, False


def _declaration(variable: Any) -> list[Any]:
    """The initial value and the bounds. Touching one that the variable lacks would crash Storm."""
    text = str(variable)
    parts = [variable.initial_value_expression] if " init " in text else []
    if ".." in text:
        bounds = [variable.lower_bound_expression, variable.upper_bound_expression]
        if all(map(_is_fixed, parts + bounds)):
            numbers = [value(_tree(part)) for part in bounds + parts]
            if any(number is None or number != int(number) for number in numbers):
                raise ValueError(f"the range and the initial value of {variable.name} must be whole numbers")
            low, high, start = (*numbers, numbers[0])[:3]
            if not low <= start <= high:
                raise ValueError(f"the variable {variable.name} starts at {start}, outside [{low}..{high}]")
        parts += bounds
    return parts
