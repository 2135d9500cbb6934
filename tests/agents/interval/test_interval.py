"""The interval agent's game, against brute force over nature's vertices and against known answers."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import agents
import certify
import upmdp_gym
from agents._interval.ties import interval_policies
from certify._engine.robust.ranges import ranges
from tests.oracles import deterministic_policies, doubled, random_model, random_scenarios, step_rewards
from upmdp_gym._scenarios import part_of


def fit(model, scenarios, **settings):
    return agents.IntervalMDP(**settings).fit(model, scenarios)


def build(parameters, rows, **settings):
    """`rows(*parameters)` gives (state, action, branches) or (state, action, branches, reward)."""
    builder = upmdp_gym.ModelBuilder("case", [0, 1, "G", "X"])
    given = rows(*map(builder.parameter, parameters))
    for state, action, branches, *reward in given:
        builder.add(state, action, branches, **({"reward": reward[0]} if reward else {}))
    if all(row[0] != 1 for row in given):
        builder.add(1, given[0][1], {0: 1})
    return builder.build(start=0, goal=["G"], avoid=["X"], **settings)


def no_sweeps(*arguments):
    won = arguments[-3]
    return np.array([np.arange(len(won)) == len(won) - 2, won], dtype=float)


def vertices(low, high):
    found = {}
    for order in itertools.permutations(np.flatnonzero(high > low)):
        p = low.copy()
        for place in order:
            if (left := 1 - p.sum()) > 1e-13:
                p[place] = min(high[place], p[place] + left)
        found[tuple(p.round(12))] = p
    return list(found.values())


def chain_value(model, matrix, rewards):
    n, ends = model.n_states, model.goal | model.avoid
    matrix = matrix * ~ends[:, None]
    reach = np.linalg.matrix_power((matrix > 0) | np.eye(n, dtype=bool), n)
    open_ = reach[:, model.goal].any(axis=1)
    if rewards is not None:
        open_ = ~reach[:, ~open_].any(axis=1) | (model.discount < 1)
        if model.initial[~open_].any():
            return math.inf
    right = model.goal * 1.0 if rewards is None else rewards * ~ends
    inner = np.eye(open_.sum()) - model.discount * matrix[np.ix_(open_, open_)]
    return model.initial[open_] @ np.linalg.solve(inner, right[open_])


def against_nature(model, scenarios):
    """A function from actions to their value under the worst of all nature's vertices."""
    shape = (*model.action_mask.shape, -1)
    dense = np.array([model.transition_matrix([row]).toarray().reshape(shape) for row in scenarios.values])
    low, high, worst = dense.min(axis=0), dense.max(axis=0), np.min if model.maximise else np.max
    rewards = [step_rewards(model, [row]) for row in scenarios.values]

    def value(actions):
        rows = np.arange(model.n_states), actions
        paid = None if rewards[0] is None else worst(rewards, axis=0)[rows]
        options = map(vertices, low[rows], high[rows])
        return worst([chain_value(model, np.array(p), paid) for p in itertools.product(*options)])

    return value


@pytest.mark.parametrize("maximise", [True, False])
@pytest.mark.parametrize("reward", [False, True])
@pytest.mark.parametrize("discount", [1.0, 0.9])
@pytest.mark.parametrize("sweeps", [True, False])
def test_the_value_and_the_policy_match_brute_force(
    maximise, reward, discount, sweeps, monkeypatch, seeds=12
):
    if not sweeps:  # so that strategy iteration and its proofs decide
        monkeypatch.setattr("certify._engine.robust.sweeps.interval_iteration", no_sweeps)
    for seed in range(seeds * (4 if discount == 1 else 1)):
        rng = np.random.default_rng([seed, sweeps])
        model = random_model(rng, int(rng.integers(1, 5)), actions=2, maximise=maximise, reward=reward)
        model = model.replace(discount=discount, spread=0.3 * (seed % 2))
        scenarios = random_scenarios(rng, model, int(rng.integers(1, 4)))
        value = against_nature(model, scenarios)
        values = [value(policy.argmax(axis=1)) for policy in deterministic_policies(model)]
        truth = max(values) if maximise else min(values)
        agent = fit(model, scenarios, tolerance=1e-8)
        assert agent.stopped is None, seed
        assert agent.robust_value == pytest.approx(
            truth, abs=agent.robust_error + 1e-12 * min(1 + truth, 1e4)
        ), seed
        assert value(agent.policy.actions) == pytest.approx(truth, abs=1e-8, rel=1e-8), seed


