"""`--report` and `upmdp compare`."""

import base64
import hashlib
import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import agents
import certify
import upmdp_gym
from certify._values import values as _values
from tests.browser import chromium
from tests.upmdp_cli.report.pages import ODD, words
from upmdp_cli import main
from upmdp_cli._inputs.models import ModelChoice
from upmdp_cli._report import Report, page


def run(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def as_json(line):
    result = run(f"{line} --json")
    assert (result.exit_code, result.stderr) == (0, "")
    return json.loads(result.stdout)


def report(line):
    """The command's JSON, the page's text, and the text of each picture."""
    result = as_json(f"{line} --report out.html")
    source = Path(result["report"]).read_text(encoding="utf-8")
    pictures = [base64.b64decode(data).decode() for data in re.findall(r'base64,([^"]*)', source)]
    return result, words(source), [words(picture) for picture in pictures]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, toy):
    """Holds jump.npz, whose value is p01, and walk.npz, both fitted on draws 0 to 299; and rows.csv."""
    monkeypatch.chdir(tmp_path)
    training = (toy.sample(300, seed=0).provenance,)
    certify.save_policy("jump.npz", toy, certify.DeterministicPolicy(np.ones(4, int), training=training))
    certify.save_policy("walk.npz", toy, certify.DeterministicPolicy(np.zeros(4, int), training=training))
    toy.sample(120, seed=9).to_csv("rows.csv")


@pytest.fixture
def own(monkeypatch):
    """Makes the command load a model in which "try" succeeds with probability p, or else stays or falls."""

    def use(p, *, falls=False, idle=0, name="p", **settings):
        builder = upmdp_gym.ModelBuilder(name, states=["start", "goal", "pit"])
        chance = builder.parameter(name)
        others = {f"idle{i}": stats.uniform() for i in range(idle)}
        for other in others:
            builder.parameter(other)
        builder.add("start", "try", {"goal": chance, "pit" if falls else "start": 1 - chance}, reward=1)
        builder.add("pit", "try", {"pit": 1})
        model = builder.build(start="start", goal=["goal"], **settings)
        model = model.replace(distribution={name: p, **others})
        monkeypatch.setattr(ModelChoice, "load", lambda self, file: model)
        return model

    return use


def test_the_page_has_the_figures_of_an_independent_calculation(toy):
    line = "certify Toy jump.npz --holdout 300 --risk 0.2"
    result, text, pictures = report(line)
    assert result == as_json(line) | {"report": "out.html"}
    assert result["certificate"]["statement"] in text
    unseen = toy.sample(300, seed=0, start=300)
    values = unseen.values[:, toy.parameters.index("p01")]
    gaps = certify.optimum(toy, unseen) - values
    assert f"draw {300 + values.argmin()} value {np.floor(1e4 * values.min()) / 1e4:g} " in text
    assert f"Largest gap {gaps.mean():.3g} {gaps.max():.3g}" in text
    assert f"Shift p01 {np.sort(values)[:30].mean():.3g} {values.mean():.3g}" in text
    assert "separate guarantee, with its own beta of 1e-05" in text
    assert f"upmdp {line} --report out.html --json" in text
    assert hashlib.sha256(Path("jump.npz").read_bytes()).hexdigest() in text
    assert len(pictures) == 3


def test_a_folder_s_episodes_are_hashed_and_never_replaced():
    Path("runs").mkdir()
    (file := Path("runs/0.monitor.csv")).write_text("episodes")
    prepared = Report.prepare(Path("runs/out.html"), None, [Path("runs")], 0, None)
    assert prepared.inputs == {str(file): hashlib.sha256(b"episodes").hexdigest()}
    with pytest.raises(ValueError, match="would replace"):
        Report.prepare(file, None, [Path("runs")], 0, None)


def test_the_holdout_is_evaluated_once_and_the_optimum_on_a_stated_part(monkeypatch):
    sizes, solve = [], _values._anywhere
    monkeypatch.setattr(_values, "_anywhere", lambda *given: sizes.append(len(given[2])) or solve(*given))
    result, text, pictures = report("solve Toy --iterations 5 --samples 20 --holdout 700 --out p.npz")
    assert [size for size in sizes if size > 20] == [700, 500]
    assert "the first 500 of the 700 scenarios" in text
    assert hashlib.sha256(Path(result["out"]).read_bytes()).hexdigest() in text
    assert "iteration" in pictures[2]


