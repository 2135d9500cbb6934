import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import agents
import certify
import upmdp_gym
from agents._run import Run
from upmdp_cli import main


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def as_json(line):
    result = run(f"{line} --json")
    assert (result.exit_code, result.stderr) == (0, "")
    return json.loads(result.stdout)


def as_text(line):
    result = run(line)
    assert (result.exit_code, result.stderr) == (0, "")
    return " ".join(result.stdout.split())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, toy):
    """Holds jump.npz, whose value is p01. It counts as fitted on draws 10 to 39 of seed 0."""
    monkeypatch.chdir(tmp_path)
    training = (toy.sample(30, seed=0, start=10).provenance,)
    certify.save_policy("jump.npz", toy, certify.DeterministicPolicy(np.ones(4, int), training=training))
    return tmp_path


def test_list():
    assert [row["name"] for row in as_json("list")["benchmarks"]] == list(upmdp_gym.benchmarks())
    assert "UAV-uniform 7,635 2,743" in as_text("list")


@pytest.mark.parametrize(
    ("options", "n"),
    [
        ("--risk 0.1", 2000),
        ("--risk 0.1 --samples 200", 200),
        ("--risk 0.1 --agent interval", 200),
        ("--discard 3", 200),
    ],
)
def test_a_risk_brings_more_training_draws_and_the_holdout_follows_them(options, n):
    result = as_json(f"solve Toy --holdout 500 {options}")
    assert (result["training"]["n"], result["holdout"]["start"]) == (n, n)


def test_solve_certifies_the_saved_policy_on_the_draws_after_training():
    settings = "--discount 0.9 --spread 0.1 --holdout 500 --risk 0.1 --seed 3"
    result = as_json(f"solve Toy --samples 40 --out policy.npz {settings}")
    model = upmdp_gym.load("Toy", discount=0.9, spread=0.1)
    policy = certify.load_policy("policy.npz", model)
    assert [str(part) for part in policy.training] == ["draws 0 to 39 of seed 3"]
    values = certify.evaluate(model, policy, model.sample(540, seed=3))
    certificate = result["certificate"]
    assert result["fit"]["value"] == pytest.approx(values[:40].min(), abs=1e-6)
    discards = certify.bounds.most_discards(500, 0.1, 1e-5)
    assert certificate["threshold"] == pytest.approx(np.sort(values[40:])[discards], abs=1e-7)
    assert certificate["rigorous"] and 0.09 < certificate["risk"] <= 0.1
    assert as_json(f"certify Toy policy.npz {settings}")["certificate"] == certificate
    assert certificate["statement"] in as_text(f"solve Toy --samples 40 {settings}")


@pytest.mark.parametrize(("seed", "start"), [(0, 40), (1, 0)])
def test_certify_skips_the_training_scenarios(toy, seed, start):
    values = np.sort(toy.sample(300, seed, start=start).values[:, 1])
    line = f"certify Toy jump.npz --holdout 300 --seed {seed}"
    worst = as_json(line)
    assert worst["holdout"] == {"n": 300, "seed": seed, "start": start}
    assert worst["certificate"]["threshold"] == pytest.approx(values[0], abs=1e-8)
    assert worst["certificate"]["risk"] == pytest.approx(1 - 1e-5 ** (1 / 300))
    assert as_json(f"{line} --discard 7")["certificate"]["threshold"] == pytest.approx(values[7], abs=1e-8)
    risk = as_json(f"{line} --threshold 0.35 --beta 0.01")["certificate"]["risk"]
    misses = int((values < 0.35).sum())
    assert risk == certify.bounds.holdout(300, misses, 0.01)
    assert f"at most {misses} did worse" in as_text(f"{line} --threshold 0.35")


def test_settings_other_than_the_saved_ones_are_pointed_out():
    assert "Note" not in as_text("certify Toy jump.npz")
    assert "discount 1.0, and is judged here with discount 0.5" in as_text(
        "certify Toy jump.npz --discount 0.5"
    )