@pytest.mark.parametrize("maximise", [True, False])
@pytest.mark.parametrize("reward", [False, True])
@pytest.mark.parametrize("sweeps", [True, False])
def test_one_scenario_gives_its_optimum_and_more_give_a_safe_value(
    maximise, reward, sweeps, monkeypatch, seeds=6
):
    if not sweeps:
        monkeypatch.setattr("certify._engine.robust.sweeps.interval_iteration", no_sweeps)
    sign = 1 if maximise else -1
    for seed in [*range(seeds), 108]:  # which has a reward of 42,000
        rng = np.random.default_rng(seed)
        model = random_model(rng, 60, width=5, maximise=maximise, reward=reward).replace(spread=seed % 2 / 2)
        scenarios = random_scenarios(rng, model, 4)
        (best,) = certify.optimum(model, scenarios.values[:1])
        assert fit(model, scenarios.values[:1]).robust_value == pytest.approx(best, abs=1e-6, rel=1e-6)
        agent = fit(model, scenarios)
        assert agent.stopped is None, seed
        assert sign * agent.value >= sign * agent.robust_value * (1 - sign * 1e-6) - 1e-6, seed


@pytest.mark.parametrize(("reward", "value"), [(False, 0.5), (True, 6)])
@pytest.mark.parametrize("order", [1, -1])
def test_a_detour_whose_ranges_all_start_at_zero_is_not_overlooked(reward, value, order, monkeypatch):
    """The graph's search is done with "fork" before it has a reason to look at the detour."""
    monkeypatch.setattr("certify._engine.robust.sweeps.interval_iteration", no_sweeps)
    builder = upmdp_gym.ModelBuilder("case", [*["last", "fork", "left", "right"][::order], "G", "X"])
    p = builder.parameter("p")
    builder.add("last", "on", {"G": 0.5, "fork": 0.5} if reward else {"G": 0.4, "X": 0.4, "fork": 0.2}, 1)
    builder.add("fork", "on", {"G": 1} if reward else {"G": 0.1, "X": 0.9}, 100)
    builder.add("fork", "detour", {"left": p, "right": 1 - p}, 1)
    for side in ("left", "right"):
        builder.add(side, "on", {"last": 1}, 1)
    model = builder.build(start="fork", goal=["G"], avoid=["X"], reward=reward, maximise=not reward)
    agent = fit(model, {"p": [0, 1]})
    assert agent.stopped is None and agent.robust_error >= 0
    assert (agent.robust_value, agent.value) == pytest.approx((value, value), rel=1e-6)


def test_an_interval_from_zero_lets_nature_stay_for_ever():
    def rows(p):
        return [(0, "go", {"G": p, 0: 1 - p}, 1)]

    scenarios = {"p": [0, 0.5]}
    assert fit(build("p", rows), scenarios).robust_value == 0
    assert fit(build("p", rows, maximise=False), scenarios).robust_value == pytest.approx(1, abs=1e-6)
    assert fit(build("p", rows, maximise=False, reward=True), scenarios).robust_value == math.inf
    assert fit(build("p", rows, reward=True), scenarios).robust_value == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize(("maximise", "value"), [(True, 0.4), (False, 0.5)])
def test_nature_works_against_the_agent(maximise, value):
    model = build(
        "pq", lambda p, q: [(0, "a", {"G": p, "X": 1 - p}), (0, "b", {"G": q, "X": 1 - q})], maximise=maximise
    )
    agent = fit(model, {"p": [0.2, 0.9], "q": [0.5, 0.4]})
    assert (model.action_name(0, agent.act(0)), agent.robust_value) == ("b", pytest.approx(value))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("wait", [0, 1])
