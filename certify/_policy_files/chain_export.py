"""The Markov chain that a policy induces, in Storm's explicit format, DRN."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from upmdp_gym import UPMDP
from upmdp_gym._arrays import Bools, Floats
from upmdp_gym._dynamics import CONSTANT, PARAMETER, SYMBOLS, Expressions, RationalFunctions
from upmdp_gym._envs import ModelLike
from upmdp_gym._files import atomic_write
from upmdp_gym._model import dynamics_of, expression_column, is_signed, objective_of
from upmdp_gym._scenarios import ScenariosLike

from .._arguments import Path, PolicyLike
from .._policies import ONE, Chain, as_policy, induced_chain, unfolded
from .archive import model_after_path

_IDENTIFIER = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_KEYWORDS = frozenset({"true", "false", "min", "max", "floor", "ceil", "round", "pow", "mod", "log", "func"})
_LONGEST_EXPRESSION = 100_000  # characters; shared parts are written out, which can double at each level


def export_chain(
    path: Path, model: ModelLike, policy: PolicyLike, parameters: ScenariosLike | None = None
) -> str:
    """Write the Markov chain that a policy induces, so that the Storm model checker can check its value.

    Parameters
    ----------
    path : str or os.PathLike
        The file to write or replace, in Storm's DRN format. It ends in .drn, and is written fully or not at
        all.
    model : UPMDP or gymnasium.Env
        A model, such as `upmdp_gym.load` gives, or one of its environments. An environment's time limit
        becomes the horizon if it is shorter than the model's own, and a wrapper that may change what is
        played is refused.
    policy : Policy, agent, array_like or dict
        A policy object, a fitted agent, an action for each state (S,), the actions' probabilities (S, A), or
        a dict from states to actions, which may be names.
    parameters : Scenarios, dict or array_like, optional
        One scenario, for a chain of numbers. By default the chain holds rational functions of the model's
        parameters.

    Returns
    -------
    str
        The property to check, as in `storm --explicit-drn chain.drn --prop PROPERTY`. Its result in the
        chain's one initial state is the policy's value, even if the model's own property compares that with a
        bound.

    Raises
    ------
    ValueError
        If the path has another suffix; or if `parameters` is needed, because the model's probabilities are
        not formulas that Storm can read, or its property has a nested `P`.

    Notes
    -----
    State 0 is an extra first step, which draws the start and a mixed policy's member, so add one to any step
    bound of your own. Then come the states that the policy can reach, with the model's labels. Goal and
    avoided states are absorbing, and any rewards are in the structure `reward`. For a parametric chain,
    Storm's solution function holds where no transition has probability 0.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     certify.export_chain(pathlib.Path(folder, "chain.drn"), model, [0, 0, 0, 0])
    'P=? [F "target"]'
    """
    model = model_after_path("export_chain", model)
    if not isinstance(path, str | os.PathLike) or not os.fspath(path).lower().endswith(".drn"):
        raise ValueError(f"a chain is written in Storm's DRN format, to a path ending in .drn; got {path!r}")
    model, policy = unfolded(model, as_policy(model, policy))
    objective, goal, avoid = objective_of(model), model.goal.copy(), model.avoid.copy()
    values = None
    if not model.parameters:
        values = expression_column(model, np.empty((1, 0)))
    elif parameters is not None:
        values = expression_column(model, parameters)
    if objective.nested is not None:
        if values is None:
            raise ValueError(f"the targets of {model.objective} depend on the scenario: give parameters")
        is_goal, is_avoided = objective.nested.resolve(values[:, None])
        goal[objective.nested.states], avoid[objective.nested.states] = is_goal[:, 0], is_avoided[:, 0]
    chain = induced_chain(model, policy, goal | avoid, values)

    labels = {name: chain.of(states) for name, states in _labels(model).items()}
    target = _unused("target", labels)
    # With a discount or a horizon, a reward is finite however the run ends.
    labels[target] = chain.of(goal | avoid, stopped=True) if is_signed(model) else chain.of(goal)
    labels["init"] = np.arange(len(chain.states)) == 0
    if not labels[target].any():
        # Storm knows only the labels that some state has, and no run reaches the last one.
        labels[target][-1] = True
    bound = "" if model.horizon is None else f"<={model.horizon + 1}"  # the first step only draws the start
    if objective.reward is not None:
        query = f'R{{"reward"}}=? [C{bound}]' if bound else f'R{{"reward"}}=? [F "{target}"]'
    elif objective.complement:  # Storm has no bounded G, but the targets are absorbing
        query = f'P=? [F={model.horizon + 1} !"{target}"]' if model.horizon else f'P=? [G !"{target}"]'
    else:
        query = f'P=? [F{bound} "{target}"]'
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding="ascii", errors="backslashreplace", newline="")
        try:
            text.write(f"// {model.name!a}, {model.objective!a}, under one policy. Check: {query}\n")
            text.writelines(_lines(model, chain, labels, values))
        finally:
            text.detach()
    return query


def _lines(model: UPMDP, chain: Chain, labels: dict[str, Bools], values: Floats | None) -> Iterator[str]:
    rewarded, size = objective_of(model).reward is not None, len(chain.states)
    yield f"@type: DTMC\n@value_type: {'parametric' if values is None else 'double'}\n"
    yield f"@parameters\n{' '.join(model.parameters) if values is None else ''}\n"
    yield f"@reward_models\n{'reward' if rewarded else ''}\n@nr_states\n{size}\n@nr_choices\n{size}\n@model\n"
    formulas = _formulas(model) if values is None else []

    def product(weight: float, entry: int) -> str:
        if entry == ONE:
            return repr(weight)
        return formulas[entry] if weight == 1 else f"{weight!r}*{formulas[entry]}"

    def total(terms: Iterable[tuple[Any, ...]]) -> str:
        """Of terms that each end with a weight and an entry of the table."""
        if values is not None:
            return repr(float(sum(w if entry == ONE else w * values[entry] for *_, w, entry in terms)))
        return "+".join(product(w, entry) for *_, w, entry in terms)

    names: list[str] = [""] * size
    for name, states in labels.items():
        for node in np.flatnonzero(states).tolist():
            names[node] += f" {name}"
    rewards = {node: total(terms) for node, terms in groupby(chain.rewards.rows(), itemgetter(0))}
    for node, steps in groupby(chain.steps.rows(), itemgetter(0)):
        reward = f" [{rewards.get(node, '0')}]" if rewarded else ""
        yield f"state {node}{reward}{names[node]}\n"
        if (state := chain.states[node]) >= 0:
            yield f"// {' '.join(dynamics_of(model).describe_state(state).split())}\n"
        yield "\taction 0\n"
        for successor, terms in groupby(steps, itemgetter(1)):
            yield f"\t\t{successor} : {total(terms)}\n"


def _labels(model: UPMDP) -> dict[str, Bools]:
    """The model's, under names that Storm can read and does not keep for itself."""
    labels = {name: states for name, states in model.labels.items() if _IDENTIFIER.fullmatch(name)}
    for name, states in model.labels.items():
        if name not in labels:
            labels[_unused(re.sub(r"^(?=\d)|\W|^$", "_", name, flags=re.ASCII), labels)] = states
    if "init" in labels:
        labels[_unused("init", labels)] = labels["init"]
        del labels["init"]
    return labels