@pytest.mark.parametrize(
    ("line", "phrase", "count"),
    [
        ("solve Toy --agent per-scenario --holdout 50", "each scenario plays its own best policy", 2),
        ("solve Toy --agent pick-to-learn --inner nominal --scenarios rows.csv", "120 training scenarios", 2),
        ("certify Toy jump.npz --episodes 20 --holdout 30", "Limits and estimates", 2),
        ("certify Toy jump.npz --holdout 1", "none is the worst", 3),
    ],
)
def test_other_kinds_of_certificate(line, phrase, count):
    result, text, pictures = report(line)
    assert result["certificate"]["statement"] in text
    assert phrase in text
    assert len([picture for picture in pictures if "iteration" not in picture]) == count


def test_when_minimising_the_worst_is_the_highest_and_its_cause_stands_out(own):
    model = own(stats.uniform(0.1, 0.8), idle=40, reward=True, maximise=False)
    _, text, _ = report("solve Toy --agent nominal --samples 5 --holdout 200")
    chances = model.sample(200, seed=0, start=5).values[:, 0]
    assert f"Parameters draw {5 + chances.argmin()} value {np.ceil(1e3 / chances.min()) / 1e3:g} " in text
    assert "Of the 41 parameters" in text
    assert "Shift p " in text
    assert "idle" not in text.split("Shift")[1]


@pytest.mark.parametrize("maximise", [True, False])
@pytest.mark.parametrize("share", [0.3, 1])
def test_infinite_rewards_are_counted(own, maximise, share):
    model = own(stats.bernoulli(1 - share), reward=True, maximise=maximise)
    _, text, pictures = report("solve Toy --agent per-scenario --holdout 40")
    infinite = (model.sample(40, seed=0).values == 0).sum()
    assert f"({infinite} infinite, not drawn)" in pictures[0] if share < 1 else "value is infinite" in text
    assert ("No promise" in text) != maximise
    certify.save_policy("a.npz", model, certify.DeterministicPolicy(np.zeros(3, int)))
    shutil.copy("a.npz", "b.npz")
    result, both, pictures = report("compare Toy a.npz b.npz --holdout 40")
    infinite = (model.sample(**result["holdout"]).values == 0).sum()
    assert f"({infinite} infinite)" in pictures[1] if share < 1 else len(pictures) == 1
    assert "first of a tie" in both
    assert "Largest gap a.npz 0 0" in both
    assert not re.search(r"\bnan\b", text + both)


