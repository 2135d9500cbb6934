"""Logs bound a parameter only through probabilities that are provably lines in it."""

import numpy as np
import pytest
from scipy import stats

import certify
import upmdp_gym
from certify._confidence.events import events_of
from upmdp_gym._dynamics import RationalFunctions, parameter_box
from upmdp_gym._dynamics.algebra import Algebra
from upmdp_gym._logs import outcomes_of


def one_step(chances, distribution=None):
    builder = upmdp_gym.ModelBuilder(states=["start", "fail", "done"])
    builder.add("start", "go", dict(zip(["fail", "done"], chances(builder.parameter("t")), strict=True)))
    return builder.build(start="start", goal=["done"], distribution=distribution)


@pytest.mark.parametrize(
    ("chances", "low", "high"),
    [
        (lambda t: (t / (t + 1e6), 1e6 / (t + 1e6)), 1e6, 3e6),
        (lambda t: (t / (t + 1e8), 1e8 / (t + 1e8)), 1e8, 3e8),
        (lambda t: (t / 1e7 + t * t / 1e14, 1 - t / 1e7 - t * t / 1e14), 3e6, 5e6),
        (lambda t: (t / 1e7 - t * t / 3e14, 1 - t / 1e7 + t * t / 3e14), 3e6, 5e6),
        (lambda t: (t - 1e9, 1e9 + 1 - t), 1e9 + 0.3, 1e9 + 0.6),
    ],
)
def test_the_threshold_is_just_below_the_worst_true_value(chances, low, high):
    model = one_step(chances, {"t": stats.uniform(low, high - low)})
    true = model.sample(100, seed=0)
    found = certify.from_logs(model, [0] * 3, certify.collect(model, [0] * 3, true, episodes=10**6))
    worst = chances(true.values[:, 0])[1].min()
    assert found.rigorous and worst - 0.005 < found.threshold <= worst


def test_a_line_that_shows_only_when_terms_cancel():
    builder = upmdp_gym.ModelBuilder(states=[0, 1, 2, 3])
    r, p = builder.parameter("r"), builder.parameter("p")
    share = p / (1 + p)
    builder.add(0, "go", {1: r * share / 2, 2: r / (2 + 2 * p), 3: 1 - r * share / 2 - r / (2 + 2 * p)})
    events = events_of(outcomes_of(builder.build(start=0, goal=[1])._dynamics))
    assert np.abs(events.slope[events.unknown == 0]).tolist() == [0.5]
    assert 1 not in events.unknown


def test_lines_among_rational_functions():
    t, shifted = ((((0, 1),), 1),), ((((0, 1),), 1), ((), 10**9))
    squares = ((((0, 2),), 1), ((), -(10**18)))
    curve, line = [(1, 1, ((0, 1), (1, -1)))], [(1, 4, ((2, 1), (1, -1)))]
    algebra = Algebra(RationalFunctions(["t"], [t, shifted, squares], [curve, line, [(1, 2, ((0, 1),))]]))
    assert algebra.line([(0, 1)], 0) is None
    assert algebra.line([(1, 2)], 0) == (-5e8, 0.5)
    assert algebra.are_affine([2]) and not algebra.are_affine([0, 2])


def test_a_parameters_box_is_not_narrowed_by_rounding():
    # In floats the slope is 2^-52, and exactly it is 1.5e-16.
    model = one_step(lambda t: (0.5, (t + 1.5e-16 * t) - t))
    assert parameter_box(model._dynamics)[1][0] >= 1 / 1.5e-16


def test_many_curves_are_not_estimated_as_lines():
    builder = upmdp_gym.ModelBuilder(states=["start", "fail", "done"])
    for action in range(65):
        t = builder.parameter(f"t{action}")
        builder.add("start", f"a{action}", {"fail": t / (t + 1e4), "done": 1e4 / (t + 1e4)})
    model = builder.build(start="start", goal=["done"])
    assert not outcomes_of(model._dynamics).are_affine()
    policy = model.action_mask / model.action_mask.sum(axis=1, keepdims=True)
    logs = certify.collect(model, policy, np.full((1, 65), 9e4), episodes=10**10)
    assert logs.estimate().values == pytest.approx(9e4, rel=0.01)