def test_rollout(toy):
    line = "rollout Toy jump.npz --samples 8 --episodes 100 --beta 0.001"
    result = as_json(line)
    assert result["scenarios"] == {"n": 8, "seed": 0, "start": 40}
    chances = toy.sample(8, seed=0, start=40).values[:, 1]
    for rate, chance in zip(result["rollout"]["per_scenario"], chances, strict=True):
        assert rate["low"] < chance < rate["high"]
    assert f"99.9% interval all {result['rollout']['overall']['successes']} of 800" in as_text(line)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve Tooy", "did you mean Toy"),
        ("solve Toy --discount 2", "discount must be"),
        ("solve Toy --spread nan", "spread must be"),
        ("solve Toy --samples 0", "--samples"),
        ("solve Toy --holdout 100000000000", "at most"),
        ("solve Toy --seed -1", "--seed"),
        ("solve Toy --agent oracle", "subgradient"),
        ("solve Toy --time-limit -1", "--time-limit"),
        ("solve Toy --risk 5", "risk must be"),
        ("solve Toy --risk nan", "risk must be"),
        ("solve Toy --risk 1e-320", "needs more than"),
        ("solve Toy --beta 0", "beta must be"),
        ("solve Toy --threshold nan", "threshold must be"),
        ("solve Toy --risk 0.1 --discard 0", "got risk and discard"),
        ("solve Toy --holdout 10 --discard 10", "discard must be less"),
        ("solve Toy --holdout 1145 --risk 0.01", "needs at least 1,146"),
        ("solve Toy --out missing/policy.npz", "folder does not exist"),
        ("solve Toy --out jump.npz/policy.npz", "cannot write"),
        ("solve Toy --out .", "directory"),
        ("solve Toy --out=", "directory"),
        pytest.param(f"solve Toy --out {'p' * 300}", "too long", id="long name"),
        ("certify Toy missing.npz", "does not exist"),
        ("certify UAV-uniform jump.npz", "Toy"),
        ("certify Toy notes.txt", "notes.txt"),
        ("rollout Toy notes.txt", "notes.txt"),
        ("rollout Toy jump.npz --beta 0.9", "beta must be"),
        ("rollout Toy jump.npz --episodes 1000000000", "episodes"),
    ],
)
def test_a_mistake_exits_2_before_any_fit(monkeypatch, folder, line, message):
    monkeypatch.setattr(agents.Subgradient, "fit", lambda *_: pytest.fail("the fit began"))
    (folder / "notes.txt").write_text("not a policy")
    result = run(f"{line} --json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert len(result.stderr.splitlines()) <= 4
    assert sorted(os.listdir()) == ["jump.npz", "notes.txt"]


def test_the_advised_holdout_is_enough():
    assert as_json("certify Toy jump.npz --holdout 1146 --risk 0.01")["certificate"]["risk"] <= 0.01


def interrupt(*_, **__):
    raise KeyboardInterrupt


def test_an_abandoned_solve_leaves_the_old_file(monkeypatch, folder):
    before = (folder / "jump.npz").read_bytes()
    monkeypatch.setattr(agents.Subgradient, "fit", interrupt)
    assert run("solve Toy --out jump.npz").exit_code == 130
    assert (folder / "jump.npz").read_bytes() == before


def test_the_policy_survives_an_interrupted_certification(monkeypatch, toy):
    monkeypatch.setattr("certify.measure", interrupt)
    assert run("solve Toy --out policy.npz").exit_code == 130
    assert len(certify.load_policy("policy.npz", toy).training[0]) == 200


def test_ctrl_c_during_a_fit_certifies_the_best_policy(monkeypatch):
    record = Run.record

    def record_then_signal(self, *arguments, **keywords):
        more = record(self, *arguments, **keywords)
        if len(self.history) == 3:
            signal.raise_signal(signal.SIGINT)
        return more

    # A job that a shell put in the background starts with SIGINT ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(Run, "record", record_then_signal)
    try:
        result = as_json("solve Toy --method projected --out policy.npz")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert result["fit"]["stopped"] == "interrupted"
    assert result["certificate"]["rigorous"]
    assert as_json("certify Toy policy.npz")["certificate"] == result["certificate"]


def test_help_loads_no_numerical_library():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "upmdp_cli", "solve", "--help"],
        capture_output=True,
        text=True,
    )
    assert "Usage: upmdp solve" in result.stdout
    assert "click" in result.stderr and "numpy" not in result.stderr


def test_a_machine_without_stormpy(folder):
    (folder / "new.prism").write_text(
        f"dtmc module m s : [0..1]; [] true -> (s'=1); endmodule // {folder.name}"
    )
    script = """
import sys
sys.modules["stormpy"] = None
import agents, certify, upmdp_cli, upmdp_gym
upmdp_gym.make(upmdp_gym.load("UAV-uniform")).reset(seed=0)
upmdp_cli.main(["certify", "Toy", "jump.npz"], standalone_mode=False)
upmdp_cli.main(["solve", "new.prism", "--property", "P=? [F s=1]"])
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, "Traceback" in result.stderr) == (2, False)
    assert "With confidence" in result.stdout and "pip install 'stormpy" in result.stderr


def test_certifying_under_another_distribution_avoids_the_fits_random_numbers(tmp_path):
    as_json(f"solve Toy --agent nominal --samples 20 --holdout 20 --out {tmp_path}/policy.npz")
    others = " ".join(f"--param {name}=beta(2,2)" for name in ("p00", "p01", "p10", "p11"))
    result = as_json(f"certify Toy {tmp_path}/policy.npz {others}")
    assert result["certificate"]["rigorous"] and result["holdout"]["start"] == 1024
