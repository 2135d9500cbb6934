"""A policy as rules that name states and actions: what its CSV and JSON forms have in common."""

import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from upmdp_gym import UPMDP, Provenance
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._checks import listing
from upmdp_gym._files import is_number, shown
from upmdp_gym._model import dynamics_of

from .._policies import (
    SLACK,
    BehaviouralPolicy,
    DeterministicPolicy,
    MixedPolicy,
    as_played,
    match_states,
    state_keys,
)

Member = DeterministicPolicy | BehaviouralPolicy
# From a rule's position, what is wrong, and the variable or else the part (ACTION, PROBABILITY) at fault.
Fault = Callable[[int, str, str | int | None], ValueError]
ACTION, PROBABILITY = 0, 1


@dataclass(frozen=True, eq=False)
class Rules:
    """N rules of one member, as a file has them."""

    source: str  # for messages
    variables: Mapping[str, Sequence[str]]  # each (N,)
    actions: Sequence[str]  # (N,)
    probabilities: Floats  # (N,)
    fault: Fault


def spelled(names: Sequence[str]) -> list[str]:
    """Distinct texts that survive trimming, line ends and the loss of a leading apostrophe."""
    texts: dict[str, None] = {}
    for name in names:
        plain = name and name == name.strip() and name.isprintable() and name[0] not in "'\""
        text = name if plain else json.dumps(name)
        while text in texts:  # such as the states 1 and "1"
            text = json.dumps(text)
        texts[text] = None
    return list(texts)


def written(model: UPMDP, member: Member) -> tuple[Ints, list[str], Floats]:
    """The state, the action's name and the probability of each rule, by state."""
    played = as_played(model, member)
    if played.ndim == 1:
        states, actions, chances = np.arange(model.n_states), played, np.ones(model.n_states)
    else:
        states, actions = np.nonzero(played)
        chances = played[states, actions]
    return states, action_names(model, states, actions), chances


def action_names(model: UPMDP, states: Ints, actions: Ints) -> list[str]:
    names, index = dynamics_of(model).choice_names
    spellings: list[str] = np.array(spelled(names), dtype=object)[index[states, actions]].tolist()
    return spellings


def state_columns(model: UPMDP, states: Ints) -> list[list[str | int]]:
    """Each variable's values in `states`, by name where they have one."""
    named = dynamics_of(model).value_names
    return [
        (np.array(spelled(named[variable]), dtype=object)[column] if variable in named else column).tolist()
        for variable, column in zip(model.variables, model.valuations[states].T, strict=True)
    ]


def member_from(model: UPMDP, rules: Rules, deterministic: bool, training: tuple[Provenance, ...]) -> Member:
    """The policy that `rules` describe. It is deterministic if asked for, and if they allow it."""
    dynamics = dynamics_of(model)
    describe, chances = dynamics.describe_state, rules.probabilities
    states = states_in(model, rules)
    actions = actions_in(model, rules, states)
    for rule in np.flatnonzero(~((chances >= 0) & (chances <= 1 + SLACK)))[:1]:
        raise rules.fault(rule, f"{chances[rule]} is not a probability", PROBABILITY)
    repeated = np.ones(len(states), dtype=bool)
    repeated[np.unique(states * model.n_actions + actions, return_index=True)[1]] = False
    for rule in np.flatnonzero(repeated)[:1]:
        raise rules.fault(rule, f"this action is given twice for {describe(states[rule])}", ACTION)
    table = np.zeros(model.action_mask.shape)
    table[states, actions] = chances
    totals = table.sum(axis=1)
    for rule in np.flatnonzero(np.abs(totals[states] - 1) > SLACK)[:1]:
        problem = f"the probabilities of the actions in {describe(states[rule])} sum to"
        raise rules.fault(rule, f"{problem} {totals[states[rule]]:.9g}, not 1", PROBABILITY)
    left_out = np.flatnonzero(totals == 0)
    for state in left_out[model.action_mask[left_out].sum(axis=1) > 1][:1]:
        raise ValueError(f"{rules.source} gives no action for {describe(state)}")
    table[left_out, dynamics.first_action[left_out]] = 1.0
    if deterministic and np.count_nonzero(table) == model.n_states:
        return DeterministicPolicy(table.argmax(axis=1), training=training)
    return BehaviouralPolicy(table, training=training)


def mixed(members: Sequence[Member], weights: Sequence[float], source: str) -> MixedPolicy:
    try:
        return MixedPolicy(tuple(members), np.array(weights))
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None


def states_in(model: UPMDP, rules: Rules) -> Ints:
    dynamics = dynamics_of(model)
    valuations = np.empty((len(rules.actions), len(model.variables)), dtype=np.int64)
    for place, variable in enumerate(model.variables):
        cells, names = rules.variables[variable], dynamics.value_names.get(variable)
        find = _whole if names is None else _finder(names)
        known: dict[str, int] = {}
        for cell in dict.fromkeys(cells):
            if (value := find(cell)) is None:
                expected = "a whole number" if names is None else f"one of {listing(spelled(names))}"
                raise rules.fault(cells.index(cell), f"{shown(cell)} is not {expected}", variable)
            known[cell] = value
        valuations[:, place] = list(map(known.__getitem__, cells))
    states = match_states(
        state_keys(model.variables, valuations, dynamics.value_names),
        state_keys(model.variables, model.valuations, dynamics.value_names),
    )
    for rule in np.flatnonzero((states < 0) | (model.valuations[states] != valuations).any(axis=1))[:1]:
        values = listing([f"{name}={rules.variables[name][rule]}" for name in model.variables], 30)
        raise rules.fault(rule, f"{model.name} has no state with {values}", None)
    return states


def actions_in(model: UPMDP, rules: Rules, states: Ints) -> Ints:
    names, index = dynamics_of(model).choice_names
    find, mask = _finder(names), model.action_mask[states]
    known = {cell: -1 if (name := find(cell)) is None else name for cell in set(rules.actions)}
    chosen = mask & (index[states] == np.array([known[cell] for cell in rules.actions], dtype=int)[:, None])
    # The name of a state's only action says nothing, and can depend on the numbering.
    for rule in np.flatnonzero(~chosen.any(axis=1) & (mask.sum(axis=1) > 1))[:1]:
        enabled = listing([names[name] for name in index[states[rule]][mask[rule]]])
        problem = f"{shown(rules.actions[rule])} is not an action of"
        raise rules.fault(
            rule, f"{problem} {dynamics_of(model).describe_state(states[rule])}, which has {enabled}", ACTION
        )
    return np.where(chosen.any(axis=1), chosen.argmax(axis=1), mask.argmax(axis=1))


def _finder(names: Sequence[str]) -> Callable[[str], int | None]:
    """Finds a name as written or, if only one fits, as a spreadsheet rewrites it: TRUE for true, 7 for 07."""
    exact = {text: place for place, text in enumerate(spelled(names))}
    alike = Counter(map(_loosely, exact))
    loose = {key: place for text, place in exact.items() if alike[key := _loosely(text)] == 1}
    return lambda cell: exact.get(cell, loose.get(_loosely(cell.strip())))


def _loosely(text: str) -> str | int:
    return text.casefold() if (number := _whole(text)) is None else number


def _whole(cell: str) -> int | None:
    cell = cell.replace("\u2212", "-")
    digits, _, decimals = cell.replace(",", ".").partition(".")
    # Three zeros may be thousands.
    if not is_number(cell) or decimals.strip("0") or len(decimals) == 3 or len(digits) > 19:
        return None
    try:
        return number if abs(number := int(digits)) < 2**63 else None
    except ValueError:
        return None
