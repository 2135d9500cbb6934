import json
from dataclasses import fields, replace

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.image import imread
from scipy import stats

import agents
import certify
import upmdp_gym
from upmdp_cli import main
from upmdp_cli._experiments.baselines import budgets, pictures, protocol, scoring
from upmdp_cli._experiments.baselines.standings import standings
from upmdp_cli._experiments.job import Job
from upmdp_cli._experiments.runner.store import Store

(JOB,) = protocol.baseline_jobs(["Toy"], ["uniform"], True)


def run(folder, *options):
    result = CliRunner().invoke(main, ["baselines", "--out", str(folder), "--json", *options])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_the_quick_run_resumes(tmp_path):
    pytest.importorskip("sb3_contrib")
    part, whole = run(tmp_path, "--quick", "--methods", "uniform,ppo"), run(tmp_path, "--quick")
    assert (part["resumed"], whole["resumed"], len(whole["results"])) == (0, 6, 3 * len(protocol.BASELINES))
    means = {(one["settings"]["row"], one["settings"]["method"]): one["mean"] for one in whole["results"]}
    assert means["Chain", "uniform"] == pytest.approx(2**7 - 2)  # six heads in a row
    assert means["Chain", "per-scenario"] < means["Chain", "memory"] < 80
    page = (tmp_path / "baselines.md").read_text(encoding="utf-8")
    assert "| Chain (min) | 126" in page
    for name in "baselines.png", "learning-curves.png":
        assert imread(tmp_path / name).std() > 0.05 and f"]({name})" in page


def test_a_user_can_score_an_agent_the_same_way(tmp_path, toy):
    (theirs,) = run(tmp_path, "--rows", "toy", "--methods", "uniform")["results"]
    policy = toy.action_mask / np.sum(toy.action_mask, axis=1, keepdims=True)
    ours = certify.holdout(toy, policy, toy.sample(5000, seed=0, start=200), risk=0.05)
    assert theirs["threshold"] == ours.threshold


def test_where_the_uniform_policy_reaches_the_ceiling_nothing_else_runs_unless_named(tmp_path):
    pytest.importorskip("sb3_contrib")
    pytest.importorskip("stormpy")
    found = run(tmp_path, "--quick", "--rows", "BRP-16-2")
    assert [one["settings"]["method"] for one in found["results"]] == ["uniform", "per-scenario"]
    page = (tmp_path / "baselines.md").read_text(encoding="utf-8")
    assert found["tied"] == ["BRP-16-2"] and "ceiling: BRP-16-2." in page and "| BRP" not in page
    named = run(tmp_path, "--quick", "--rows", "BRP-16-2,Toy", "--methods", "uniform,nominal,per-scenario")
    assert (len(named["results"]), named["tied"]) == (6, ["BRP-16-2"])


def test_a_score_from_the_earlier_protocol_is_not_used(tmp_path):
    earlier = Job(**{field.name: getattr(JOB, field.name) for field in fields(Job)})
    Store(tmp_path / "results", scoring.Score).save(earlier, scoring.score(JOB))
    assert run(tmp_path, "--quick", "--rows", "Toy", "--methods", "uniform")["resumed"] == 0


def test_a_curve_certifies_the_checkpoints_of_one_run():
    (job,) = protocol.baseline_jobs(["Aircraft"], ["q-learning"], True)
    job = replace(job, holdout=400)
    model, seen = upmdp_gym.load("Aircraft"), {}
    agent = agents.QLearning(steps=job.iterations, seed=0, risk=0.05)
    agent._on_checkpoint = seen.__setitem__
    agent.fit(model, model.sample(200, seed=0))
    unseen, score = model.sample(job.curve, seed=0, start=200), scoring.score(job)
    assert len({threshold for _, threshold in score.curve}) > 1 and score.curve[-1][0] == job.iterations
    for steps, threshold in score.curve:
        assert threshold == pytest.approx(certify.holdout(model, seen[steps], unseen, risk=0.05).threshold)
    (line,) = pictures.learning_curves(standings({job: score})).axes[0].lines
    assert line.get_xydata().tolist() == score.curve


@pytest.mark.parametrize("maximise", [True, False])
def test_the_noise_is_that_of_an_order_statistic_and_differences_are_paired(maximise, toy):
    sign, n = (1 if maximise else -1), 5000
    certificate = certify.holdout(toy, [0] * 4, toy.sample(n, seed=0), risk=0.05)
    certificate = replace(certificate, maximise=maximise)
    values = (np.arange(n) + 0.5) / n
    rank = certificate.discarded if maximise else n - 1 - certificate.discarded
    given = {
        "subgradient": values,
        "nominal": values - sign * 1e-4,  # far less than the noise, but behind in every scenario
        "interval": np.random.default_rng(1).permutation(values) - sign * 1e-3,
        "per-scenario": values + sign,
    }
    results = {
        replace(JOB, method=method): scoring.Score(
            maximise=maximise,
            cpu_seconds=0.0,
            threshold=np.sort(own)[rank],
            mean=0.5,
            caveats=[],
            resampled=scoring._resampled(own, certificate),
            curve=[],
        )
        for method, own in given.items()
    }
    row = standings(results)["Toy"]
    low, high = stats.beta.interval(0.95, rank + 1, n - rank)
    assert row.noise() == pytest.approx((high - low) / 2, rel=0.2)
    assert [method for method in given if row.is_level(method)] == ["subgradient", "interval"]


def test_budgets_follow_the_structure(toy, uav):
    assert (budgets.network_steps(uav), budgets.table_steps(uav)) == (2_000_000, 30_000_000)
    assert (budgets.network_steps(toy), budgets.table_steps(toy)) == (50_000, 3_000_000)


def test_a_variant_trains_one_network_and_the_longest_jobs_come_first():
    jobs = protocol.baseline_jobs(["Toy", "UAV-uniform", "UAV-x-neg-bias"], protocol.BASELINES, False)
    assert len(jobs) == 3 * (6 + 5 * 3)
    spared = {(job.row, job.method) for job in jobs if protocol.is_spared(job)}
    assert spared == {("UAV-x-neg-bias", method) for method in ("maskable-ppo", "a2c", "dqn")}
    assert {(job.row, job.seed) for job in jobs if job.curve} == {("UAV-uniform", 0)}
    first, *_, last = protocol.longest_first(jobs)
    assert (first.iterations, last.row, last.iterations) == (2_000_000, "Toy", None)


def test_a_large_benchmark_is_refused(tmp_path):
    result = CliRunner().invoke(main, ["baselines", "--rows", "Zeroconf-2", "--out", str(tmp_path)])
    assert result.exit_code == 2 and "Zeroconf-2" in result.output
