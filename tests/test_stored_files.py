"""Files that earlier versions saved still open, and mean the same. Never edit or regenerate a fixture.

Each folder in `fixtures` was saved by the version that it is named after, for the model Toy: three policies
marked as fitted on draws 0 to 19 of seed 0, those draws, and the deterministic policy's certificate. From
0.3.0 there are also episodes, logs, and a network's record of its scenarios.
"""

import csv
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import certify
import upmdp_gym

FIXTURES = Path(__file__).with_name("fixtures")

# Each kind's value in closed form.
POLICIES = {
    "deterministic": (certify.DeterministicPolicy, lambda a, b, c, d: a * d),
    "behavioural": (certify.BehaviouralPolicy, lambda a, b, c, d: a * (5 * c + 3 * d) / 32 + 0.75 * b),
    "mixed": (certify.MixedPolicy, lambda a, b, c, d: 0.375 * a * c + 0.625 * b),
}


@pytest.fixture(params=sorted(path.name for path in FIXTURES.iterdir() if path.is_dir()))
def saved(request):
    return FIXTURES / request.param


@pytest.fixture
def stored(saved):
    return json.loads((saved / "certificate.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("suffix", ["npz", "csv", "json"])
@pytest.mark.parametrize("name", POLICIES)
def test_policies_keep_their_values_and_provenance(toy, saved, name, suffix):
    kind, value = POLICIES[name]
    policy = certify.load_policy(saved / f"{name}.{suffix}", toy)
    fresh = toy.sample(200, seed=0, start=20)
    assert type(policy) is kind
    assert certify.evaluate(toy, policy, fresh) == pytest.approx(value(*fresh.values.T), abs=1e-8)
    assert [str(training) for training in policy.training] == ["draws 0 to 19 of seed 0"]
    assert certify.holdout(toy, policy, fresh).rigorous
    for seen in toy.sample(200, seed=0, start=19), toy.scenarios(saved / "training.csv"):
        with pytest.raises(ValueError, match="fitted"):
            certify.holdout(toy, policy, seen)


@pytest.mark.parametrize("suffix", ["npz", "csv", "json"])
@pytest.mark.parametrize("version", ["0.2.0", "0.3.0"])
def test_a_controller_keeps_its_memory(toy, version, suffix):
    """It steps, counts that, and so takes the second action from midway."""
    policy, fresh = (
        certify.load_policy(FIXTURES / version / f"controller.{suffix}", toy),
        toy.sample(9, seed=1),
    )
    assert certify.evaluate(toy, policy, fresh) == pytest.approx(fresh.values[:, 0] * fresh.values[:, 3])
    assert [str(training) for training in policy.training] == ["draws 0 to 19 of seed 0"]


def test_scenarios_keep_their_values_and_a_seed_its_stream(toy, saved):
    expected = np.loadtxt(saved / "training.csv", delimiter=",", skiprows=1)
    assert np.array_equal(toy.scenarios(saved / "training.csv").values, expected)
    assert np.array_equal(toy.sample(20, seed=0).values, expected)


def test_the_certificate_keeps_its_meaning(toy, stored):
    certificate = certify.Certificate.from_dict(stored)
    assert (certificate.scenarios, certificate.rigorous) == ("draws 20 to 519 of seed 0", True)
    values = np.sort(POLICIES["deterministic"][1](*toy.sample(500, seed=0, start=20).values.T))
    assert 0 <= values[certificate.discarded] - certificate.threshold < 1e-7
    assert stats.binom.cdf(certificate.discarded, 500, certificate.risk) == pytest.approx(1e-5, rel=1e-3)
    assert all(
        certificate.to_dict()[name] == stored[name] for name in stored.keys() - {"version", "statement"}
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"threshold": math.inf, "maximise": False},
        {"threshold": -math.inf, "existence": True},
        {"bound": (">=", 0.3), "lower_risk": 0.01, "discount": 0.9, "spread": 0.1},
        {"rigorous": False, "reason": "a count is no proof"},
    ],
)
def test_any_certificate_is_read_back(stored, changes):
    certificate = replace(certify.Certificate.from_dict(stored), **changes)
    assert certify.Certificate.from_dict(json.loads(json.dumps(certificate.to_dict()))) == certificate


