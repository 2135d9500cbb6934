import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.image import imread
from scipy import optimize, stats

import certify
import upmdp_gym
from agents._run import Run
from upmdp_cli import main
from upmdp_cli._experiments.paper import figures, jobs, measuring, running, tables
from upmdp_cli._experiments.paper.published import Published, published
from upmdp_cli._experiments.paper.result import Result

TOY = "--rows Toy --seeds 1"
(JOB,) = jobs.table_jobs(jobs.FULL, ["Toy"], ["interval"], 0, 1)
RESULT = Result(
    states=4,
    maximise=True,
    cpu_seconds=1.0,
    wall_seconds=2.0,
    threshold=0.32999,
    bound=0.10001,
    bound_rigorous=True,
    support=2,
    certified_risk=0.02001,
    certified_threshold=0.39999,
    empirical_risk=0.0,
    empirical_risk_no_parameters=0.0,
    mean=0.5,
)


def run(line):
    return CliRunner().invoke(main, ["reproduce", *line.split()], catch_exceptions=False)


def as_json(line):
    result = run(f"{line} --json")
    assert (result.exit_code, result.stderr) == (0, "")
    return json.loads(result.stdout)


def saved():
    return {path: path.read_bytes() for path in Path("reproduction/results").iterdir()}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_quick_run(monkeypatch):
    pytest.importorskip("stormpy")
    found = as_json("--quick")
    results = {(own["settings"]["row"], own["settings"]["method"]): own for own in found["results"]}
    assert list(results) == [(row, method) for row in jobs.QUICK.rows for method in jobs.METHODS]
    for (row, method), own in results.items():
        sign, best = 1 if own["maximise"] else -1, results[row, "per-scenario"]
        assert sign * (own["threshold"] - best["threshold"]) < 1e-7
        assert sign * (own["mean"] - best["mean"]) < 1e-7
        assert own["empirical_risk"] < own["certified_risk"] < 0.15
        if method == "maxmin-deterministic":
            assert own["bound_rigorous"] == (own["stopped"] is None)
        elif method in ("per-scenario", "interval"):
            assert own["bound_rigorous"]
        else:
            assert not own["bound_rigorous"]
            assert own["worse_than_interval"] <= 0.001
            # The spread between draws of 200 scenarios is a few hundredths.
            assert own["threshold"] == pytest.approx(published(row, "subgradient").threshold, abs=0.06)
    # The paper's point: without the parameters, the per-scenario bound does not hold.
    blind = results["SAV2-6-2-2", "per-scenario"]
    assert blind["empirical_risk"] < blind["bound"] < blind["empirical_risk_no_parameters"]
    page = Path(found["markdown"]).read_text(encoding="utf-8")
    assert len(found["figures"]) == 3
    for name in found["figures"]:
        assert imread(name).std() > 0.05
        assert f"]({Path(name).name})" in page
    monkeypatch.setattr(running, "measure", None)
    assert as_json("--quick") == found | {"resumed": len(saved())}


def toy_values(start, n):
    """(4, n): the deterministic policies' values in closed form, in the paper's settings."""
    model = upmdp_gym.load("Toy")
    drawn = dict(zip(model.parameters, model.sample(n, seed=0, start=start).values.T, strict=True))
    p00, p01, p10, p11 = (0.99999 * drawn[name] for name in ("p00", "p01", "p10", "p11"))
    return np.array([0.9 * first + 0.1 * (p + 1) / 3 for p in (p10, p11) for first in (p00 * p, p01)])


def test_the_toy_agrees_with_its_closed_form():
    own = {entry["settings"]["method"]: entry for entry in as_json(TOY)["results"]}
    train, fresh, guesses = toy_values(0, 200), toy_values(200, 1000), toy_values(1200, 100)
    game = optimize.linprog(
        [0, 0, 0, 0, -1], np.c_[-train.T, np.ones(200)], np.zeros(200), [[1, 1, 1, 1, 0]], [1]
    )
    single = train.min(axis=1).argmax()
    for method, threshold, values in [
        ("per-scenario", train.max(axis=0).min(), fresh.max(axis=0)),
        ("maxmin-mixed", -game.fun, game.x[:4] @ fresh),
        ("maxmin-deterministic", train[single].min(), fresh[single]),
    ]:
        missed = int((values < threshold).sum())
        discards = int((stats.binom.cdf(np.arange(1000), 1000, 0.056) <= 1e-5).sum()) - 1
        expected = {
            "threshold": threshold,
            "empirical_risk": missed / 1000,
            "certified_risk": stats.beta.isf(1e-5, missed + 1, 1000 - missed),
            "certified_threshold": np.sort(values)[discards],
            "mean": values.mean(),
        }
        assert {name: own[method][name] for name in expected} == pytest.approx(expected, abs=1e-6)
    best = own["per-scenario"]
    blind = fresh[guesses.argmax(axis=0).repeat(10), np.arange(1000)]
    assert best["empirical_risk_no_parameters"] == (blind < best["threshold"]).mean() > best["empirical_risk"]
    assert best["bound"] == pytest.approx(1 - 1e-5 ** (1 / 200))
    assert own["maxmin-mixed"]["support"] == np.count_nonzero(game.ineqlin.marginals)


