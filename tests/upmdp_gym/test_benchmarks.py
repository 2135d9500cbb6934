"""The benchmarks against their published facts, and against values that were computed elsewhere."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

import upmdp_gym

DX = np.array([0, 1, 2, -1, -2, 0, 0, 0, 0, 1, -1, -1, 1])
DY = np.array([0, 0, 0, 0, 0, 1, 2, -1, -2, 1, -1, 1, -1])
EDGES = ([0, 4, 6, 7, 9, 12, 15], [0, 4, 6, 10, 12, 13, 15], [0, 2, 4, 8, 10, 13, 15])
OBSTACLES = {(0, 0, 5), (5, 0, 0), (0, 5, 0), (4, 4, 0), (4, 2, 4)}
MOVES = [(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)]


def wind(model, point):
    def chance(i, j, k, e):
        return 1 / 13 if point == "even" else (1 + (3 * i + 5 * j + 7 * k + 11 * e) % 13) / 91

    return {name: chance(*map(int, name.split("_")[1:])) for name in model.parameters}


def solve(model, matrix, policy):
    """Each state's value under an (S, A) policy that ends every run."""
    n, a = policy.shape
    chain = sparse.csr_array((policy.ravel(), np.arange(n * a), np.arange(n + 1) * a)) @ matrix
    chain = sparse.diags_array(model.discount * ~(model.goal | model.avoid)) @ chain
    return spsolve((sparse.eye_array(n) - chain).tocsc(), model.goal.astype(float))


def best(model, matrix):
    """Each state's optimum, by value iteration from below."""
    values = model.goal.astype(float)
    for _ in range(20_000):
        q = model.discount * (matrix @ values).reshape(model.action_mask.shape)
        values, before = np.where(model.goal, 1.0, q.max(axis=1)), values
        if np.abs(values - before).max() < 1e-12:
            return values
    raise AssertionError("value iteration did not converge")


@pytest.mark.parametrize(
    ("point", "discount", "optimum"),
    [
        ("even", 1, 0.957369328284),
        ("even", 0.99, 0.420006606199),
        ("skewed", 1, 0.966108481755),
        ("skewed", 0.99, 0.433310879265),
    ],
)
def test_uav_optimum_matches_the_reference(point, discount, optimum):
    model = upmdp_gym.load("UAV-uniform", discount=discount)
    values = best(model, model.transition_matrix(wind(model, point)))
    assert model.initial @ values == pytest.approx(optimum, abs=1e-8)


@pytest.mark.parametrize(("point", "value"), [("even", 5.70657283573e-07), ("skewed", 4.97153747222e-07)])
def test_uav_uniform_policy_matches_the_reference(uav, point, value):
    policy = uav.action_mask / uav.action_mask.sum(axis=1, keepdims=True)
    values = solve(uav, uav.transition_matrix(wind(uav, point)), policy)
    assert uav.initial @ values == pytest.approx(value, rel=1e-8)


def test_every_uav_transition_follows_the_rules(uav):
    parameters = uav.sample(1, seed=0)[0]
    matrix = uav.transition_matrix(parameters)
    states = [(tuple(row[:3]), row[3]) if row[3] < 2 else "crash" for row in uav.valuations.tolist()]

    def rules(state, action):
        if state == "crash" or min(state[0]) >= 14:
            return {} if action else {state: 1}
        cell, winds_turn = state
        if not winds_turn:
            target = tuple(c + d for c, d in zip(cell, MOVES[action], strict=True))
            return {(target, 1): 1} if min(target) >= 0 and max(target) <= 15 else {}
        if action:
            return {}
        zone = tuple(sum(edge <= c for edge in edges) - 1 for c, edges in zip(cell, EDGES, strict=True))
        if min(cell) < 1 or max(cell) > 14 or zone in OBSTACLES:
            return {"crash": 1}
        row = {}
        for e, (dx, dy) in enumerate(zip(DX.tolist(), DY.tolist(), strict=True)):
            target = (cell[0] + dx, cell[1] + dy, cell[2])
            key = (target, 0) if min(target) >= 0 and max(target) <= 15 else "crash"
            row[key] = row.get(key, 0) + parameters["wind_{}_{}_{}_{}".format(*zone, e)]
        return row

    number = {state: index for index, state in enumerate(states)}
    entries = [
        (chance, 6 * index + action, number[successor])
        for index, state in enumerate(states)
        for action in range(6)
        for successor, chance in rules(state, action).items()
    ]
    chances, rows, columns = zip(*entries, strict=True)
    assert abs(matrix - sparse.csr_array((chances, (rows, columns)), shape=matrix.shape)).max() < 1e-15
    assert np.array_equal(np.flatnonzero(uav.action_mask), np.unique(rows))
    assert uav.goal.tolist() == [state != "crash" and min(state[0]) >= 14 for state in states]
    assert uav.initial[number[(2, 2, 2), 0]] == 1
    assert len(number) == 7_635


