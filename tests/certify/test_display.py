"""What results show in a notebook."""

import dataclasses
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import certify
import upmdp_gym

STEP, JUMP = [0, 0, 0, 0], [1, 0, 0, 0]
MARKUP = '<img src="x"> & </div><b>'
WARNING = "Not rigorous. Nothing here is guaranteed."


@pytest.fixture(scope="module")
def model():
    return upmdp_gym.load("Toy")


def lines(result):
    """The text of each paragraph. The markup must be well formed, and refer to nothing outside itself."""
    root = ElementTree.fromstring(result._repr_html_())
    assert {part.tag for part in root.iter()} <= {
        "div",
        "p",
        "strong",
        "table",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
    }
    assert {name for part in root.iter() for name in part.attrib} <= {"class", "style"}
    return ["".join(part.itertext()).strip() for part in root.iter("p")]


def statements(evidence, other):
    return evidence.certificate(risk=0.1), evidence.average(), certify.compare(evidence, other)


def test_a_statement_shows_its_own_sentence(model):
    a, b = (certify.measure(model, policy, model.sample(300, seed=1)) for policy in (STEP, JUMP))
    for result in *statements(a, b), certify.plan(risk=0.1):
        assert lines(result) == [type(result).__name__, str(result)]


def test_a_doubt_is_a_warning_on_everything_that_it_reaches(model):
    picked = model.sample(600, seed=1)[np.arange(300) * 2]
    a, b = (certify.measure(model, policy, picked) for policy in (STEP, JUMP))
    assert a.reason
    for result in *statements(a, b), a, a.curve(), certify.best_of(model, [STEP, JUMP], picked):
        _, warning, sentence = lines(result)
        assert warning == WARNING and a.reason in sentence


def test_every_caveat_is_shown_and_users_text_stays_text():
    rng = np.random.default_rng(0)
    tables = ({"return": rng.random(300), MARKUP: rng.random(300)} for _ in range(2))
    a, b = (certify.read_returns(table, returns=(0, 1)) for table in tables)
    assert len(a.caveats) == 2 and "<img" in a.caveats[0]
    for result in *statements(a, b), a:
        assert lines(result)[2:] == [f"Caveat: {caveat}" for caveat in result.caveats]
    assert lines(a.curve())[2:] == lines(a)[2:]
    doubted = dataclasses.replace(a.certificate(), rigorous=False, reason=MARKUP)
    assert MARKUP in lines(doubted)[2]


def test_evidence_shows_no_figure_and_computes_none(model, monkeypatch):
    evidence = certify.measure(model, STEP, certify.collect(model, STEP, model.sample(20, seed=1)))
    for name in "limits", "side", "estimates":
        monkeypatch.setattr(evidence._source, name, lambda *_: pytest.fail("it computed something"))
    assert re.findall(r"\d+", " ".join(lines(evidence))) == ["20"]


@pytest.mark.parametrize("ask", [certify.measure, certify.regret])
@pytest.mark.parametrize("n", [1, 2000])
def test_a_curves_rows_claim_no_more_than_its_points(model, ask, n):
    curve = ask(model, STEP, model.sample(n, seed=1)).curve()
    sign = 1 if ask is certify.measure else -1
    assert ("at least" if sign > 0 else "at most") in lines(curve)[1]
    rows = ElementTree.fromstring(curve._repr_html_()).findall("table/tbody/tr")
    assert len(rows) == (1 if n == 1 else 5)
    for risk, threshold in rows:
        safe = curve.thresholds[curve.risks <= float(risk.text.rstrip("%")) / 100][-1]
        assert 0 <= sign * (safe - float(threshold.text)) < 1e-3


def test_a_curve_shows_the_caveats_of_its_points():
    model = upmdp_gym.from_gymnasium("FrozenLake-v1", examples={"success_rate": [0.3, 0.4]})
    safest = [0, 3, 3, 3, 0, 0, 0, 0, 3, 1, 0, 0, 0, 2, 1, 0]
    curve = certify.risk_curve(
        model, safest, {"success_rate": np.random.default_rng(0).uniform(0.3, 0.4, 40)}
    )
    caveat = curve.certificate(risk=0.5).caveats[-1]
    assert "truncates an episode" in caveat and lines(curve)[-1].endswith(caveat)


def test_a_choice_shows_the_winners_certificate_only(model):
    choice = certify.best_of(model, [JUMP, STEP], model.sample(2000, seed=1), risk=0.05)
    for text in repr(choice), lines(choice)[1]:
        assert "index 1, of 2" in text and str(choice.certificate) in text
        assert text.count("confidence") == 1


def test_rollouts_are_short_and_rounded_outward(model):
    result = certify.rollout(model, STEP, model.sample(200, seed=1), trajectories=True)
    assert len(repr(result)) < 500
    low, high = map(float, re.search(r"confidence 95%.* from (.*)% to (.*)%", lines(result)[1]).groups())
    assert 0 <= 100 * result.overall.low - low < 0.1 and 0 <= high - 100 * result.overall.high < 0.1


def test_rollouts_warn_of_a_memory_that_is_never_cleared(model):
    seen = []

    def forgetful(observation):
        seen.append(observation)
        return int(len(seen) % 3 == 0)

    assert lines(certify.rollout(model, forgetful, model.sample(5, seed=1)))[1] == WARNING
