"""The page of each source of evidence, made without the command."""

import base64
import re
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from markupsafe import Markup
from scipy import stats

import certify
import upmdp_gym
from certify._evidence import limits_behind, single_episodes
from tests.upmdp_cli.report.pages import ODD, words
from upmdp_cli._output import Shown
from upmdp_cli._report.page import page

JUMP = np.ones(4, int)


class Shot(gym.Env):
    """One step, which earns less on the odd ground."""

    observation_space = action_space = gym.spaces.Discrete(2)

    def __init__(self, ground="firm", wind=0.5):
        self.scale = (0.3 if ground == ODD else 1.0) - 1e-3 * wind

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return 0, {}

    def step(self, action):
        return 0, self.scale * self.np_random.uniform(0.5, 1), True, False, {}


def shots(**options):
    grounds = upmdp_gym.choice("firm", "soft", "dry", ODD)
    family = upmdp_gym.Family(Shot, distribution={"ground": grounds, "wind": stats.uniform()})
    return certify.play(family, lambda _: 0, family.sample(200, seed=1), **options)


def table(seed=0, lift=0.0, **options):
    rng = np.random.default_rng(seed)
    returns = lift + np.linspace(0, 0.5, 60).repeat(5) + rng.uniform(0, 0.2, 300)
    names = np.repeat([ODD, *(f"site {i}" for i in range(1, 60))], 5)
    return certify.read_returns({"environment": names, "return": returns}, episodes=5, **options)


def of_value(evidence, **fields):
    return Shown(evidence.certificate(risk=0.3, beta=0.01), evidence, 0.01, **fields)


def of_episode(evidence, **fields):
    return Shown(evidence.episode_certificate(risk=0.3, beta=0.01), evidence, 0.01, **fields)


def read(*shown, rows=(), comparison=None):
    """The page's text, and that of each picture."""
    source = page(rows, shown, 0, comparison, Markup(), 0, 1)
    assert "<img src=x" not in source
    pictures = [base64.b64decode(data).decode() for data in re.findall(r'base64,([^"]*)', source)]
    return words(source), [words(picture) for picture in pictures]


def test_a_family_s_page_marks_its_estimates_and_names_the_option_that_hurts():
    evidence = shots(episodes=8, returns=(0, 1))
    rows = [("Model", "a model"), ("Estimate", "about a half"), ("To improve", "play more")]
    text, (histogram, curve) = read(of_value(evidence), rows=rows)
    assert "limits estimates, no promise threshold" in histogram
    assert "guaranteed expected return" in curve
    assert "whose true expected return is below" in text
    assert "Estimate about a half To improve play more What was run Model" in text
    assert f"draw {evidence.values.argmin()} estimate {evidence.values.min():.4g} limit " in text
    assert "partly luck" in text
    assert f"Shift ground = {ODD} 100% " in text
    assert "wind" not in text.split("Shift")[1]
    assert "optimum" not in text


def test_successes_are_called_a_chance():
    text, pictures = read(of_value(shots(episodes=8, success=0.6)))
    assert all("chance of success" in one for one in (text, *pictures))
    assert "tie for the worst" in text


def test_single_episodes_are_never_shown_as_expected_returns():
    text, pictures = read(of_episode(shots(episodes=8, success=0.6)))
    assert all("return of one episode" in picture for picture in pictures)
    assert not any(word in picture for picture in pictures for word in ("value", "expected", "success"))
    assert "share of single episodes that may do worse" in pictures[1]
    assert "An episode whose return is below this is a miss" in text
    assert "says nothing of expected returns: for those, certify with a range of --returns" in text


def test_what_is_not_known_of_the_worst_is_said():
    text, pictures = read(of_episode(certify.play(Shot, lambda _: 0, episodes=50)))
    assert ("draw some with --param" in text, len(pictures)) == (True, 2)
    text, _ = read(of_episode(evidence := table(maximise=False)))
    assert "only their names are known" in text
    assert f"Result site {single_episodes(evidence).values.argmax()} return" in text


def test_logs_show_their_parameters_as_estimates(toy):
    logs = certify.collect(toy, JUMP, toy.sample(30, seed=1), episodes=40, seed=0)
    evidence = certify.measure(toy, JUMP, logs)
    text, pictures = read(of_value(evidence, model=toy))
    assert "parameters are estimates too" in text
    assert f"p01 = {logs.estimate()[int(evidence.values.argmin())]['p01']:.4g} " in text
    assert "p00" not in text  # no log has that action
    assert len(pictures) == 2


@pytest.mark.parametrize("maximise", [True, False])
def test_a_comparison_shows_its_sentence_once_and_who_is_ahead(maximise):
    a, b = (table(seed, lift, returns=(0, 1), maximise=maximise) for seed, lift in ((0, 0.05), (1, 0)))
    comparison = replace(certify.compare(a, b, beta=0.01), _names=(ODD, "old"))
    shown = of_value(a, name=ODD), of_value(b, name="old")
    text, pictures = read(*shown, rows=[("Comparison", comparison._sentence)], comparison=comparison)
    ahead = ((a.values > b.values) == maximise).sum()
    assert text.count(comparison._sentence) == text.split("What was run")[0].count(comparison._sentence) == 1
    assert f"{ODD} {ahead} neither 0 old {60 - ahead}" in text
    assert f"To the {'right' if maximise else 'left'} of zero" in text
    assert "its own beta of 0.02" in text
    assert "estimated expected return" in pictures[1]


@pytest.mark.parametrize("rule", [{}, {"risk": 0.3}, {"discard": 4}, {"threshold": 0.1}, {"threshold": 2}])
def test_the_limits_that_are_drawn_are_the_certificate_s(rule):
    evidence = table(returns=(0, 1))
    certificate = evidence.certificate(beta=0.01, **rule)
    limits = limits_behind(evidence, certificate, 0.01)
    assert (limits < certificate.threshold - 1e-9).sum() == certificate.discarded


def test_a_race_shows_its_own_limits():
    evidence = shots(budget=1000, risk=0.3, beta=0.01, returns=(0, 1))
    assert limits_behind(evidence, evidence.certificate(), 0.01) is evidence._source.race.limits
    assert "Most are too good" in read(of_value(evidence))[0]


def test_the_curve_of_single_episodes_uses_one_from_each_environment():
    returns = np.random.default_rng(0).normal(size=(80, 6))
    curve = single_episodes(certify.read_returns(returns)).curve(beta=0.01)
    assert (curve.thresholds == np.sort(returns[:, 0])).all()
    assert (curve.risks >= stats.beta.isf(0.01, np.arange(1, 81), np.arange(80, 0, -1)) - 1e-12).all()
    assert "of single episodes" in str(curve.certificate(risk=0.3))
