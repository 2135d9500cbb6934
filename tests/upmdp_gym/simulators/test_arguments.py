"""What reaches a family's factory, and what its environments tell of their scenario."""

import itertools

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import certify
import upmdp_gym
from tests.simulators import Coin, coins, heads, pendulum
from upmdp_gym._scenarios.grids import is_grid


@pytest.mark.filterwarnings("ignore:.*seems to have no effect")
def test_whole_numbers_and_choices_arrive_as_they_are(tmp_path):
    got = []

    def make(**arguments):
        got.append(arguments)
        return Coin(0.5)

    distribution = {
        "lanes": stats.randint(2, 5),
        "wind": upmdp_gym.choice(True, False),
        "size": upmdp_gym.choice("small", "large", (1, 2), None),
        "mass": 2.0,
        "slip": upmdp_gym.choice(0.25, 1),
    }
    family = upmdp_gym.Family(make, distribution=distribution)
    scenarios = family.sample(60, seed=0)
    got.clear()
    certify.rollout(family, heads, scenarios, episodes=1)
    assert sorted(map(repr, got)) == sorted(map(repr, scenarios))
    upmdp_gym.make(family).reset(seed=0)
    assert {name: {repr(one[name]) for one in got} for name in distribution} == {
        "lanes": {"2", "3", "4"},
        "wind": {"True", "False"},
        "size": {"'small'", "'large'", "(1, 2)", "None"},
        "mass": {"2.0"},
        "slip": {"0.25", "1"},
    }
    scenarios.to_csv(path := tmp_path / "scenarios.csv")
    for again in path, list(scenarios), pd.DataFrame(list(scenarios), dtype=object):
        assert list(family.scenarios(again)) == list(scenarios)
    with pytest.raises(ValueError, match="'huge' is not one of choice"):
        family.scenarios(scenarios[0] | {"size": "huge"})


def test_a_model_takes_only_choices_of_numbers(corridor):
    assert set(
        corridor(distribution={"p": upmdp_gym.choice(0.1, 0.3), "q": 0.2}).sample(30, 0).values[:, 0]
    ) == {0.1, 0.3}
    with pytest.raises(ValueError, match="Family"):
        corridor(distribution={"p": upmdp_gym.choice("low", "high"), "q": 0.2})


def test_a_parameter_that_the_observation_only_repeats_is_noticed():
    def make(gravity, g):
        return gym.wrappers.TransformObservation(
            pendulum(g), lambda x: {"obs": x, "context": [gravity, g]}, None
        )

    with pytest.warns(UserWarning, match="^gravity [^,]* seems to have no effect"):
        upmdp_gym.Family(make, distribution={"gravity": stats.uniform(5, 5), "g": stats.uniform(5, 5)})


@pytest.mark.parametrize("kind", ["model", "family"])
def test_info_has_the_scenarios_position(kind, toy):
    subject = toy if kind == "model" else coins()
    train = subject.sample(7, seed=0)
    env = upmdp_gym.make(subject, scenarios=train)
    for seed in range(20):
        position = env.reset(seed=seed)[1]["scenario"]
        assert train[position] == env.unwrapped.parameters and env.step(0)[4]["scenario"] == position
    assert "scenario" not in env.reset(options={"parameters": train[0]})[1]
    assert "scenario" not in upmdp_gym.make(subject).reset()[1]


def test_a_vector_environment_tells_each_copys_scenario(toy):
    train = toy.sample(7, seed=0)
    envs = upmdp_gym.make_vec(toy, 5, scenarios=train, autoreset_mode="SameStep")
    info = envs.reset(seed=0)[1]
    for _ in range(20):
        assert np.array_equal(train.values[before := info["scenario"]], envs.parameters)
        *_, over, _, info = envs.step(np.zeros(5, dtype=int))
        assert not over.any() or np.array_equal(info["final_info"]["scenario"][over], before[over])


GRID = np.array(list(itertools.product(np.linspace(0.1, 0.4, 10), np.geomspace(0.01, 0.4, 10))))
LINE = np.column_stack([np.linspace(0.1, 0.4, 50).round(3), np.random.default_rng(0).random(50) / 2])


@pytest.mark.parametrize("rows", [GRID, GRID[3:], np.tile(GRID, (2, 1)), LINE], ids=len)
def test_a_grid_is_no_random_sample(corridor, rows):
    shuffled = np.random.default_rng(0).permutation(rows)
    assert not certify.holdout(corridor(), [0] * 5, shuffled).rigorous
    assert certify.holdout(corridor(), [0] * 5, shuffled, independent=True).rigorous


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.integers(0, 10**6),
    st.integers(2, 300),
    st.lists(st.sampled_from([2, 3, 10, 100, 10**9]), min_size=1, max_size=4),
)
def test_random_draws_are_not_taken_for_a_grid(seed, n, levels):
    assert not is_grid(np.random.default_rng(seed).integers(levels, size=(n, len(levels))) / 7)
