"""Random models, and plain solvers that share nothing with the engine."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph, linalg

import upmdp_gym
from upmdp_gym._model import expression_column


def random_model(rng, n, *, actions=3, width=3, parameters=4, signed=False, **settings):
    """Sure moves make end components, and a parameter of 0 or 1 cuts edges."""
    states = [*range(n), "goal", "sink"]
    builder = upmdp_gym.ModelBuilder("random", states)
    terms = [builder.parameter(f"p{i}") for i in range(parameters)]
    chances = np.array([1.0] * n + [1 + n / 20, 0.3 if settings.get("reward") else 1 + n / 20])
    for state in range(n):
        for action in rng.permutation(actions)[: rng.integers(1, actions + 1)]:
            count = rng.integers(1, min(width, n + 2) + 1)
            *some, last = rng.choice(n + 2, count, replace=False, p=chances / chances.sum())
            branches, rest = {}, 1
            for successor in some:
                term = terms[rng.integers(parameters)]
                share, other = (term, 1 - term) if rng.random() < 0.5 else (1 - term, term)
                branches[states[successor]], rest = rest * share, rest * other
            branches[states[last]] = rest
            reward = [0, 0, 1, 2.5, terms[0]][rng.integers(5)]
            reward = -3 * reward if signed and rng.random() < 0.5 else reward
            builder.add(state, f"a{action}", branches, reward=reward)
    return builder.build(start=0, goal=["goal"], avoid=["sink"], **settings)


def doubled(rng, model):
    """A bisimilar model with two copies of each state."""
    dynamics, objective, n = model._dynamics, model._objective, model.n_states
    successors = np.tile(dynamics.successors, 2)
    dynamics = replace(
        dynamics,
        indptr=np.concatenate([dynamics.indptr, dynamics.indptr[1:] + dynamics.indptr[-1]]),
        successors=(successors + n * rng.integers(2, size=len(successors))).astype(np.int32),
        expressions=np.tile(dynamics.expressions, 2),
        valuations=np.arange(2 * n)[:, None],
        labels={},
        value_names={},
        local_names=None,
    )
    reward = None if objective.reward is None else np.tile(objective.reward, 2)
    objective = replace(objective, goal=np.tile(model.goal, 2), avoid=np.tile(model.avoid, 2), reward=reward)
    return replace(model, _dynamics=dynamics, _objective=objective, _start=np.tile(model._start, 2) / 2)


def random_scenarios(rng, model, n, special=(0.0, 1.0)):
    values = rng.uniform(0.05, 0.95, (n, len(model.parameters)))
    if special:
        values = np.where(rng.random(values.shape) < 0.25, rng.choice(special, values.shape), values)
    return model.scenarios(values)


def random_policy(rng, model, zeros=True):
    """(S, A), over enabled actions only."""
    weights = rng.uniform(0.1, 1, model.action_mask.shape) * model.action_mask
    if zeros:
        weights *= (rng.random(weights.shape) < 0.6) | (weights == weights.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


def uniform_policy(model):
    return model.action_mask / model.action_mask.sum(axis=1, keepdims=True)


def step_rewards(model, scenario):
    """(S, A), or None for a probability."""
    reward = model._objective.reward
    if reward is None:
        return None
    return expression_column(model, scenario)[reward].reshape(model.action_mask.shape)


def _reaching(matrix, targets):
    if not targets.any():
        return targets
    distance = csgraph.dijkstra(matrix.T > 0, indices=np.flatnonzero(targets), unweighted=True, min_only=True)
    return np.isfinite(distance)


def _chain(model, policy, scenario):
    """The policy's transitions, the states to solve for, and those where a reward is infinite."""
    n, ends = model.n_states, model.goal | model.avoid
    picker = sparse.csr_array(
        ((policy * ~ends[:, None]).ravel(), np.arange(policy.size), np.arange(n + 1) * model.n_actions)
    )
    matrix = picker @ model.transition_matrix(scenario)
    hopeful, infinite = _reaching(matrix, model.goal), np.zeros(n, dtype=bool)
    if model._objective.reward is None:
        return matrix, hopeful & ~ends, infinite
    if model.discount < 1:
        return matrix, ~ends, infinite
    infinite = _reaching(matrix, ~hopeful)
    return matrix, ~infinite & ~ends, infinite


def scipy_value(model, policy, scenario):
    """By sparse LU. `policy` is (S, A), over enabled actions."""
    matrix, open_, infinite = _chain(model, policy, scenario)
    if model.initial[infinite].any():
        return math.inf
    rewards = step_rewards(model, scenario)
    x = model.goal * float(rewards is None)
    right = model.discount * matrix @ x if rewards is None else (policy * rewards).sum(axis=1)
    if open_.any():
        inner = sparse.eye_array(open_.sum()) - model.discount * matrix[open_][:, open_]
        x[open_] = linalg.splu(inner.tocsc()).solve(right[open_])
    return model.initial @ x


def exact_value(model, policy, scenario):
    """By Gauss-Jordan elimination in fractions. What a row lacks of 1 through rounding stays in its state."""
    _, open_, infinite = _chain(model, policy, scenario)
    if model.initial[infinite].any():
        return math.inf
    transitions = model.transition_matrix(scenario).toarray().reshape(*policy.shape, -1)
    rewards, discount = step_rewards(model, scenario), Fraction(model.discount)
    states = np.flatnonzero(open_).tolist()
    rows = []
    for state in states:
        row = dict.fromkeys([*states, None], Fraction(0))
        for action in np.flatnonzero(policy[state]):
            weight = Fraction(policy[state, action])
            row[state] += weight * (1 - discount)
            row[None] += 0 if rewards is None else weight * Fraction(rewards[state, action])
            for other in np.flatnonzero(transitions[state, action]):
                p = weight * discount * Fraction(transitions[state, action, other])
                row[state] += p
                if open_[other]:
                    row[other] -= p
                elif model.goal[other] and rewards is None:
                    row[None] += p
        rows.append(np.array(list(row.values())))
    for pivot in range(len(rows)):
        rows[pivot] = rows[pivot] / rows[pivot][pivot]
        rows = [row if i == pivot else row - row[pivot] * rows[pivot] for i, row in enumerate(rows)]
    value = sum(Fraction(model.initial[state]) * row[-1] for state, row in zip(states, rows, strict=True))
    value += Fraction(model.initial[model.goal].sum()) * (rewards is None)
    return float(value) if value < 1e308 else math.inf


def deterministic_policies(model):
    """Every one, as (S, A)."""
    for actions in itertools.product(*(np.flatnonzero(row) for row in model.action_mask)):
        yield np.eye(model.n_actions)[list(actions)]


def exact_optimum(model, scenario):
    """By trying every deterministic policy."""
    values = [exact_value(model, policy, scenario) for policy in deterministic_policies(model)]
    return max(values) if model.maximise else min(values)


def linear_optimum(model, scenario):
    """The most probability of the goal, by the textbook linear program."""
    rows = np.flatnonzero(model.action_mask & ~(model.goal | model.avoid)[:, None])
    own = sparse.eye_array(model.n_states, format="csr")[rows // model.n_actions]
    gains = model.discount * model.transition_matrix(scenario)[rows] - own
    bounds = np.column_stack([model.goal, ~model.avoid]).astype(float)
    result = optimize.linprog(np.ones(model.n_states), gains, np.zeros(len(rows)), bounds=bounds)
    return model.initial @ result.x