def test_an_interrupted_fit_is_not_saved_and_the_run_goes_on(monkeypatch):
    record = Run.record

    def interrupted(self, values):
        if len(self.history) == 20:  # the subgradient agent is the first to get this far
            raise KeyboardInterrupt
        return record(self, values)

    with monkeypatch.context() as patch:
        patch.setattr(Run, "record", interrupted)
        assert run(f"{TOY} --quick").exit_code == 130
    before = saved()
    assert sorted(path.name.split("_")[1] for path in before) == ["interval", "per-scenario"]
    found = as_json(f"{TOY} --quick")
    assert (found["resumed"], len(found["results"])) == (2, 5)
    assert before.items() < saved().items()


def test_results_with_other_settings_are_kept_but_not_used():
    assert as_json(f"{TOY} --methods interval")["resumed"] == 0
    before = saved()
    assert as_json(f"{TOY} --methods interval --quick")["resumed"] == 0
    assert as_json(f"{TOY} --methods interval --seed 1")["resumed"] == 0
    assert as_json("--rows toy --seeds 3 --methods interval")["resumed"] == 2
    assert before.items() < saved().items()


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: b"",
        lambda text: text[:-20],
        lambda text: b"\xff" + text,
        lambda text: b"[]",
        lambda text: b"{}",
        lambda text: b"[" * 100_000,
        lambda text: re.sub(rb'"threshold": 0\.\d', b'"threshold": 0.9', text),
    ],
)
def test_a_damaged_result_is_run_again(damage):
    (first,) = as_json(f"{TOY} --methods interval")["results"]
    ((path, text),) = saved().items()
    path.write_bytes(damage(text))
    again = run(f"{TOY} --methods interval --json")
    assert f"{path} is damaged" in again.stderr
    assert json.loads(again.stdout)["results"][0]["threshold"] == first["threshold"]
    assert as_json(f"{TOY} --methods interval")["resumed"] == 1


def test_an_unproven_value_stops_only_its_own_run(monkeypatch):
    def measure(job):
        if job.method == "per-scenario":
            raise certify.PrecisionError("no proof")
        return measuring.measure(job)

    monkeypatch.setattr(running, "measure", measure)
    result = run(f"{TOY} --methods per-scenario,interval")
    assert result.exit_code == 1
    assert "Toy, per-scenario, 200 scenarios, seed 0: no proof" in result.stderr
    assert "Toy (max)  interval" in result.stdout


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--rows Toy,UAV", "UAV"),
        ("--rows Toy,", "is not one of"),
        ("--methods ppo", "ppo"),
        ("--seeds 0", "--seeds"),
        ("--out file", "is a file"),
        ("--out file/inside", "file/inside"),
    ],
)
def test_mistakes_are_refused_before_any_work(line, cause, monkeypatch):
    monkeypatch.setattr(running, "measure", None)
    Path("file").touch()
    result = run(line)
    assert result.exit_code == 2
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("maximise", "threshold", "certified"), [(True, "0.3299", "0.3999"), (False, "0.33", "0.4")]
)
def test_tables_round_toward_the_safe_side(maximise, threshold, certified):
    (table,) = tables.tables({JOB: replace(RESULT, maximise=maximise, bound_rigorous=False)}, 0)
    assert f"| interval | {threshold} (0.323) | 0.101† (0.155) | 0.021 | {certified} |" in table.markdown()


@pytest.mark.parametrize(("maximise", "loser"), [(True, "subgradient"), (False, "maxmin-mixed")])
def test_an_agent_that_is_worse_than_the_interval_agent_is_named(maximise, loser):
    results = {
        replace(JOB, method=method): replace(RESULT, maximise=maximise, threshold=threshold)
        for method, threshold in {"interval": 0.5, "subgradient": 0.498, "maxmin-mixed": 0.502}.items()
    }
    assert tables.verdict(results).endswith(f"worse than the interval agent: {loser} on Toy, seed 0.")


def test_convergence_shows_the_distance_from_the_mixed_optimum():
    results = {
        replace(JOB, method=method): replace(RESULT, maximise=False, threshold=0.5, history=[0.9, 0.6, 0.7])
        for method in ("maxmin-mixed", "subgradient", jobs.PROJECTED)
    }
    each, best, *_ = figures.convergence(results).axes[0].lines
    assert each.get_ydata() == pytest.approx([0.4, 0.1, 0.2])
    assert best.get_ydata() == pytest.approx([0.4, 0.1, 0.1])


def test_every_row_has_a_benchmark_and_published_figures():
    for row in jobs.ROWS.values():
        assert row.benchmark in upmdp_gym.benchmarks()
        assert published(row.name, "interval").threshold > 0
    assert published("UAV-uniform", "subgradient") == Published(0.195, 0.245, 85719, 0.077, 0.089)
    assert published("BRP-256-5", "per-scenario") == Published()
