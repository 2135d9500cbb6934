"""Every source of evidence answers every question, as the library does."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import certify
import upmdp_gym
from upmdp_cli import main


def run(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def as_json(line):
    result = run(f"{line} --json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def table(actions):
    return np.full(4, actions)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, toy):
    """Three policies that were fitted on draws 0 to 9, and the returns of two others."""
    monkeypatch.chdir(tmp_path)
    training = (toy.sample(10, seed=0).provenance,)
    for name, action in ("walk", 0), ("jump", 1), ("again", 1):
        certify.save_policy(f"{name}.npz", toy, certify.DeterministicPolicy(table(action), training=training))
    rng = np.random.default_rng(0)
    for name, low in ("a", 2), ("b", 5):
        rows = [f"{i % 150},{rng.uniform(low, low + 4)}" for i in range(750)]
        Path(f"{name}.csv").write_text("\n".join(["environment,return", *rows]))


def test_played_episodes_are_averaged_saved_and_resumed(toy):
    line = "certify Toy jump.npz --holdout 60 --episodes 20 --tail 0.5 --resume run --save-episodes e.csv"
    result = as_json(line)
    evidence = certify.play(toy, table(1), toy.sample(60, seed=0, start=10), episodes=20)
    assert result["certificate"] == evidence.certificate().to_dict()
    assert result["average"] == evidence.average(tail=0.5).to_dict()
    assert as_json(line) == result
    assert as_json("from-returns e.csv --tail 0.5")["average"]["limit"] == result["average"]["limit"]
    assert "give --resume another file" in run(f"{line} --seed 1").stderr
    assert "1,200 episodes" in run("certify Toy jump.npz --holdout 60 --episodes 20 --progress").stderr


def test_a_budget_is_planned_and_spent_for_each_policy_s_share_of_beta(toy):
    planned = as_json("plan --risk 0.3 --budget 1500 --beta 0.02 --policies 2")["plan"]
    assert planned["n"] == certify.plan(risk=0.3, budget=1500, beta=0.01).n
    assert as_json("plan --risk 0.1 --episodes 50")["plan"]["n"] == certify.plan(risk=0.1, episodes=50).n
    result = as_json(
        "compare Toy jump.npz walk.npz --risk 0.3 --budget 1500 --beta 0.02 --save-episodes e.csv"
    )
    fresh = toy.sample(planned["n"], seed=0, start=10)
    raced = certify.play(toy, table(1), fresh, budget=1500, risk=0.3, beta=0.01).certificate()
    assert result["policies"][0]["certificate"]["threshold"] == pytest.approx(raced.threshold)
    assert result["saved_episodes"] == ["e-1.csv", "e-2.csv"]
    assert result["outlook"]["estimate"] > result["certificate"]["threshold"]


def test_tables_get_the_certificate_that_they_can_support():
    bare = certify.read_returns("a.csv")
    assert as_json("from-returns a.csv")["certificate"] == bare.episode_certificate().to_dict()
    scored = certify.read_returns("a.csv", success=5.5, maximise=False, episodes=5)
    result = as_json("from-returns a.csv --success 5.5 --minimise --episodes 5 --tail 1")
    assert result["certificate"] == scored.certificate().to_dict()
    assert result["average"] == scored.average().to_dict()


@pytest.mark.parametrize("returns", [None, (0, 10)])
def test_tables_are_compared(returns):
    line = "compare a.csv b.csv --beta 0.01" + " --returns 0,10" * bool(returns)
    result = as_json(line)
    a, b = (certify.read_returns(name, returns=returns) for name in ("a.csv", "b.csv"))
    expected = certify.compare(a, b, beta=0.01)
    found = result["comparison"]
    assert (found["wins"], found["low"], found["better"]) == (list(expected.wins), expected.low, 1)
    alone = (b.certificate if returns else b.episode_certificate)(beta=0.005)
    assert (result["best"], result["certificate"]["risk"]) == ("b.csv", pytest.approx(alone.risk))
    assert "b.csv is better than a.csv" in run(line).stdout


def test_beta_is_divided_among_all_pairs(toy):
    result = as_json("compare Toy walk.npz jump.npz again.npz --holdout 300 --beta 0.03")
    fresh = toy.sample(300, seed=0, start=10)
    gathered = {
        f"{name}.npz": certify.measure(toy, table(action), fresh)
        for name, action in (("walk", 0), ("jump", 1), ("again", 1))
    }
    assert len(result["comparisons"]) == 2 and result["comparison"] == result["comparisons"][0]
    for found in result["comparisons"]:
        expected = certify.compare(gathered[found["a"]], gathered[found["b"]], beta=0.01)
        assert result["best"] in (found["a"], found["b"]) and found["beta"] == 0.03
        assert [*found["wins"], found["low"]] == pytest.approx([*expected.wins, expected.low])


def test_logs_are_compared_and_averaged_and_the_winner_remembers_them(toy):
    env = upmdp_gym.make(toy)
    rows, rng = ["environment,state,action,next_state"], np.random.default_rng(0)
    for number, scenario in enumerate(toy.sample(30, seed=5)):
        for episode in range(60):
            state, over = env.reset(seed=100 * number + episode, options={"parameters": scenario})[0], False
            while not over:
                action = rng.choice(np.flatnonzero(toy.action_mask[state]))
                reached, _, ended, cut, _ = env.step(action)
                rows.append(f"{number},{state},{action},{reached}")
                state, over = reached, ended or cut
    Path("runs.csv").write_text("\n".join(rows))
    result = as_json("compare Toy walk.npz jump.npz --logs runs.csv --tail 1 --beta 0.1 --out best.npz")
    walk, jump = (certify.measure(toy, table(action), toy.logs("runs.csv")) for action in (0, 1))
    assert result["comparison"]["wins"] == pytest.approx(certify.compare(walk, jump, beta=0.1).wins, abs=0.02)
    assert result["policies"][0]["average"]["limit"] == pytest.approx(walk.average(beta=0.05).limit, abs=0.02)
    assert "not fitted on only 0" in run("certify Toy best.npz --logs runs.csv").stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("certify Toy jump.npz --resume run", "add --episodes"),
        ("certify Toy jump.npz --success 1", "add --episodes"),
        ("certify Toy jump.npz --returns 0,1", "--returns is for"),
        ("certify Toy jump.npz --normalize a.csv", "is for a Stable-Baselines3 file"),
        ("certify Toy jump.npz --episodes 5 --minimise", "leave out --minimise"),
        ("certify Toy jump.npz --episodes 5 --holdout 20 --risk 0.01", "--holdout 20"),
        ("certify Toy jump.npz --episodes 5 --tail 2", "--tail must be"),
        ("certify Toy jump.npz --episodes 5 --budget 500", "not both"),
        ("certify Toy jump.npz --budget 500", "give --risk"),
        ("certify Toy jump.npz --episodes 5 --save-episodes jump.npz", "would replace"),
        ("certify Toy jump.npz --episodes 5 --save-episodes x --resume x", "its own file"),
        ("certify Toy jump.npz --episodes 5 --logs a.csv", "does not go with --logs"),
        ("from-returns a.csv --tail 1", "--returns LOW,HIGH"),
        ("from-returns a.csv --returns -inf,10", "--returns LOW,HIGH"),
        ("from-returns a.csv --returns 0,3", "outside --returns 0,3"),
        ("from-returns a.csv --episodes 4", "--episodes 4 vouches"),
        ("from-returns a.csv ./a.csv", "twice"),
        ("compare a.csv b.csv --seed 1", "--seed does not go with tables"),
        ("compare a.csv", "two or more"),
    ],
)
def test_a_mistake_is_refused_before_any_episode(monkeypatch, line, message):
    monkeypatch.setattr(certify, "play", lambda *_, **__: pytest.fail("played"))
    result = run(f"{line} --json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