def test_a_certificate_that_is_not_rigorous_promises_nothing(monkeypatch):
    monkeypatch.setattr("certify._certificates.independence.doubt_about", lambda scenarios: "a doubt")
    _, text, pictures = report("certify Toy jump.npz --holdout 50")
    assert "Estimate, not rigorous, for Toy Not rigorous (a doubt)" in text
    assert "separate guarantee" not in text
    assert all("not rigorous" in picture for picture in pictures[:2])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve Toy --report nowhere/out.html", "its folder does not exist"),
        ("solve Toy --scenarios rows.csv --report ./rows.csv", "--report rows.csv would replace"),
        ("solve Toy --out same --report ./same", "--report and --out both name"),
        ("certify Toy jump.npz --report jump.npz", "would replace"),
        ("compare Toy jump.npz --agents nominal --report jump.npz", "would replace"),
        ("compare Toy jump.npz --agents nominal --out jump.npz", "would replace"),
        ("compare Toy --agents nominal", "two or more"),
        ("compare Toy --agents nominal,Nominal", "nominal is given twice"),
        ("compare Toy --agents nominal,", "got ''"),
        ("compare Toy --agents nominal,per-scenario", "no single policy"),
        ("compare Toy --agents nominal,interval --iterations 3", "none of --agents takes --iterations"),
        ("compare Toy jump.npz walk.npz --samples 3", "--samples is for --agents"),
        ("compare Toy --agents nominal,interval --beta 1.5", "--beta"),
        ("compare Toy --agents nominal,interval --risk 0.1 --holdout 110", "needs at least 116"),
    ],
)
def test_mistakes_are_refused_before_the_fit(monkeypatch, line, message):
    monkeypatch.setattr(agents.Agent, "fit", lambda *_: pytest.fail("the fit began"))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_an_interrupted_report_loses_neither_the_old_page_nor_the_certificate(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    Path("out.html").write_text("old")
    monkeypatch.setattr(page, "worst_environments", interrupt)
    monkeypatch.setattr(page.pictures, "figure", lambda *_: "")
    result = run("certify Toy jump.npz --holdout 20 --report out.html --json")
    assert (result.exit_code, Path("out.html").read_text()) == (130, "old")
    assert json.loads(result.stdout)["certificate"]["n"] == 20


def test_a_comparison_pays_for_its_choice_on_scenarios_new_to_all(toy):
    line = "compare Toy jump.npz walk.npz --agents nominal --samples 20 --holdout 200 --beta 0.03"
    result = as_json(f"{line} --out best.npz")
    assert result["holdout"] == {"n": 200, "seed": 0, "start": 300}
    unseen = toy.sample(200, seed=0, start=300)
    policies = [agents.Nominal().fit(toy, toy.sample(20, seed=0)), np.ones(4, int), np.zeros(4, int)]
    worst = [certify.evaluate(toy, policy, unseen).min() for policy in policies]
    assert [one["certificate"]["threshold"] for one in result["policies"]] == pytest.approx(worst)
    assert result["best"] == ["nominal", "jump.npz", "walk.npz"][np.argmax(worst)]
    assert result["certificate"]["risk"] == pytest.approx(1 - 0.01 ** (1 / 200))
    assert result["certificate"]["beta"] == 0.03
    assert as_json("certify Toy best.npz --holdout 10")["holdout"]["start"] == 500
    assert re.search(rf"\n{result['best']} .*% +best\n", run(line).stdout)


def test_a_comparison_leaves_out_every_policy_s_rows():
    first = as_json("solve Toy --scenarios rows.csv --agent nominal --seed 1 --out one.npz")
    result = as_json("compare Toy one.npz --agents nominal --scenarios rows.csv")
    fitted = {*first["training"]["rows"], *result["training"]["rows"]}
    assert set(result["holdout"]["rows"]) == set(range(2, 122)) - fitted


def test_a_comparison_s_curves_share_beta(toy):
    _, text, pictures = report("compare Toy jump.npz walk.npz --holdout 50 --beta 0.02")
    curve = certify.risk_curve(toy, np.ones(4, int), toy.sample(50, seed=0, start=300), beta=0.01)
    points = [np.floor(1e4 * curve.certificate(risk=risk).threshold) / 1e4 for risk in (0.25, 0.5)]
    assert f"At risk 50% jump.npz {points[0]:g} {points[1]:g} " in text
    assert "its own beta of 0.02" in text
    assert "no difference" in pictures[0]


def test_in_a_browser(own, tmp_path):
    with chromium(tmp_path / "profile") as browser:
        model = own(stats.uniform(), falls=True, name=ODD)
        for name in (ODD, "$^$.npz"):
            certify.save_policy(name, model, certify.DeterministicPolicy(np.zeros(3, int)))
        typed = ["compare", "Toy", ODD, "$^$.npz", "--agents", "subgradient", "--iterations", "3"]
        _, _, pictures = report(shlex.join(typed))
        assert all("$^$.npz" in picture for picture in pictures[1:] if "iteration" not in picture)
        path = tmp_path / "out.html"
        for width in (1200, 360):
            assert browser.open(path, width) == ([path.as_uri()], [])
            assert browser.evaluate("document.documentElement.scrollWidth") <= width
        assert browser.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * len(pictures)
        assert browser.evaluate("document.querySelectorAll('script, [onerror]').length") == 0
        assert browser.evaluate("document.title") == f"3 policies compared on {ODD}"
        assert f"{ODD} = " in browser.evaluate("document.body.innerText")
        command = browser.evaluate("document.querySelector('pre').innerText")
        assert shlex.split(command) == ["upmdp", *typed, "--report", "out.html", "--json"]

        # The same checks notice a page that is not self-contained.
        (path := tmp_path / "bad.html").write_text("<img src=missing.png>")
        asked, messages = browser.open(path, 360)
        assert (tmp_path / "missing.png").as_uri() in asked
        assert messages
