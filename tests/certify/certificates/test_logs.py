"""Certificates from logged transitions."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import optimize

import agents
import certify
import upmdp_gym
from certify._confidence.limits import LoggedValues
from certify._confidence.rates import rate_at_least
from certify._policies.policy import as_policy
from tests import oracles, validity
from upmdp_cli import main
from upmdp_gym._files import csv_parts

HEADER = "environment,state,action,next_state\n"


def logged(name, n, episodes, seed=0):
    model = upmdp_gym.load(name)
    true = model.sample(n, seed=seed)
    return model, true, certify.collect(model, oracles.uniform_policy(model), true, episodes=episodes)


def limits(model, policy, logs, gamma):
    return LoggedValues(model, as_policy(model, policy)).limits(logs, gamma)


def test_the_published_betting_case():
    model = upmdp_gym.load("Betting")
    p = model.sample(300, seed=0).values[:, 0].clip(0.7)
    p[0] = 0.6849641245
    logs = certify.collect(model, oracles.uniform_policy(model), {"p": p}, episodes=10**6)
    agent = agents.Nominal().fit(model, {"p": [0.68]})
    found = certify.from_logs(model, agent, logs, beta=0.01, independent=True)
    assert 30.626 <= found.threshold < 30.785 and found.risk <= 0.017 and not found.caveats


@pytest.mark.parametrize("name", ["Aircraft", "Betting", "Chain", "Drone", "Toy"])
def test_limits_and_estimates_near_the_truth(name):
    model, true, logs = logged(name, 6, 10**8)
    assert logs.estimate().values == pytest.approx(true.values, abs=1e-3)
    for policy in agents.Nominal().fit(model, true).policy, oracles.uniform_policy(model):
        exact = certify.evaluate(model, policy, true, 1e-10)
        gaps = (exact - limits(model, policy, logs, 0.001)) * (1 if model.maximise else -1)
        assert (gaps >= 0).all() and (gaps <= 0.005 * exact + 1e-6).all()


@pytest.mark.parametrize(
    "time", [{}, {"horizon": 6}, {"discount": 0.9, "signed": True}, {"spread": 0.2}], ids=str
)
@pytest.mark.parametrize("seed", range(8))
def test_random_models(seed, time):
    rng = np.random.default_rng(seed)
    model = oracles.random_model(rng, 6, reward=seed % 4 > 1, maximise=bool(seed % 2), **time)
    true, policy = oracles.random_scenarios(rng, model, 4), oracles.random_policy(rng, model)
    exact = certify.evaluate(model, policy, true)
    if seed == 7 and "signed" in time:  # here a parameter is only in a reward
        with pytest.raises(ValueError, match="cannot bound the reward p0"):
            LoggedValues(model, as_policy(model, policy))
        return
    for episodes in 1, 100, 10**7:
        logs = certify.collect(model, oracles.uniform_policy(model), true, episodes=episodes)
        found = limits(model, policy, logs, 1e-4)
        assert (found <= exact + 1e-7).all() if model.maximise else (found >= exact - 1e-7).all()


def test_a_limit_is_the_worst_corner_of_the_ranges(toy):
    logs = certify.collect(toy, oracles.uniform_policy(toy), toy.sample(1, seed=0), episodes=300)
    members = [certify.DeterministicPolicy(np.array(a)) for a in ([0, 0, 0, 0], [1, 0, 0, 0])]
    for policy in oracles.uniform_policy(toy), certify.MixedPolicy(members, np.array([0.3, 0.7])):
        values = LoggedValues(toy, as_policy(toy, policy))
        box = np.vstack(values._unknowns.bounds(logs._counts, 0.1))[:, :4].clip(0, 1)
        worst = certify.evaluate(toy, policy, np.array(list(itertools.product(*box.T)))).min()
        assert values.limits(logs, 0.1) == pytest.approx([worst], abs=1e-6)


def test_a_rate_is_limited_at_every_time():
    hits = (np.random.default_rng(0).random((200, 300)) < 0.3).cumsum(axis=1).ravel() * 1.0
    trials, zeros = np.tile(np.arange(1.0, 301), 200), np.zeros(len(hits))
    found = rate_at_least(np.arange(len(hits)), hits, trials, zeros, zeros + 1, zeros, zeros + 1, 0.3)
    assert 0 < (found.reshape(200, -1) > 0.3).any(axis=1).mean() <= 0.3


@pytest.mark.parametrize("maximise", [True, False])
def test_a_logger_that_stops_when_its_counts_look_good(maximise):
    rng, times = np.random.default_rng(0), np.arange(1, 401)

    def method(model, scenarios, beta):
        n, p = len(scenarios), scenarios.values
        hits = (rng.random((n, 400)) < p).cumsum(axis=1)
        stop = ((hits / times - p) * np.sqrt(times) * (1 if maximise else -1))[:, 20:].argmax(axis=1) + 20
        wins = hits[np.arange(n), stop]
        rows = {"environment": np.tile(np.arange(n), 2), "state": [0] * 2 * n, "action": [0] * 2 * n}
        rows |= {"next_state": np.repeat([1, 2], n), "count": np.append(wins, stop + 1 - wins)}
        return [0] * 3, certify.from_logs(model, [0] * 3, rows, beta=beta, risk=0.5)

    assert validity.check(validity.decision(1, maximise=maximise), method, n=20, repeats=40).true.mean() > 0.1


def test_collected_counts_are_those_of_episodes(corridor):
    model, point = corridor(discount=0.9), {"p": [0.3], "q": [0.4]}
    policy = oracles.uniform_policy(model)
    played = certify.rollout(model, policy, point, episodes=20_000).mean_steps
    assert certify.collect(model, policy, point, episodes=10**7).transitions / 1e7 == pytest.approx(
        played, rel=0.02
    )


def test_the_estimate_is_the_likeliest(corridor):
    model = corridor()
    rows = [
        (0, "walk", 1, 7),
        (0, "walk", 0, 2),
        (0, "walk", 3, 4),
        (0, "run", 2, 3),
        (0, "run", 4, 9),
        (1, "run", 2, 5),
    ]
    table = pd.DataFrame(rows, columns=["state", "action", "next_state", "count"]).assign(environment="a")

    def unlikelihood(x):
        p, q = x
        return -np.log([p, q, 1 - p - q, p / 2, 1 - p / 2, q]) @ table["count"]

    best = optimize.minimize(unlikelihood, [0.3, 0.3], method="Nelder-Mead", tol=1e-10).x
    assert model.logs(table).estimate().values[0] == pytest.approx(best, abs=1e-5)


def test_a_choice_that_was_never_logged_is_named(toy):
    logs = certify.collect(toy, [1, 0, 0, 0], toy.sample(30, seed=0), episodes=10**6)
    found = certify.from_logs(toy, [0] * 4, logs)
    assert found.threshold == 0 and "'step'" in found.caveats[0] and "(0 logged" in found.caveats[0]
    assert not certify.from_logs(toy, [1, 0, 0, 0], logs).caveats


def test_training_environments_are_refused(tmp_path):
    model, true, logs = logged("Toy", 40, 200)
    old, new = logs.split(10)
    agent = agents.Nominal().fit(model, old.estimate())
    assert certify.from_logs(model, agent, new).rigorous
    assert not certify.holdout(model, agent, new.estimate()).rigorous
    for use in lambda: certify.from_logs(model, agent, logs), lambda: certify.holdout(model, agent, true):
        with pytest.raises(ValueError, match="fitted on 10"):
            use()

    logs.to_csv(tmp_path / "runs.csv")
    table, (old, new) = pd.read_csv(tmp_path / "runs.csv"), model.logs(tmp_path / "runs.csv").split(10)
    certify.save_policy(tmp_path / "p.npz", model, agents.Nominal().fit(model, old.estimate()))
    policy = certify.load_policy(tmp_path / "p.npz", model)
    assert certify.from_logs(model, policy, new).rigorous
    pd.concat([table, table]).to_csv(tmp_path / "runs.csv", index=False)
    renamed = table.assign(environment=table["environment"] + 100)
    for again in old, table[::-1], table[table["environment"] < 30], renamed, tmp_path / "runs.csv":
        with pytest.raises(ValueError, match="fitted on"):
            certify.from_logs(model, policy, again)
    logged("Toy", 40, 200, seed=1)[2].to_csv(tmp_path / "later.csv")
    assert "different environments" in str(certify.from_logs(model, policy, tmp_path / "later.csv"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,0,0,1\na,0,0,2", "row 3.*forbids"),
        ("a,0,0,9", "row 2.*next_state"),
        ("a,0,fly,1", "row 2.*'fly'"),
        ("a,0.5,0,1", "row 2.*'0.5'"),
        (",0,0,1", "row 2.*empty"),
    ],
)
def test_a_faulty_row_is_named(toy, rows, message, tmp_path):
    (tmp_path / "runs.csv").write_text(HEADER + rows)
    with pytest.raises(ValueError, match=message):
        toy.logs(tmp_path / "runs.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_variables_and_names_in_a_file_that_is_read_in_parts(encoding, tmp_path, monkeypatch):
    model, _, logs = logged("Aircraft", 3, 40)
    logs.to_csv(path := tmp_path / "runs.csv")
    table = pd.read_csv(path)
    table = table.loc[table.index.repeat(table["count"])]
    columns = {"environment": "é" + table["environment"].astype(str).to_numpy(), "note": "two\nlines"}
    columns["action"] = np.array(model.action_names)[table["action"]]
    for prefix in "", "next_":
        columns |= dict(
            zip(
                [prefix + v for v in model.variables],
                model.valuations[table[prefix + "state"]].T,
                strict=True,
            )
        )
    pd.DataFrame(columns).to_csv(path, index=False, sep=";", encoding=encoding, lineterminator="\r\n")
    monkeypatch.setattr(csv_parts, "_PART", 999)
    read = model.logs(path)
    assert read.environments == ("é0", "é1", "é2") and not (read._counts != logs._counts).nnz
    path.write_text(path.read_text(encoding) + "z;;up;0;1;1;5;1;1\n", encoding)
    with pytest.raises(ValueError, match=f"row {2 * len(table) + 2}: the model"):
        model.logs(path)


def test_rewards_that_logs_cannot_show_are_refused():
    builder = upmdp_gym.ModelBuilder()
    builder.add(0, "go", {1: 1}, reward=builder.parameter("toll"))
    model = builder.build(start=0, goal=[1], reward=True)
    logs = certify.collect(model, [0, 0], {"toll": [1.0, 2.0]})
    for use in logs.estimate, lambda: certify.from_logs(model, [0, 0], logs):
        with pytest.raises(ValueError, match="toll"):
            use()


def test_the_commands(tmp_path, monkeypatch):
    def run(line, code=0):
        result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result.output

    monkeypatch.chdir(tmp_path)
    model, true, logs = logged("Aircraft", 60, 10**5)
    logs.to_csv("runs.csv")
    common = "--logs runs.csv --risk 0.3 --json --report r.html"
    solved = json.loads(run(f"solve Aircraft {common} --agent nominal --out p.npz"))
    again = json.loads(run(f"certify Aircraft p.npz {common}"))
    assert solved["certificate"] == again["certificate"] and again["holdout"]["n"] == 45
    tested = true.values[list(map(int, again["holdout"]["environments"]))]
    worst = certify.evaluate(model, certify.load_policy("p.npz", model), tested).min()
    assert 0.95 * worst < again["certificate"]["threshold"] < worst
    assert "<img" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "--scenarios" in run("solve Aircraft --logs runs.csv --scenarios runs.csv", 2)

    table = pd.DataFrame({"environment": np.arange(3000) % 100, "return": 7.0})
    table.to_csv("returns.csv", index=False)
    printed = json.loads(run("from-returns returns.csv --returns 0,10 --risk 0.2 --json --report r.html"))
    assert (
        printed["certificate"]["threshold"]
        == certify.from_returns(table, returns=(0, 10), risk=0.2).threshold
        > 6
    )
    assert "returns.csv" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "at most" in run("from-returns returns.csv --returns 0,10 --minimise")
