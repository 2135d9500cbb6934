"""`--leaves`."""

import json
import shlex

import numpy as np
import pytest
from click.testing import CliRunner

import certify
import upmdp_gym
from agents._tree.growing import regression_tree
from agents._tree.rulebook import rulebook
from agents._tree.wording import Wording
from tests.upmdp_cli.report.pages import words
from upmdp_cli import main
from upmdp_cli._report.tree import decision_tree

SOLVE = "solve Aircraft --agent nominal --samples 20 --holdout 300 --json"


def run(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def test_the_report_draws_the_tree_and_says_what_it_costs(tmp_path):
    page, saved = tmp_path / "out.html", tmp_path / "p.npz"
    tree = json.loads(run(f"{SOLVE} --risk 0.1 --leaves 3 --report {page} --out {saved}").stdout)
    table = json.loads(run(f"{SOLVE} --risk 0.1").stdout)["certificate"]["threshold"]
    cost = table - tree["certificate"]["threshold"]
    assert cost > 0 and tree["tree_cost"]["threshold"] == pytest.approx(cost)
    assert tree["certificate"]["rigorous"] and not tree["training_certificate"]["rigorous"]
    source = page.read_text(encoding="utf-8")
    assert f"The tree costs {cost:.2g}" in words(source)
    assert source.count("<li>") == 2 * tree["fit"]["leaves"] - 1
    assert tree["fit"]["rules"].split("\n")[0][3:-1].replace("<", "&lt;") in source
    assert certify.load_policy(saved, upmdp_gym.load("Aircraft")).training


def test_with_a_fixed_threshold_the_cost_is_in_risk():
    result = run(f"{SOLVE.removesuffix('--json')} --threshold 0.7 --leaves 1")
    assert "the tree's risk is" in " ".join(result.stdout.split())


def test_names_stay_text():
    builder = upmdp_gym.ModelBuilder(variables=["x"])
    builder.add("<b>", "<script>", {"end": 1})
    builder.add("<b>", "other", {"end": 1})
    model = builder.build(start="<b>", goal=["end"])
    chances = np.eye(2)
    rules = rulebook(regression_tree(model.valuations, chances, chances.sum(axis=1), 2), chances)
    drawn = str(decision_tree(Wording(model, rules), ""))
    assert "&lt;script&gt;" in drawn and "&lt;b&gt;" in drawn and "<script" not in drawn


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Toy", "only numbers its states"),
        ("Chain --memory outcomes", "cannot play a policy with memory"),
        ("Chain --agent maxmin-mixed", "cannot play a mixed policy"),
        ("Chain --agent pick-to-learn", "--leaves does not go with"),
        ("Chain --agent per-scenario", "--leaves does not go with"),
    ],
)
def test_refusals(line, cause):
    result = run(f"solve {line} --leaves 4")
    assert result.exit_code and cause in " ".join(result.stderr.split())
