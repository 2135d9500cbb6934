import json
import random
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import agents
import certify
import upmdp_gym
from agents._rl.model_settings import settings_for
from upmdp_cli import main

torch = pytest.importorskip("torch")
pytest.importorskip("sb3_contrib")


def test_ppo_nears_the_subgradient_agent_on_aircraft():
    model = upmdp_gym.load("Aircraft")
    train, fresh = model.sample(200, seed=0), model.sample(1000, seed=1)
    learnt, planned = (
        certify.holdout(model, agent.fit(model, train), fresh, risk=0.1).threshold
        for agent in (agents.RL(seed=0), agents.Subgradient(seed=0))
    )
    assert learnt >= 0.9 * planned


@pytest.mark.parametrize("algorithm", ["PPO", "A2C", "DQN", "MaskablePPO"])
def test_it_meets_only_its_scenarios_and_keeps_its_best(algorithm, monkeypatch):
    model, met, step = upmdp_gym.load("Betting"), set(), upmdp_gym.UPMDPVectorEnv.step

    def watched(env, actions):
        met.update(env.parameters.ravel().tolist())
        return step(env, actions)

    monkeypatch.setattr(upmdp_gym.UPMDPVectorEnv, "step", watched)
    train, before = model.sample(5, seed=0), (random.getstate(), torch.get_rng_state().tolist())
    agent, again = (agents.RL(algorithm, steps=9000, seed=1).fit(model, train) for _ in range(2))
    assert met == set(train.values.ravel()) and before == (random.getstate(), torch.get_rng_state().tolist())
    assert np.array_equal(agent.policy.probabilities, again.policy.probabilities)
    assert agent.value == agent.history[-1].best > agent.history[0].value
    assert agent.value == pytest.approx(certify.evaluate(model, agent, train).min())
    assert agent.stopped is None and not agent.certificate().rigorous
    with pytest.raises(ValueError, match="fitted"):
        certify.holdout(model, agent, train)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Toy", ("index", None, False)),
        ("Drone", ("index", "shaping", False)),
        ("UAV-uniform", ("features", "spread", True)),
    ],
)
def test_settings_follow_the_structure(name, expected):
    model = upmdp_gym.load(name)
    chosen = settings_for(model, model.sample(2, seed=0), "PPO", 1000, None).environment
    help_ = next((name for name in ("shaping", "spread") if name in chosen), None)
    assert (chosen["observation"], help_, chosen["skip_forced"]) == expected


def test_a_time_limit(toy):
    agent = agents.RL(steps=10**9, time_limit=0.5).fit(toy, toy.sample(5, seed=0))
    assert agent.stopped == "time limit reached"


def test_the_commands():
    for arguments, key in (
        ("solve Toy --agent maskable-ppo --steps 500 --holdout 200", "fit"),
        ("compare Toy --agents dqn,a2c,subgradient --steps 500 --memory outcomes --holdout 200", "best"),
    ):
        result = json.loads(CliRunner().invoke(main, [*arguments.split(), "--json"]).output)
        assert result[key] and result["certificate"]["rigorous"]
    assert "does not take --steps" in CliRunner().invoke(main, ["solve", "Toy", "--steps", "5"]).output


def test_without_the_extra(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    for arguments in ["solve", "Toy", "--agent", "ppo"], ["baselines", "--out", str(tmp_path)]:
        result = CliRunner().invoke(main, arguments)
        assert result.exit_code == 2 and "upmdp-gym[rl]" in result.output


def test_random_starts_in_training_leave_the_model_that_is_valued_alone():
    model = upmdp_gym.load("UAV-uniform")
    train = model.sample(2, seed=0)
    agent = agents.RL(steps=1, seed=0).fit(model, train)
    assert agent.value == pytest.approx(certify.evaluate(model, agent, train).min(), abs=1e-8)
    assert agent.value < 1e-5 < certify.evaluate(model.replace(spread=0.5), agent, train).min()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("UAV-uniform", 0.18), ("lake", 0.55)])
def test_ppo_learns_within_two_million_steps(name, least):
    from benchmarks.focus import task

    model, risk = task(name)
    agent = agents.RL(steps=2_000_000, seed=0, risk=risk).fit(model, model.sample(200, seed=0))
    assert certify.holdout(model, agent, model.sample(2000, seed=1), risk=risk).threshold >= least
