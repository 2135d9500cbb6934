"""A JANI property's reward that is not one variable: a constant, or a weighted sum of transient variables."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...._dynamics import RationalFunctions, Source
from ..trees import Tree, mapped, value

_REMEDY = "assign it to a transient variable, and name that"


def with_reward(source: Source, name: str, reward: Tree, ending: str) -> Source:
    """With the structure `name`. `ending` says which part of each variable's structure counts."""
    dynamics, table = source.dynamics, source.dynamics.table
    assert isinstance(table, RationalFunctions)
    weights = _linear(_with_constants(reward, source), source)
    constant = weights.pop("", Fraction(0))
    if constant and not ending:
        raise ValueError('model checkers differ on a constant reward with both "steps" and "exit": keep one')
    live = (dynamics.action_mask & ~dynamics.labels["deadlock"][:, None]).ravel()
    columns = np.column_stack([live, *(source.rewards[variable + ending] for variable in weights)])
    kinds, kind = np.unique(columns, axis=0, return_inverse=True)
    entries = [
        [(constant.numerator, constant.denominator, ())] * bool(is_live and constant)
        + [
            (top * weight.numerator, bottom * weight.denominator, powers)
            for entry, weight in zip(parts, weights.values(), strict=True)
            for top, bottom, powers in table.entries[entry]
            if weight
        ]
        for is_live, *parts in kinds.tolist()
    ]
    extended = RationalFunctions(table.parameters, table.polynomials, [*table.entries, *entries])
    rewards = {**source.rewards, name: (len(table) + kind.ravel()).astype(np.int32)}
    return replace(source, dynamics=replace(dynamics, table=extended), rewards=rewards)


def _with_constants(node: Tree, source: Source) -> Tree:
    if isinstance(node, str):
        return source.constants.get(node, node)
    return mapped(node, lambda operand: _with_constants(operand, source))


def _linear(node: Tree, source: Source) -> dict[str, Fraction]:
    """Each variable's weight, and under "" the constant."""
    if (number := value(node)) is not None and not isinstance(number, bool):
        return {"": Fraction(number)}
    if isinstance(node, str) and node in source.rewards:
        return {node: Fraction(1)}
    if isinstance(node, dict) and node.get("op") in ("+", "-", "*", "/"):
        op, left, right = node["op"], _linear(node["left"], source), _linear(node["right"], source)
        if op in "+-":
            sign = 1 if op == "+" else -1
            return {key: left.get(key, Fraction(0)) + sign * right.get(key, 0) for key in left | right}
        if op == "*" and set(left) == {""}:
            left, right = right, left
        if set(right) == {""} and (op == "*" or right[""]):
            return {
                key: weight * right[""] if op == "*" else weight / right[""] for key, weight in left.items()
            }
    raise ValueError(
        f"the property's reward is not a constant or a weighted sum of transient variables: {_REMEDY}"
    )
