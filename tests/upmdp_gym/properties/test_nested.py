"""Inner probabilities at and near their bounds."""

import numpy as np
import pytest

import certify
from tests.oracles import random_model, random_scenarios
from upmdp_gym import ModelBuilder
from upmdp_gym._model import expression_table
from upmdp_gym._properties import exact
from upmdp_gym._properties.enclosure import enclosures
from upmdp_gym._properties.paths import Window
from upmdp_gym._properties.stack import stacked


def holds(builder, condition, points):
    """Whether a condition holds in state 0, in each scenario."""
    model = builder.build(start=0, labels={"goal": "G"}, property=f"Pmax=? [F<=0 {condition}]")
    return [bool(round(value)) for value in certify.optimum(model, {"p": points})]


def relations(builder, bound, points):
    """-1, 0 or 1: the probability of the goal against the bound, in each scenario."""
    below, at_most, above, at_least = (
        np.array(holds(builder, f'Pmax{relation}{bound} [F "goal"]', points))
        for relation in ("<", "<=", ">", ">=")
    )
    assert (below != at_least).all() and (above != at_most).all()
    return (1 * above - below).tolist()


def fair_walk(n):
    builder = ModelBuilder()
    p = builder.parameter("p")
    for x in range(-n + 1, n):
        builder.add(x, "walk", {"G" if x == n - 1 else x + 1: p / 3, x - 1: p / 3, x: 1 - 2 * p / 3})
        builder.add(x, "wait", {x: 1})
    return builder


def test_a_tie_in_every_scenario():
    assert relations(fair_walk(20), "0.5", [0.1, np.pi / 4, 1e-17, 1.0, 0.0]) == [0, 0, 0, 0, -1]


def test_numbers_mean_what_was_written():
    builder = ModelBuilder()
    p = builder.parameter("p")
    builder.add(0, {"G": 1 + p, "X": -p})
    points = [-0.7, np.nextafter(-0.7, 0), np.nextafter(-0.7, -1)]
    assert relations(builder, "0.3", points) == relations(builder, "1-0.7", points) == [0, 1, -1]
    assert relations(builder, "1/3", [-2 / 3]) == [0]


def test_bounds_0_and_1_follow_each_scenario_s_graph():
    builder = ModelBuilder()
    p = builder.parameter("p")
    builder.add(0, {1: p, "X": 1 - p})
    builder.add(1, {"G": p, "X": 1 - p})
    assert relations(builder, "0", [0, 1e-200, 1]) == [0, 1, 1]
    assert relations(builder, "1", [0, 1 - 1e-12, 1]) == [-1, -1, 0]
    assert holds(builder, 'P>0 [F<=2 "goal"] & P<1 [G<=2 !"goal"]', [0, 1e-200]) == [False, True]


def test_a_tie_that_cannot_be_settled_is_an_error_only_where_it_matters(monkeypatch):
    monkeypatch.setattr(exact, "MOST_WORK", 10)
    with pytest.raises(ValueError, match=r"cannot be decided in .*state=0.*p=0\.25.*move the bound"):
        holds(fair_walk(20), 'Pmax>=0.5 [F "goal"]', [0.25])
    assert holds(fair_walk(20), 'Pmax>=0.499 [F "goal"]', [0.25]) == [True]
    assert holds(fair_walk(20), 'Pmax>=0.5 [F "goal"] | Pmax>0.4 [F "goal"]', [0.25]) == [True]


def test_a_scenario_must_be_valid_behind_the_goal_too():
    builder = ModelBuilder()
    p = builder.parameter("p")
    builder.add(0, {1: 1})
    builder.add(1, {2: 1})
    builder.add(2, {"G": p, "X": 0.5})
    with pytest.raises(ValueError, match=r"sum to 0\.7"):
        holds(builder, 'P>0.3 [F "goal"]', [0.2])


@pytest.mark.parametrize("seed", range(20))
def test_enclosures_hold_the_optimum_tightly(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng, 25, maximise=seed % 2 == 0)
    scenarios = random_scenarios(rng, model, 4)
    stack = stacked(model._dynamics, expression_table(model, model.scenarios(scenarios)))
    left, right = np.tile(~model.avoid, 4), np.tile(model.goal, 4)
    found, _ = enclosures(stack, left, right, Window(), model.maximise, False)
    values = certify.optimum(model, scenarios, tolerance=1e-10)
    assert (found.low.reshape(4, -1) @ model.initial <= values + 1e-10).all()
    assert (found.high.reshape(4, -1) @ model.initial >= values - 1e-10).all()
    assert (found.low <= found.high).all() and (found.high - found.low).max() < 1e-5