def test_a_damaged_or_newer_certificate_is_refused(stored):
    with pytest.raises(ValueError, match="upgrade"):
        certify.Certificate.from_dict(stored | {"version": 99})
    damaged = [None, [], stored | {"extra": 1}, stored | {"rigorous": "false"}, stored | {"bound": [">="]}]
    for name in stored.keys() - {"statement", "meets_bound"}:
        damaged += [stored | {name: {}}, {key: stored[key] for key in stored if key != name}]
    for each in damaged:
        with pytest.raises(ValueError):
            certify.Certificate.from_dict(each)


def rows(name):
    with open(FIXTURES / "0.3.0" / name, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def stored_json(name):
    return json.loads((FIXTURES / "0.3.0" / name).read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ["even.csv", "raced.csv"])
def test_episodes_keep_their_returns_and_their_certificate(toy, name):
    evidence, then = certify.read_returns(FIXTURES / "0.3.0" / name), stored_json("answers.json")[name]
    returns = [
        [float(row["return"]) for row in rows(name) if row["environment"] == str(n)] for n in range(30)
    ]
    assert evidence.values == pytest.approx(list(map(np.mean, returns)))
    now = evidence.certificate(risk=0.3, beta=0.05)
    assert now.rigorous and now.scenarios == "draws 0 to 29 of seed 1"
    truth = np.sort(POLICIES["deterministic"][1](*toy.sample(30, seed=1).values.T))[now.discarded]
    assert then["threshold"] - 1e-9 <= now.threshold <= truth  # a later version may be tighter


def test_a_shifted_certificate_for_one_episode_keeps_its_meaning():
    then = stored_json("episode-certificate.json")
    certificate = certify.Certificate.from_dict(then)
    assert certificate.threshold == min(float(row["return"]) for row in rows("episodes.csv"))
    assert certificate.risk == pytest.approx(2 * (1 - 0.05 ** (1 / 40)), rel=1e-4)
    assert certificate.quantity == "episode" and "at most 2 times" in str(certificate)
    evidence = certify.read_returns(FIXTURES / "0.3.0" / "episodes.csv")
    assert evidence.episode_certificate(beta=0.05).under_shift(ratio=2).risk == pytest.approx(then["risk"])


def test_logs_keep_their_counts(toy):
    logs = toy.logs(FIXTURES / "0.3.0" / "logs.csv")
    assert logs.transitions == sum(int(row["count"]) for row in rows("logs.csv"))
    assert logs.estimate()[0]["p00"] == pytest.approx(16 / 20, abs=0.03)


def test_a_networks_record_keeps_its_scenarios():
    trained = pytest.importorskip("stable_baselines3").A2C("MlpPolicy", "Pendulum-v1")
    trained.upmdp_training = stored_json("network-record.json")  # as loading a zip sets it
    family = upmdp_gym.Family("Pendulum-v1", distribution={"g": stats.uniform(8, 4)})
    with pytest.raises(ValueError, match="fitted on 1 of these"):
        certify.play(family, trained, family.sample(5, seed=0, start=19))
    trained.upmdp_training["version"] = 99
    with pytest.raises(ValueError, match="upgrade"):
        certify.play(family, trained, family.sample(5, seed=1))


@pytest.mark.parametrize("suffix", ["npz", "csv"])
def test_a_policy_for_unlabelled_jani_edges_keeps_its_value(suffix):
    """Their names are their text, which corrections to Storm's arithmetic must not change."""
    pytest.importorskip("stormpy")
    model = upmdp_gym.from_jani(FIXTURES / "0.1.0" / "edges.jani", "Pmax=? [F x=6]")
    policy = certify.load_policy(FIXTURES / "0.1.0" / f"edges.{suffix}", model)
    assert certify.evaluate(model, policy, [0.9]) == pytest.approx([0.49723875])