def test_a_loop_that_ties_with_the_exit_is_not_taken(order, wait):
    model = build("p", lambda p: [(0, "wait", {wait: 1}), (0, "go", {"G": p, "X": 1 - p})][::order])
    agent = fit(model, {"p": [0.5, 0.7]})
    assert (agent.value, agent.robust_value) == pytest.approx((0.5, 0.5), abs=1e-6)


@pytest.mark.parametrize("rare", [1e-7, 1e-12, 1e-17])
@pytest.mark.parametrize("back", [0, 1])
@pytest.mark.parametrize(("maximise", "value"), [(True, 1 / 4), (False, 2 / 3)])
def test_rare_exits_do_not_stop_it_early(rare, back, maximise, value):
    model = build("pq", lambda p, q: [(0, "go", {"G": p, "X": q, back: 1 - p - q})], maximise=maximise)
    agent = fit(model, {"p": [rare, 2 * rare], "q": [rare, 3 * rare]})
    assert agent.stopped is None
    assert agent.robust_value == pytest.approx(value, abs=1e-6)


def test_a_value_that_cannot_be_proven_says_so():
    model = build("pq", lambda p, q: [(0, "go", {"G": p, "X": q, 1: 1 - p - q})])
    agent = fit(model, {"p": [1e-40, 2e-40], "q": [1e-40, 3e-40]})
    assert agent.stopped == "tolerance not reached"
    assert abs(agent.robust_value - 1 / 4) <= agent.robust_error


def test_terms_with_one_successor_share_one_range():
    model = build("pq", lambda p, q: [(0, "go", {"G": p, 1: q, "X": 1 - p - q})])
    successors = np.where(model._dynamics.successors == 1, 2, model._dynamics.successors)
    model = replace(model, _dynamics=replace(model._dynamics, successors=successors.astype(np.int32)))
    scenarios = model.scenarios({"p": [0.1, 0.5, 0.25, 0.4], "q": [0.5, 0.1, 0.25, 0.4]})
    assert fit(model, scenarios).robust_value == pytest.approx(0.5)
    # The sum's range ends at 2 and 3. The plan that breaks ties reads the terms' own ranges too.
    assert ranges(model, scenarios).support.tolist() == [0, 1, 2, 3]


def test_the_ranges_do_not_depend_on_the_batches(monkeypatch):
    rng = np.random.default_rng(0)
    model = doubled(rng, random_model(rng, 20))
    scenarios = random_scenarios(rng, model, 100, special=())
    whole = ranges(model, scenarios)
    monkeypatch.setattr("upmdp_gym._scenarios.scenarios._CHUNK", 1)
    assert np.array_equal(ranges(model, scenarios).support, whole.support)
    again = ranges(model, part_of(scenarios, whole.support))
    assert np.array_equal([again.low, again.high], [whole.low, whole.high])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ('Pmax=? [F<=2 "goal"]', 0.8),
        ('Pmin=? [G !"goal"]', 0.0),
        ('Pmax=? [G !"goal"]', 0.3),
        ('Pmin=? [G<=2 !"goal"]', 0.2),
        ('Pmax=? [F Pmax>=0.65 [X "goal"]]', 1.0),
        ('Pmin=? [F Pmax>=0.65 [X "goal"]]', 1.0),
        ('Pmin=? [F Pmax>=0.75 [X "goal"]]', 0.7),
    ],
)
def test_other_properties(text, value):
    model = build("p", lambda p: [(0, "safe", {"G": 0.5, 0: 0.5}), (0, "risky", {"G": p, "X": 1 - p})])
    agent = fit(model.replace(property=text), {"p": [0.6, 0.7]})
    assert (agent.robust_value, agent.value) == pytest.approx((value, value), abs=1e-6)


def test_the_entry_point_gives_the_agents_policy():
    model = upmdp_gym.load("Toy")
    scenarios = model.sample(50, seed=0)
    assert np.array_equal(list(interval_policies(model, scenarios))[-1], fit(model, scenarios).policy.actions)


@pytest.mark.parametrize("settings", [{"tolerance": 0}, {"tolerance": "fine"}, {"time_limit": -1}])
def test_bad_settings_are_refused_by_name(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        agents.IntervalMDP(**settings)
