"""What a newcomer sees first."""

import json
import sys

import pytest
from click.testing import CliRunner

import agents
import certify
from certify._engine.vectors import kernel_cache
from upmdp_cli import main


def solve(*arguments):
    return CliRunner().invoke(main, ["solve", *arguments])


def test_the_certificate_leads_and_the_agents_own_is_left_to_json_and_the_report(tmp_path):
    text = solve("Toy", "--report", str(tmp_path / "page.html")).stdout
    assert text.startswith("Certificate  With confidence") and "igorous" not in text and "promise" not in text
    fields = json.loads(solve("Toy", "--json").stdout)
    assert f"Support      {fields['training_certificate']['support']} of the 200" in text
    assert "Not rigorous (the bound needs" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["Drone", "--horizon", "3"], "past the horizon"),
        (["Toy", "--property", "Pmax=? [F false]"], "No run can reach the goal"),
        (["Chain", "--property", "Rmin=? [F false]"], "cost is infinite"),
        (["Chain", "--property", 'Pmin=? [F "goal"]'], "may be hopeless"),
        (["Toy", "--threshold", "0.99"], "easier --threshold"),
    ],
)
def test_a_certificate_that_promises_nothing_says_why(arguments, cause):
    text = " ".join(solve(*arguments, "--agent", "nominal", "--holdout", "50").stdout.split())
    assert "No promise" in text and cause in text


def test_an_error_after_the_fit_still_says_where_the_policy_is(tmp_path, monkeypatch):
    def fail(*_):
        raise certify.PrecisionError("unproven")

    monkeypatch.setattr("certify.measure", fail)
    result = solve("Toy", "--agent", "nominal", "--out", str(tmp_path / "policy.npz"))
    assert result.exit_code == 1 and "Saved to" in result.stdout


def test_a_tiny_model_needs_no_solver_for_its_first_guess(toy, monkeypatch):
    train = toy.sample(50, seed=0)
    interval = agents.IntervalMDP().fit(toy, train).value
    for name in "interval_policies", "optimal_actions":
        monkeypatch.setattr(f"agents._search.candidates.{name}", None)
    assert agents.Subgradient(seed=0, iterations=1).fit(toy, train).value >= interval


@pytest.mark.parametrize("is_terminal", [False, True])
def test_compiling_is_announced_once_and_only_on_a_terminal(capsys, monkeypatch, is_terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr(kernel_cache.KernelCache, "_load", lambda *_: None)
    kernel_cache._announce.cache_clear()
    for _ in range(2):
        kernel_cache.KernelCache(solve, None).load_overload(None, None)
    assert capsys.readouterr().err.count("happens once") == is_terminal
