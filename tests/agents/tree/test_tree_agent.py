"""`DecisionTree`: what it finds, what it claims, and what it refuses."""

import doctest
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agents
import certify
import upmdp_gym
from agents._search import Criterion
from agents._tree import agent as module
from agents._tree.growing import loss_of, regression_tree, retested, trimmed
from agents._tree.steering import steering
from benchmarks.trees import compare


def road(**settings):
    """Walking is safer up to x = 2, and running after that."""
    builder = upmdp_gym.ModelBuilder("road", variables=["x"])
    slip = builder.parameter("slip")
    for x in range(6):
        for action in "walk", "run":
            fall = slip if (action == "walk") == (x <= 2) else 2 * slip
            builder.add(x, action, {x + 1: 1 - fall, -1: fall})
    return builder.build(start=0, **({"goal": [6]} | settings))


SLIPS = {"slip": np.random.default_rng(0).uniform(0.01, 0.1, 30)}


def test_it_finds_the_rule_that_is_best():
    inner = agents.Nominal()
    tree = agents.DecisionTree(inner, leaves=8, seed=0).fit(road(), SLIPS)
    assert (tree.rules(), tree.n_leaves) == ("if x <= 2:\n    walk\nelse:\n    run", 2)
    assert tree.value == pytest.approx((1 - SLIPS["slip"].max()) ** 6)
    assert inner._last is None and inner.seed is None


@pytest.mark.parametrize(
    "objective",
    [{"maximise": False}, {"horizon": 7}, {"discount": 0.9}, {"goal": None, "property": "Pmax=? [F<=7 x=6]"}],
    ids=str,
)
def test_other_objectives(objective):
    model = road(**objective)
    tree = agents.DecisionTree(agents.Nominal(), leaves=2, seed=0).fit(model, SLIPS)
    assert tree.value == pytest.approx(agents.Nominal().fit(model, SLIPS).value)


def test_one_leaf_for_two_states_finds_the_best_chances():
    """Playing "a" with chance q is worth (0.2 + 0.8 q)(1 - q), which is most at q = 0.375."""
    builder = upmdp_gym.ModelBuilder(variables=["x"])
    p = builder.parameter("p")
    builder.add(0, "a", {1: 1})
    builder.add(0, "b", {1: p, 3: 1 - p})
    builder.add(1, "a", {3: 1})
    builder.add(1, "b", {2: 1})
    model = builder.build(start=0, goal=[2])
    tree = agents.DecisionTree(agents.Nominal(), leaves=1, seed=0).fit(model, {"p": [0.2, 0.4]})
    assert tree.value == pytest.approx(0.3125, abs=1e-4)


def test_a_model_with_no_choice():
    builder = upmdp_gym.ModelBuilder(variables=["x"])
    builder.add(0, "go", {1: builder.parameter("p"), 2: 1 - builder.parameter("p")})
    tree = agents.DecisionTree(agents.Nominal()).fit(builder.build(start=0, goal=[1]), {"p": [0.3]})
    assert (tree.rules(), tree.value) == ("go", pytest.approx(0.3))


def test_it_is_certified_and_saved_as_any_policy(tmp_path):
    model = upmdp_gym.load("Aircraft")
    train, earlier, unseen = (model.sample(n, seed=seed) for seed, n in enumerate((30, 1, 200)))
    tree, again = (
        agents.DecisionTree(agents.Nominal(at=earlier), leaves=4, seed=1).fit(model, train) for _ in "12"
    )
    assert tree.rules() == again.rules()
    assert not tree.certificate().rigorous and "same scenarios" in tree.certificate().reason
    certify.save_policy(tmp_path / "p.json", model, tree)
    loaded = certify.load_policy(tmp_path / "p.json", model)
    assert certify.holdout(model, loaded, unseen).threshold == certify.holdout(model, tree, unseen).threshold
    for seen in train, model.sample(200, seed=1):
        with pytest.raises(ValueError, match=r"fitted|train"):
            certify.holdout(model, loaded, seen)


