"""Mixed and behavioural policies of equal value in one scenario (Rickard, Abate and Margellos 2024).

The result is good for that scenario only: in another, the two policies' values differ. With no discount
there may be no counterpart at all. A coin tossed once between waiting for ever and leaving arrives half
of the time, and one tossed at every step arrives always or never.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Bools, Floats, Ints
from upmdp_gym._envs import ModelLike, model_of
from upmdp_gym._model import opposite
from upmdp_gym._scenarios import ScenariosLike

from .._arguments import PolicyLike
from .._engine import System, compiled, optimal_actions
from .._policies import (
    BehaviouralPolicy,
    Controller,
    DeterministicPolicy,
    MixedPolicy,
    Policy,
    as_policy,
    fitted,
    memory_of,
    mixture,
    unfolded,
)
from .values import evaluate

_CLOSE = 1e-7  # a few times the error of `evaluate`
_DRAWS = 4, 200  # policies to draw before trying the best and the worst, and after


def to_behavioural(model: ModelLike, policy: PolicyLike, parameters: ScenariosLike) -> BehaviouralPolicy:
    """Find a behavioural policy that has a given policy's value in one scenario.

    Each member's action, or each memory state's, is weighted by its expected visits to the state, so that
    each action is taken as often as before. Where one member stays for ever in a state that another leaves,
    that cannot be done, and only the value is matched.

    Parameters
    ----------
    model : UPMDP or gymnasium.Env
        A model, such as `upmdp_gym.load` gives, or one of its environments. An environment's time limit
        becomes the horizon if it is shorter than the model's own, and a wrapper that may change what is
        played is refused.
    policy : Policy, agent, array_like or dict
        A policy object, a fitted agent, an action for each state (S,), the actions' probabilities (S, A), or
        a dict from states to actions, which may be names.
    parameters : Scenarios, dict or array_like
        One scenario: a value for each of the model's parameters.

    Returns
    -------
    BehaviouralPolicy
        Its value there is the same to within about 1e-7. It counts as fitted on that scenario, and on
        whatever `policy` was.

    Raises
    ------
    ValueError
        If there is not exactly one scenario, or no such policy is found. The latter takes a model with no
        discount, in which a policy can run for ever.

    Notes
    -----
    In any other scenario the two values may differ, so a certificate for one is none for the other. Certify
    the policy that you will run.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> mixed = certify.MixedPolicy([[0, 0, 0, 0], [1, 0, 0, 0]], [0.25, 0.75])
    >>> policy = certify.to_behavioural(model, mixed, model.sample(1, seed=0))
    >>> policy.probabilities[0].round(6).tolist()
    [0.25, 0.75]
    """
    model = model_of(model)
    policy, scenario = as_policy(model, policy), _one(model, parameters)
    target = _value(model, policy, scenario)
    for table in _blends(model, _members(model, policy, scenario), scenario, target):
        if _equal(_value(model, table, scenario), target):
            return fitted(BehaviouralPolicy(table, training=policy.training), model, scenario)
    raise ValueError(
        f"found no behavioural policy with the value {target:.6g}: one member stays for ever where "
        "another leaves. With a discount below 1 there always is one"
    )


def to_mixed(model: ModelLike, policy: PolicyLike, parameters: ScenariosLike) -> MixedPolicy:
    """Find a mixture of at most two deterministic policies that has a given policy's value in one scenario.

    One is better and one worse, and their weights match the value. They need not visit the states that the
    given policy does.

    Parameters
    ----------
    model : UPMDP or gymnasium.Env
        A model, such as `upmdp_gym.load` gives, or one of its environments. An environment's time limit
        becomes the horizon if it is shorter than the model's own, and a wrapper that may change what is
        played is refused.
    policy : Policy, agent, array_like or dict
        A policy object, a fitted agent, an action for each state (S,), the actions' probabilities (S, A), or
        a dict from states to actions, which may be names.
    parameters : Scenarios, dict or array_like
        One scenario: a value for each of the model's parameters.

    Returns
    -------
    MixedPolicy
        Its value there is the same to within about 1e-7. It counts as fitted on that scenario, and on
        whatever `policy` was.

    Raises
    ------
    ValueError
        If there is not exactly one scenario, or no such pair is found, as can happen for an undiscounted
        reward.

    Notes
    -----
    In any other scenario the two values may differ, so a certificate for one is none for the other. Certify
    the policy that you will run.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> point = {"p00": 0.8, "p01": 0.5, "p10": 0.7, "p11": 0.6}
    >>> coin = [[0.5, 0.5]] * 4
    >>> mixed = certify.to_mixed(model, coin, point)
    >>> [round(certify.evaluate(model, policy, point).item(), 6) for policy in (coin, mixed)]
    [0.51, 0.51]
    """
    model = model_of(model)
    policy, scenario = as_policy(model, policy), _one(model, parameters)
    target = _value(model, policy, scenario)
    sides: dict[bool, tuple[float, Ints]] = {}
    for actions in _derandomised(model, _members(model, policy, scenario), scenario):
        value = _value(model, actions, scenario)
        if _equal(value, target):
            parts, weights = [actions], [1.0]
            break
        if math.isfinite(value):
            sides.setdefault(value > target, (value, actions))
        if len(sides) == 2:
            (low, lower), (high, higher) = sides[False], sides[True]
            parts, weights = [lower, higher], [(high - target) / (high - low), (target - low) / (high - low)]
            break
    else:
        raise ValueError(
            f"found no mixed policy with the value {target:.6g}: the deterministic policies tried earn less, "
            "or may never end. With a discount below 1 there always is one"
        )
    members = tuple(map(DeterministicPolicy, parts))
    return fitted(MixedPolicy(members, np.array(weights), training=policy.training), model, scenario)


def _members(model: UPMDP, policy: Policy, scenario: Scenarios) -> list[tuple[float, Floats]]:
    """Its `mixture`. A controller becomes one table, which weighs its memory states by their visits."""
    if not isinstance(policy, Controller):
        return mixture(model, policy)
    wide, played = unfolded(model, policy)[0], policy.probabilities
    recipe = compiled(wide)
    column = recipe.table(wide, scenario)[:, 0]
    visits, trapped = _visits(recipe.system, column, played.reshape(-1, model.n_actions))
    table = np.einsum("ms,msa->sa", (visits + trapped).reshape(played.shape[:2]), played)
    table = np.where(table.any(axis=1, keepdims=True), table, played[memory_of(policy).start])
    return [(1.0, table / table.sum(axis=1, keepdims=True))]


def _blends(
    model: UPMDP, members: list[tuple[float, Floats]], scenario: Scenarios, target: float
) -> Iterator[Floats]:
    """Tables (S, A) that may have the value `target`, the most faithful first."""
    recipe = compiled(model)
    column = recipe.table(model, scenario)[:, 0]
    passing, staying = np.zeros((2, *model.action_mask.shape))
    for weight, table in members:
        visits, trapped = _visits(recipe.system, column, table)
        passing += weight * visits[:, None] * table
        staying += weight * trapped[:, None] * table
    blend = np.where(passing.any(axis=1, keepdims=True), passing, members[0][1])
    blend = np.where(staying.any(axis=1, keepdims=True), staying, blend)
    yield blend / blend.sum(axis=1, keepdims=True)

    # The value is continuous inside a line between two policies, and can jump only at its ends.
    uniform = model.action_mask / model.action_mask.sum(axis=1, keepdims=True)
    ranked = sorted((table for _, table in members), key=lambda table: _value(model, table, scenario))
    yield from (ranked[0], ranked[-1])
    for low, high in ((ranked[0], ranked[-1]), (ranked[0], uniform), (uniform, ranked[-1])):
        for _ in range(60):
            middle = (low + high) / 2
            if _equal(value := _value(model, middle, scenario), target):
                yield middle
            low, high = (middle, high) if value < target else (low, middle)


def _visits(system: System, column: Floats, table: Floats) -> tuple[Floats, Bools]:
    """(S,) each: the expected visits where they are finite, and the states where they are infinite."""
    size, sources = system.n + 2, system.state_of[system.choice_of]
    chances = table.ravel()[system.source][system.choice_of] * column[system.entry]
    moves = (chances > 0) & (sources != system.target)
    sources, targets = sources[moves], system.target[moves]
    flow = sparse.csr_array((chances[moves], (sources, targets)), shape=(size, size))
    starts = np.flatnonzero(system.initial)
    reached = np.isfinite(csgraph.dijkstra(flow, indices=starts, unweighted=True, min_only=True))
    component = csgraph.connected_components(flow, connection="strong")[1]
    left = np.isin(component, component[sources[component[sources] != component[targets]]])
    visits = np.zeros(size)
    if len(kept := np.flatnonzero(reached & left)):
        balance = sparse.diags_array(flow.sum(axis=1)[kept]) - flow[kept][:, kept]
        visits[kept] = linalg.spsolve(sparse.csc_array(balance.T), system.initial[kept])
    return visits[:-2].clip(0), (reached & ~left)[:-2]


def _derandomised(model: UPMDP, members: list[tuple[float, Floats]], scenario: Scenarios) -> Iterator[Ints]:
    """Policies that keep to the members' actions; and the best and the worst, which enclose any value."""
    rng = np.random.default_rng(0)
    for number in range(sum(_DRAWS)):
        if number == _DRAWS[0]:
            yield optimal_actions(model, scenario)
            yield optimal_actions(opposite(model), scenario)
        table = members[number % len(members)][1]
        yield (table / rng.exponential(size=table.shape)).argmax(axis=1)


def _one(model: UPMDP, given: Any) -> Scenarios:
    scenario = model.scenarios(given)
    if len(scenario) != 1:
        raise ValueError(f"a conversion holds in one scenario only; got {len(scenario):,}")
    return scenario


def _value(model: UPMDP, policy: Any, scenario: Scenarios) -> float:
    return float(evaluate(model, policy, scenario)[0])


def _equal(value: float, target: float) -> bool:
    return math.isclose(value, target, rel_tol=_CLOSE, abs_tol=_CLOSE)
