import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import upmdp_gym
from upmdp_gym._scenarios import same_stream


@pytest.mark.parametrize(("name", "n"), [("Toy", 3000), ("UAV-uniform", 30)])
def test_a_scenario_depends_only_on_the_seed_and_its_index(name, n):
    model = upmdp_gym.load(name)
    whole = model.sample(n, seed=5).values
    rng = np.random.default_rng(0)
    for start in rng.integers(n, size=8):
        count = rng.integers(1, n - start + 1)
        assert np.array_equal(model.sample(count, seed=5, start=start).values, whole[start : start + count])
    assert len(np.unique(whole, axis=0)) == n
    assert not np.isin(model.sample(n, seed=6).values[:, 0], whole[:, 0]).any()


def test_a_sample_too_large_to_hold_is_drawn_in_parts(uav):
    large = uav.sample(1_000_000, seed=3)
    assert np.array_equal(large[999_990:].values, uav.sample(10, seed=3, start=999_990).values)
    assert np.array_equal(large[[17, 2]].values, uav.sample(18, seed=3).values[[17, 2]])


def test_an_unseeded_sample_records_its_seed(toy):
    first, second = toy.sample(5), toy.sample(5)
    assert not same_stream(first.origin, second.origin)
    assert np.array_equal(toy.sample(5, seed=first.origin.seed).values, first.values)


def test_subsets_keep_their_provenance(toy):
    scenarios = toy.sample(100, seed=4, start=1000)
    assert str(scenarios[10:20].provenance) == "draws 1,010 to 1,019 of seed 4"
    assert np.array_equal(scenarios[10:20].provenance.digests, scenarios.provenance.digests[10:20])
    assert (
        scenarios[-1] == dict(zip(toy.parameters, scenarios.values[-1], strict=True)) == list(scenarios)[-1]
    )
    assert not scenarios[::2]._picked
    assert scenarios[scenarios.values[:, 0] > 0.7][:5]._picked
    copy = pickle.loads(pickle.dumps(scenarios))
    assert (copy.origin, copy.values.tolist()) == (scenarios.origin, scenarios.values.tolist())


def test_a_split_is_a_seeded_partition(toy):
    scenarios = toy.sample(50, seed=0)
    first, rest = scenarios.split(20, seed=1)
    assert len(first) == 20
    assert sorted([*first.indices, *rest.indices]) == list(range(50))
    assert np.array_equal(first.values, scenarios.values[first.indices])
    assert np.array_equal(first.indices, scenarios.split(20, seed=1)[0].indices)
    assert not np.array_equal(first.indices, scenarios.split(20, seed=2)[0].indices)


@pytest.mark.parametrize(
    "given",
    [
        {"q": [0.2, 0.2], "p": [0.3, 0.5]},
        {"p": [0.3, 0.5], "q": 0.2},
        [{"p": 0.3, "q": 0.2}, {"q": 0.2, "p": 0.5}],
        np.array([[0.3, 0.2], [0.5, 0.2]]),
        pd.DataFrame({"site": ["a", "b"], "q": [0.2, 0.2], "p": [0.3, 0.5]}),
    ],
)
def test_every_form_gives_the_same_scenarios(corridor, given):
    model = corridor()
    scenarios = model.scenarios(given)
    assert scenarios.values.tolist() == [[0.3, 0.2], [0.5, 0.2]]
    assert same_stream(scenarios.origin, model.scenarios([[0.3, 0.2], [0.5, 0.2]]).origin)


def test_scenarios_cannot_be_changed_after_validation(corridor):
    given = np.array([[0.3, 0.2]])
    scenarios = corridor().scenarios(given)
    given[0, 0] = 7
    assert scenarios[0]["p"] == 0.3
    with pytest.raises(ValueError, match="read-only"):
        scenarios.values[0, 0] = 7


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([[0.9, 0.1], [0.7, 0.6]], r"scenario 1 .*'walk' in .*door.* to .*pit.* 1 - p - q = -0\.3"),
        ([[1.2, 0.0]], r"scenario 0 .*door.* to .*hall.* p = 1\.2"),
        ([[0.1, 0.1], [0.1, 0.1], [0.1, np.nan]], r"scenario 2 .*q is nan.*'walk' in .*door"),
        ([[np.inf, 0.1]], "scenario 0 .*p is inf"),
        ([[0.1, 0.1, 0.1]], r"shape \(N, 2\)"),
        ([[0.1, 0.1], [0.1]], "equal length"),
        ({"p": [0.1]}, "no values for q"),
        ({"p": 0.1, "q": 0.1, "r": 0.1}, "no parameter r"),
        ({"p": [0.1, 0.2], "q": [0.1]}, "q has shape"),
        ({"p": "high", "q": 0.1}, "values of p"),
        ({"p": 0.1j, "q": 0.1}, "complex"),
        (np.ma.array([[0.1, 0.1]], mask=[[False, True]]), "masked"),
    ],
)
def test_an_invalid_scenario_is_refused_with_its_place(corridor, given, message):
    with pytest.raises(ValueError, match=message):
        corridor().scenarios(given)


@pytest.mark.parametrize(("p", "q"), [(0.9, 0.1), (0.7, 0.3), (0.06, 0.94)])
def test_rounding_neither_refuses_a_row_nor_adds_an_edge(corridor, p, q):
    assert corridor().transition_matrix({"p": p, "q": q}).toarray()[0].tolist() == [q, p, 0, 0, 0]


def test_a_row_that_does_not_sum_to_one_is_refused(uav):
    values = uav.sample(400, seed=0).values.copy()
    values[390, -13:] = 1 / 39
    with pytest.raises(ValueError, match=r"scenario 390 .*'wind' in .*x=12, y=13, z=13.*sum to 0\.3333"):
        uav.scenarios(values)


def test_a_distribution_that_draws_invalid_scenarios_is_refused(corridor):
    model = corridor(distribution={"p": stats.uniform(0.5, 0.5), "q": stats.uniform(0.5, 0.5)})
    with pytest.raises(ValueError, match="scenario 0 of seed 3 is invalid"):
        model.sample(10, seed=3)


def test_a_distribution_of_the_wrong_shape_is_not_broadcast(toy):
    class OneColumn(upmdp_gym.Distribution):
        def draw(self, rng, n):
            return rng.random((n, 1))

    model = toy.replace(distribution=OneColumn())
    for use in (lambda: model.sample(3), upmdp_gym.make(model).reset):
        with pytest.raises(ValueError, match="drew shape"):
            use()


def test_sampling_mistakes_are_named(toy, corridor):
    with pytest.raises(ValueError, match="no distribution"):
        corridor().sample(3)
    with pytest.raises(ValueError, match="distribution of q"):
        corridor(distribution={"p": stats.uniform(), "q": None})
    for n, seed in ((0, 0), (2.5, 0), (3, -1), (10**12, 0)):
        with pytest.raises(ValueError, match=r"whole number|at most"):
            toy.sample(n, seed)