def _unused(name: str, taken: dict[str, Bools]) -> str:
    while name in taken:
        name += "_"
    return name


def _formulas(model: UPMDP) -> list[str]:
    """Each entry of the model's table, in full."""
    table = dynamics_of(model).table
    if not isinstance(table, Expressions | RationalFunctions):
        raise ValueError(f"the probabilities of {model.name} are not formulas: give parameters")
    for name in table.parameters:
        if not _IDENTIFIER.fullmatch(name) or name in _KEYWORDS:
            raise ValueError(f"Storm cannot read a parameter called {name!r}: rename it, or give parameters")
    if isinstance(table, RationalFunctions):
        return [table.formula(entry) for entry in range(len(table))]
    texts: list[str] = []
    for operation, left, right in np.column_stack([table.operation, table.left, table.right]).tolist():
        if operation == PARAMETER:
            texts.append(table.parameters[left])
        elif operation == CONSTANT:
            value = float(table.constants[left])
            texts.append(repr(abs(value)) if value >= 0 else f"(0-{-value!r})")
        else:
            texts.append(f"({texts[left]}{SYMBOLS[operation]}{texts[right]})")
            if len(texts[-1]) > _LONGEST_EXPRESSION:
                raise ValueError(f"a formula of {model.name} is too long to write out: give parameters")
    return [texts[node] for node in table.outputs.tolist()]
