"""`upmdp solve --agent` and `upmdp plan`."""

import pytest

import agents
import certify
from tests.upmdp_cli.commands.test_command import as_json, as_text, run

SOLVE = "solve Toy --samples 30 --holdout 200"


@pytest.fixture(autouse=True)
def measured(tmp_path, monkeypatch, toy):
    monkeypatch.chdir(tmp_path)
    toy.sample(120, seed=5).to_csv("rows.csv")


@pytest.mark.parametrize(
    ("name", "kind", "figure", "words"),
    [
        ("subgradient", "Subgradient", "value", "Support 3 of the 30"),
        ("interval", "IntervalMDP", "robust_value", "Robust value"),
        ("maxmin-mixed", "MaxMinMixed", "upper_bound", "no mixed policy's worst value"),
        ("maxmin-deterministic", "MaxMinDeterministic", "gap", "the gap is at most"),
        ("nominal", "Nominal", "point", "Support 1 of the 30"),
    ],
)
def test_each_agent_shows_its_own_figures_beside_the_holdout_certificate(toy, name, kind, figure, words):
    result = as_json(f"{SOLVE} --agent {name}")
    agent = getattr(agents, kind)(seed=0).fit(toy, toy.sample(30, seed=0))
    assert result["fit"][figure] == getattr(agent, figure)
    assert result["training_certificate"] == agent.certificate().to_dict()
    assert result["certificate"] == certify.holdout(toy, agent, toy.sample(200, seed=0, start=30)).to_dict()
    assert words in as_text(f"{SOLVE} --agent {name}")


def test_q_learning_gets_the_steps_and_the_risk(toy):
    line = f"{SOLVE} --agent q-learning --steps 5000 --risk 0.2"
    agent = agents.QLearning(steps=5000, seed=0, risk=0.2).fit(toy, toy.sample(30, seed=0))
    assert as_json(line)["fit"]["value"] == agent.value
    assert "11 checkpoints" in as_text(line)


def test_pick_to_learn_uses_all_the_rows(toy):
    line = "solve Toy --scenarios rows.csv --agent pick-to-learn --inner maxmin-mixed"
    result = as_json(f"{line} --out policy.npz")
    agent = agents.PickToLearn(agents.MaxMinMixed(seed=0)).fit(toy, "rows.csv")
    assert result["certificate"] == agent.certificate().to_dict() and result["certificate"]["rigorous"]
    assert result["training"]["n"] == 120 and "holdout" not in result
    assert "Of the 120 scenarios fitted on, none" in as_text(line)
    assert "fitted on all 120 rows" in run("certify Toy policy.npz --scenarios rows.csv").stderr
    split = as_json(f"{line} --holdout 80 --risk 0.3")
    assert (split["training_certificate"]["n"], split["certificate"]["n"]) == (40, 80)


def test_the_per_scenario_baseline(toy):
    result = as_json("solve Toy --agent per-scenario --scenarios rows.csv --risk 0.2")
    assert result["certificate"] == certify.per_scenario(toy, "rows.csv", risk=0.2).to_dict()
    assert "no single policy" in as_text("solve Toy --agent per-scenario --holdout 50")
    line = 'solve Toy --agent per-scenario --holdout 50 --property P>=0.1[F"goal"]'
    assert "if each plays its own best policy" in as_text(line) and not as_json(line)["bound"]["met"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--agent interval --iterations 5", "interval agent does not take --iterations"),
        ("--agent nominal --method lp --time-limit 3", "does not take --method or --time-limit"),
        ("--at first", "subgradient agent does not take --at"),
        ("--method lp", "softmin"),
        ("--inner nominal", "only be given with --agent pick-to-learn"),
        ("--agent pick-to-learn --inner interval --method lp", "interval agent does not take --method"),
        ("--agent pick-to-learn --scenarios rows.csv --risk 0.1", "--risk needs a hold-out set"),
        ("--agent pick-to-learn --scenarios rows.csv --beta 2", "--beta"),
        ("--agent per-scenario --out policy.npz", "nothing to save"),
        ("--agent per-scenario --samples 9", "fits nothing"),
        ("--agent per-scenario --iterations 9", "does not take --iterations"),
        ("--agent per-scenario --scenarios rows.csv --holdout 121", "cannot give 121"),
    ],
)
def test_options_that_do_not_apply_are_refused(options, message):
    result = run(f"solve Toy {options}")
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr


def test_only_a_limit_that_the_user_set_reads_as_a_stop():
    text = as_text(f"{SOLVE} --method projected")
    assert "its default budget" in text and "Stopped" not in text
    assert "Stopped iteration limit reached" in as_text(f"{SOLVE} --iterations 3")


def test_plan():
    assert as_json("plan --risk 0.05")["plan"]["n"] == 225
    assert as_json("plan --holdout 200")["plan"]["risk"] == pytest.approx(1 - 1e-5 ** (1 / 200))
    assert "for the best of 3 policies" in as_text("plan --risk 0.05 --holdout 2000 --policies 3")
    assert run("plan").exit_code == 2