@pytest.mark.parametrize(
    ("bias", "favoured"),
    [("uniform", DX > 9), ("x-neg-bias", DX < 0), ("y-pos-bias", DY > 0), ("y-neg-bias", DY < 0)],
)
def test_winds_are_distributed_as_numpys_dirichlet(bias, favoured):
    ours = upmdp_gym.load(f"UAV-{bias}").sample(40, seed=1).values.reshape(-1, 13)
    rng = np.random.default_rng(2)
    theirs = np.array([rng.dirichlet(rng.random(13) * (1 + favoured)) for _ in range(len(ours))])
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue.min() > 1e-4


def test_toy_facts(toy):
    matrix = toy.transition_matrix({"p00": 0.8, "p01": 0.4, "p10": 0.6, "p11": 0.7}).toarray()
    expected = [[0, 0.8, 0, 0.2], [0, 0, 0.4, 0.6], [0, 0, 0.6, 0.4], [0, 0, 0.7, 0.3]]
    np.testing.assert_allclose(matrix[:4], expected, atol=1e-15)
    assert matrix[4:].tolist() == [[0, 0, 1, 0], [0] * 4, [0, 0, 0, 1], [0] * 4]
    assert (toy.initial.tolist(), toy.goal.tolist()) == ([1, 0, 0, 0], [False, False, True, False])
    ranges = {"p00": (0.6, 0.9), "p01": (0.3, 0.7), "p10": (0.5, 0.9), "p11": (0.5, 0.9)}
    assert toy.parameters == tuple(ranges)
    for column, (low, high) in zip(toy.sample(5000, seed=0).values.T, ranges.values(), strict=True):
        assert stats.kstest(column, stats.uniform(low, high - low).cdf).pvalue > 1e-3


@pytest.mark.parametrize("name", upmdp_gym.benchmarks())
def test_the_registry_describes_the_model(name):
    listed, model = upmdp_gym.benchmarks()[name], upmdp_gym.load(name)
    assert (model.name, model.n_states, len(model.parameters)) == (name, listed.n_states, listed.n_parameters)
    assert (model.discount, model.spread) == (1, 0)
    assert model.action_mask.any(axis=1).all()


def test_spread_goes_evenly_to_all_other_states():
    np.testing.assert_allclose(upmdp_gym.load("Toy", spread=0.3).initial, [0.7, 0.1, 0.1, 0.1])


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("uav-unifrom", {}, "did you mean UAV-uniform"),
        ("Toy", {"size": 3}, "no setting 'size'"),
        ("UAV-uniform", {"bias": "north"}, "bias must be one of"),
        ("Toy", {"discount": 0}, "discount"),
        ("Toy", {"discount": 1.01}, "discount"),
        ("Toy", {"spread": float("nan")}, "spread"),
    ],
)
def test_mistakes_are_named(name, settings, message):
    with pytest.raises(ValueError, match=message):
        upmdp_gym.load(name, **settings)


def test_environments_load_nothing_heavy():
    code = (
        "import sys, gymnasium; gymnasium.make('upmdp_gym:upmdp/UAV-uniform').reset();"
        "print({'numba', 'torch', 'stormpy', 'certify', 'agents'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
