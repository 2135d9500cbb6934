import operator
from fractions import Fraction

import numpy as np
import pytest

from upmdp_gym import ModelBuilder


@pytest.mark.parametrize("seed", range(20))
def test_random_expressions_match_exact_arithmetic(seed):
    rng = np.random.default_rng(seed)
    builder = ModelBuilder()
    point = dict(zip("pqr", rng.uniform(0.1, 0.9, 3).tolist(), strict=True))
    terms = [(builder.parameter(name), Fraction(value)) for name, value in point.items()]
    for operation in rng.choice([operator.add, operator.sub, operator.mul, operator.truediv], 8):
        number = rng.uniform(0.5, 2)
        pair = [terms[-1], [*terms, (number, Fraction(number))][rng.integers(len(terms) + 1)]]
        (a, exact_a), (b, exact_b) = pair if rng.random() < 0.5 else pair[::-1]
        if exact_b:
            terms.append((-operation(a, b), -operation(exact_a, exact_b)))
    term, exact = terms[-1]
    builder.add(0, "go", {1: 1 / (1 + term * term), 2: term * term / (1 + term * term)})
    matrix = builder.build(start=0, goal=[1]).transition_matrix(point)
    assert matrix[0, 1] == pytest.approx(float(1 / (1 + exact**2)), abs=1e-12)


def test_numbering_masks_and_absorbing_states(corridor):
    model = corridor()
    assert model.action_names == ("walk", "run", "crawl")
    assert model.action_mask.astype(int).tolist() == [[1, 1, 0], [0, 1, 1], [1, 0, 0], [1, 0, 0], [0, 0, 1]]
    matrix = model.transition_matrix({"p": 0.5, "q": 0.25})
    assert np.array_equal(matrix.sum(axis=1).round(12), model.action_mask.ravel())
    assert matrix[2 * 3, 2] == matrix[3 * 3, 3] == 1


def test_a_name_is_one_state_and_not_its_letters():
    builder = ModelBuilder(states=["s", "a", "b", "ab"])
    assert builder.build(start="s", goal="ab").goal.tolist() == [False, False, False, True]


def test_constant_branches_must_sum_to_one():
    builder = ModelBuilder()
    builder.add(0, "go", {1: 1 / 3, 2: 1 / 3})
    with pytest.raises(ValueError, match=r"'go' in state 0.*sum to 0\.666"):
        builder.build(start=0, goal=[1]).transition_matrix({})


def test_a_refused_action_leaves_no_trace():
    builder = ModelBuilder()
    builder.add(0, "go", {1: 1})
    for state, action, branches, message in (
        (0, "go", {2: 1}, "already has"),
        (3, "hop", {}, "at least one branch"),
        (4, "hop", {5: "half"}, "expected a number"),
        (6, "hop", {7: ModelBuilder().parameter("p")}, "this builder's parameters"),
    ):
        with pytest.raises(ValueError, match=message):
            builder.add(state, action, branches)
    with pytest.raises(ValueError, match="no state 2"):
        builder.build(start=0, goal=[2])
    assert builder.build(start=0, goal=[1]).action_mask.shape == (2, 1)
