"""Turns Storm's list of choices into the arrays and the table of a stored model."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from ...._arrays import Ints, gather, narrowed, owners, pointers
from ...._dynamics import Product
from ..jani import EXIT, STEPS
from .actions import Actions
from .drn import Explicit
from .function_text import FunctionReader
from .stored import Arrays


def assemble(
    model: Explicit, actions: Actions, parameters: Sequence[str], rewards: Mapping[str, str], *, split: bool
) -> tuple[dict[str, Any], Arrays]:
    """`rewards` is as in a `Program`. With `split`, the structures' parts follow them."""
    reader = FunctionReader(parameters)
    read = cache(reader.read)
    entries: dict[tuple[Product, ...], int] = {}

    def entry(*functions: str) -> int:
        return entries.setdefault(tuple(term for term in map(read, functions) if term[0]), len(entries))

    zero, _ = entry("0"), entry("1")
    shape = len(model.first_choice) - 1, len(actions.names)
    rows = owners(model.first_choice) * shape[1] + actions.index

    def by_row(values: Ints, rest: int) -> Ints:
        result = np.full(shape[0] * shape[1], rest, dtype=values.dtype)
        result[rows] = values
        return result

    _, order = gather(model.first_transition, np.argsort(rows))
    chances = np.array([entry(function) for function in model.functions], dtype=np.int32)
    arrays: Arrays = {
        "indptr": pointers(by_row(np.diff(model.first_transition), 0)),
        "successors": model.successors[order],
        "expressions": chances[model.probabilities[order]],
    }
    parts = {"": slice(2), EXIT: slice(1), STEPS: slice(1, 2)} if split else {"": slice(2)}
    structures = {}
    for ending, part in parts.items():
        for own, name in rewards.items():
            column = model.reward_names.index(own)
            earned = narrowed(np.array([entry(*pairs[column][part]) for pairs in model.rewards]))
            structures[name + ending] = by_row(earned[model.earnings], zero)
    arrays["rewards"] = np.array(list(structures.values())).reshape(len(structures), shape[0] * shape[1])
    if actions.choice_names != actions.names:
        arrays["choices"] = by_row(narrowed(actions.choices), 0).reshape(shape)
    header = {
        "parameters": parameters,
        "polynomials": list(reader.polynomials),
        "entries": list(entries),
        "actions": actions.names,
        "choices": actions.choice_names,
        "rewards": list(structures),
    }
    return header, arrays
