"""Logs that are not what they seem: tallies under other names, copies, and environments that change."""

import numpy as np
import pandas as pd
import pytest

import certify
import upmdp_gym
from tests import oracles
from upmdp_gym._scenarios import doubt_about


@pytest.fixture(scope="module")
def betting(tmp_path_factory):
    model, path = upmdp_gym.load("Betting"), tmp_path_factory.mktemp("logs") / "runs.csv"
    true = {"p": np.random.default_rng(0).uniform(0.15, 0.25, 30)}
    logs = certify.collect(model, oracles.uniform_policy(model), true, episodes=200)
    logs.to_csv(path)
    return model, logs, pd.read_csv(path)


@pytest.mark.parametrize("name", ["n", "N", "Freq", "counts", "size"])
def test_counts_under_another_name(betting, name):
    model, logs, table = betting
    read = model.logs(table.rename(columns={"count": name}))
    assert not (read._counts != logs._counts).nnz and not read._doubt and not read._caveats


def test_any_other_column_that_looks_like_counts_is_refused(betting):
    model, logs, table = betting
    table = table.rename(columns={"count": "k"})
    with pytest.raises(ValueError, match=r"'k' looks like counts.*--column count=k"):
        model.logs(table)
    assert model.logs(table, columns={"count": "k"}).transitions == logs.transitions
    assert model.logs(table, columns={"count": None}).transitions == len(table)
    assert "had been dropped" in model.logs(table.drop(columns="k"))._doubt
    assert "may hold counts" in model.logs(table.assign(k=table["k"] / 200))._doubt


def test_a_column_that_only_has_the_name_of_counts(betting, tmp_path):
    model, _, table = betting
    single = table.drop(columns="count")
    for rows in (
        single.assign(n=range(len(table))),
        single.assign(size=0.5),
        pd.concat([single] * 2).assign(n=7),
    ):
        read = model.logs(rows)
        assert read.transitions == len(rows) and "may hold counts" in read._doubt
    read.to_csv(tmp_path / "again.csv")
    found = certify.from_logs(model, [0] * model.n_states, tmp_path / "again.csv", independent=True)
    assert "in doubt" in found.reason


@pytest.mark.parametrize("copies", [1, 30])
def test_copies_are_flagged_in_each_part(betting, copies):
    model, _, table = betting
    again = table[table["environment"] < copies]
    logs = model.logs(pd.concat([table, again.assign(environment=again["environment"] + 100)]))
    policy, (_, new) = [0] * model.n_states, logs.split(10)
    assert "'0' and '100'" in certify.from_logs(model, policy, new).reason
    assert certify.from_logs(model, policy, new, independent=True).rigorous


def walk(action="go"):
    """Each step stays with probability p."""
    builder = upmdp_gym.ModelBuilder()
    p = builder.parameter("p")
    builder.add(0, action, {0: p, 1: 1 - p})
    return builder.build(start=0, goal=[1], horizon=5)


def steps(chances, rng):
    """A row for each step, given p in each episode (environments, episodes)."""
    lengths = rng.geometric(1 - chances).ravel()
    episode = np.repeat(np.arange(len(lengths)), lengths)
    step = np.arange(len(episode)) - (lengths.cumsum() - lengths)[episode]
    rows = {"environment": episode // chances.shape[1], "episode": episode, "step": step}
    return pd.DataFrame(rows).assign(state=0, action=0, next_state=1 * (step == lengths[episode] - 1))


def test_parameters_that_each_reset_draws_anew():
    rng, model = np.random.default_rng(0), walk()
    table = steps(rng.uniform(0.3, 0.95, (60, 100)), rng)
    for rows in table.drop(columns=["episode", "step"]), table.sample(frac=1, random_state=0):
        assert "no reset draws anew" in certify.from_logs(model, [0, 0], rows).reason
    once = np.repeat(np.arange(60), 200)
    rows = {"environment": once, "state": 0 * once, "action": 0 * once}
    rows["next_state"] = rng.random(len(once)) > rng.random(len(once))
    assert "no reset draws anew" in str(certify.from_logs(model, [0, 0], pd.DataFrame(rows) * 1))


@pytest.mark.parametrize(("environments", "episodes"), [(3000, 1), (2000, 3), (300, 30), (2, 3000)])
def test_steady_parameters_raise_no_doubt(environments, episodes):
    rng, model = np.random.default_rng(0), walk()
    for _ in range(3):
        table = steps(np.tile(rng.uniform(0.3, 0.95, (environments, 1)), episodes), rng)
        for rows in table, table.drop(columns=["episode", "step"]).sort_values(["environment", "next_state"]):
            read = model.logs(rows)
            assert not (read._doubt or read._caveats or doubt_about(read._identity))


def test_an_action_called_none(tmp_path):
    (path := tmp_path / "runs.csv").write_text("env,s,a,s'\nx,0,None,1\n")
    assert walk("None").logs(path).transitions == 1
    with pytest.raises(ValueError, match="empty"):
        walk().logs(path)


@pytest.mark.parametrize(("columns", "what"), [(["state", "next_state"], "states"), (["action"], "actions")])
def test_numbers_from_one_get_a_hint(betting, columns, what):
    model, _, table = betting
    with pytest.raises(ValueError, match=f"numbers its {what} from 0"):
        model.logs(table.assign(**{name: table[name] + 1 for name in columns}))