def test_pick_to_learn_makes_a_trees_certificate_rigorous():
    picker = agents.PickToLearn(agents.DecisionTree(agents.Nominal(), leaves=2)).fit(road(), SLIPS)
    assert picker.certificate().rigorous


def test_what_a_tree_cannot_play_is_refused_before_any_fit(toy, monkeypatch):
    remembers = agents.Subgradient(memory="outcomes")
    for inner, cause in (remembers, "memory"), (agents.PickToLearn(remembers), "memory"), (None, "an agent"):
        with pytest.raises(ValueError, match=cause):
            agents.DecisionTree(inner)
    with pytest.raises(ValueError, match="mixed policy"):
        agents.DecisionTree(agents.MaxMinMixed())
    with pytest.raises(ValueError, match="leaves"):
        agents.DecisionTree(agents.Nominal(), leaves=0)
    with pytest.raises(ValueError, match="call fit"):
        agents.DecisionTree(agents.Nominal()).rules()
    for model in toy, toy.replace(property='Pmax=? [F<=3 "goal"]'):
        with pytest.raises(ValueError, match="only numbers its states"):
            agents.DecisionTree(agents.Nominal()).fit(model, model.sample(5, seed=0))
    monkeypatch.setitem(sys.modules, "sklearn", None)
    with pytest.raises(ValueError, match=r"pip install 'upmdp-gym\[trees\]'"):
        agents.DecisionTree(agents.Nominal())


def cuts(tree, node, valuations, losses):
    """The leaves and the loss of every top of a subtree."""
    found = [(1, losses.sum(axis=0).min())]
    if tree.variable[node] >= 0:
        holds = valuations[:, tree.variable[node]] <= tree.bound[node]
        low = cuts(tree, tree.low[node], valuations[holds], losses[holds])
        high = cuts(tree, tree.high[node], valuations[~holds], losses[~holds])
        found += [(a + b, x + y) for a, x in low for b, y in high]
    return found


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 2**32), leaves=st.integers(1, 9))
def test_trimming_is_optimal_and_new_tests_do_no_harm(seed, leaves):
    rng = np.random.default_rng(seed)
    valuations, losses = rng.integers(-4, 5, (40, 3)), rng.random((40, 3))
    tree = regression_tree(valuations, losses, np.ones(40), 10, random_state=0)
    least = min(loss for count, loss in cuts(tree, 0, valuations, losses) if count <= leaves)
    small = trimmed(tree, valuations, losses, leaves)
    assert len(small.leaves) <= leaves
    assert loss_of(small, valuations, losses) == pytest.approx(least)
    assert loss_of(retested(small, valuations, losses), valuations, losses) <= least + 1e-9


@pytest.mark.parametrize("aim", [{}, {"risk": 0.05}, {"tail": 0.1}])
@pytest.mark.parametrize("maximise", [True, False])
def test_the_few_scenarios_that_steer_give_the_table_the_same_merit(aim, maximise):
    model, values = road(maximise=maximise), np.random.default_rng(0).uniform(0.1, 0.2, 800)
    criterion = Criterion(maximise, **aim)
    few, rescaled = steering(
        model, model.scenarios({"slip": values}), values, criterion, np.random.default_rng(0)
    )
    assert len(few) < 800
    assert rescaled.merit(few.values[:, 0])[0] == pytest.approx(criterion.merit(values)[0], abs=2e-4)


def test_the_docstrings_examples():
    result = doctest.testmod(module)
    assert result.attempted and not result.failed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "leaves", "allowed"),
    [("Drone", 16, 0.01), ("Aircraft", 32, 0.01), ("SAV4-10-3-3", 32, 0.01), ("UAV-uniform", 128, 0.1)],
)
def test_a_small_tree_keeps_the_tables_threshold(name, leaves, allowed):
    ((used, _, _, lost, _),) = compare(name, [leaves])
    assert used <= leaves and lost <= allowed
