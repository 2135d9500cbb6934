"""`QLearning`, against exact values and the best policies."""

import doctest
import itertools
import pickle
import subprocess
import sys

import numpy as np
import pytest

import agents
import certify
import upmdp_gym
from agents._q_learning import agent as module
from agents._q_learning.learner import Learner
from agents._q_learning.settings import Settings
from agents._q_learning.steps import Batch, learn
from tests import ROOT
from upmdp_gym._envs import Episodes

POINT = {"p": 0.3}
KINDS = [
    *({"property": f'P{aim}=? [F "home"]'} for aim in ("max", "min")),
    *({"property": f'P{aim}=? [G !"pit"]'} for aim in ("max", "min")),
    *({"property": f'R{aim}=? [F "home" | "pit"]'} for aim in ("max", "min")),
    {"property": 'Rmin=? [F "home"]'},  # only one policy is sure to arrive
    {"property": 'Pmax=? [F<=2 "home"]'},
    {"property": 'Pmax=? [F Pmin>0.9 [X "home"]]'},
    {"discount": 0.5},
    {"horizon": 1},
    {"spread": 0.5},
    {"property": 'Rmax=? [F "home"]', "discount": 0.9},
    {"property": 'Rmin=? [F "home"]', "horizon": 2},
]


def crossing(**settings):
    builder = upmdp_gym.ModelBuilder("crossing", states=["bank", "bridge", "lane", "home", "pit"])
    p = builder.parameter("p")
    builder.add("bank", "jump", {"home": 1 - p, "pit": p}, reward=1)
    builder.add("bank", "walk", {"bridge": 1 - p, "bank": p}, reward=2 * p)
    builder.add("bridge", "jump", {"home": p, "pit": 1 - p}, reward=0.5)
    builder.add("bridge", "walk", {"lane": 1}, reward=3)
    builder.add("lane", "walk", {"home": 1 - p / 4, "bridge": p / 4}, reward=1)
    builder.add("pit", "walk", {"pit": 1}, reward=2)
    labels = {"home": ["home"], "pit": ["pit"]}
    return builder.build(start="bank", goal=["home"], labels=labels).replace(**settings)


def fit(model, scenarios, **settings):
    return agents.QLearning(**{"steps": 200_000, "seed": 0} | settings).fit(model, scenarios)


@pytest.mark.parametrize("settings", KINDS, ids=str)
def test_the_greedy_policy_becomes_the_best_without_the_help_of_exact_values(settings):
    model = crossing(**settings)
    learner = Learner(model, model.scenarios(POINT), 200_000, None, np.random.default_rng(0))
    while learner.taken < 200_000:
        learner.play_round(200_000)
    assert learner.taken == 200_000
    enabled = map(np.flatnonzero, model.action_mask)
    values = [certify.evaluate(model, list(actions), POINT)[0] for actions in itertools.product(*enabled)]
    best = max(values) if model.maximise else min(values)
    assert certify.evaluate(model, learner.greedy(), POINT)[0] == pytest.approx(best, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("settings", [kind for kind in KINDS if kind != KINDS[6]], ids=str)
def test_the_compiled_episodes_earn_the_exact_value(settings):
    model, rng = crossing(**settings), np.random.default_rng(0)
    chosen, episodes = Settings(model), Episodes(model, None, POINT)
    tables = episodes.many(rng, 1)[1]
    starts = episodes.first_states(rng, 100_000)
    batch = Batch(tables, episodes.roles(tables[0])[None], starts, np.zeros(1), np.zeros(1, dtype=np.int64))
    q = np.zeros(model.action_mask.sum())
    learn(chosen.world, chosen.rule(0, 1.0)._replace(exploration=1.0), batch, q, q.copy(), 1, 10**6, 10**7)
    mean = chosen.world.sign * batch.totals[0] / batch.episodes[0]
    uniform = model.action_mask / model.action_mask.sum(axis=1, keepdims=True)
    exact = certify.evaluate(model, uniform, POINT)[0]
    assert (1 - mean if model._objective.complement else mean) == pytest.approx(exact, rel=0.015)


def test_a_free_loop_is_not_taken_for_the_cheapest_way():
    builder = upmdp_gym.ModelBuilder("idle", states=["here", "goal"])
    builder.add("here", "wait", {"here": 1}, reward=0)
    builder.add("here", "fly", {"goal": 1}, reward=900)
    builder.add("here", "walk", {"goal": 1}, reward=1000 * builder.parameter("p"))
    model = builder.build(start="here", goal=["goal"]).replace(property="Rmin=? [F state=1]")
    assert fit(model, POINT).value == pytest.approx(300)


def test_it_finds_a_way_that_takes_patience():
    builder = upmdp_gym.ModelBuilder("slow", states=["here", "goal", "pit"])
    p = builder.parameter("p")
    builder.add("here", "rush", {"goal": 1 - p, "pit": p})
    builder.add("here", "creep", {"goal": 0.002, "here": 0.998})
    assert fit(builder.build(start="here", goal=["goal"]), POINT, steps=2_000_000).value == pytest.approx(1)


def test_risk_trains_for_the_worst_scenarios_and_the_mean_does_not():
    builder = upmdp_gym.ModelBuilder("bet", states=["here", "goal", "pit"])
    p = builder.parameter("p")
    builder.add("here", "bold", {"goal": p, "pit": 1 - p})
    builder.add("here", "shy", {"goal": 0.5, "pit": 0.5})
    model, train = builder.build(start="here", goal=["goal"]), {"p": [0.1] * 4 + [0.9] * 16}
    assert fit(model, train, risk=0.1).value == pytest.approx(0.5)
    assert fit(model, train, tail=0.2).value == pytest.approx(0.5)
    assert fit(model, train, tail=1.0).value == pytest.approx(0.1)


@pytest.fixture(scope="module")
def train(toy):
    return toy.sample(40, seed=0)


def test_it_reports_as_the_other_agents_do(toy, train):
    agent = fit(toy, train, risk=0.1)
    assert agent.stopped is None and [step.number for step in agent.history] == list(range(1, 12))
    assert agent.value == certify.evaluate(toy, agent, train).min()
    assert not agent.certificate().rigorous
    assert pickle.loads(pickle.dumps(agent)).value == agent.value
    with pytest.raises(ValueError, match="fitted"):
        certify.holdout(toy, agent, toy.sample(100, seed=0))
    assert len(fit(toy, train, steps=1).history) == 11


def test_a_seed_fixes_the_fit_on_any_number_of_threads():
    model = upmdp_gym.load("Aircraft")
    one, same, other = (
        fit(model, model.sample(20, seed=0), steps=20_000, risk=0.1, seed=seed, threads=threads).policy
        for seed, threads in ((0, 1), (0, 2), (1, 1))
    )
    assert np.array_equal(one.probabilities, same.probabilities)
    assert not np.array_equal(one.probabilities, other.probabilities)


def test_a_time_limit_keeps_what_was_learnt_since_the_last_checkpoint(monkeypatch):
    model, calls = crossing(), itertools.count()
    hurried = fit(model, POINT, time_limit=1e-9)
    assert (hurried.stopped, len(hurried.history)) == ("time limit reached", 1)
    monkeypatch.setattr(module.Run, "seconds", property(lambda _: next(calls)))
    agent = fit(model, POINT, steps=10**12, time_limit=5)
    assert (agent.stopped, len(agent.history)) == ("time limit reached", 2)
    assert agent.value == pytest.approx(1)


def test_ctrl_c_keeps_the_best_checkpoint(monkeypatch):
    play_round = Learner.play_round

    def interrupted(learner, until):
        if learner.taken > 50_000:
            raise KeyboardInterrupt
        play_round(learner, until)

    monkeypatch.setattr(Learner, "play_round", interrupted)
    agent = fit(crossing(), POINT)
    assert (agent.stopped, len(agent.history), agent.value) == ("interrupted", 3, pytest.approx(1))


@pytest.mark.parametrize(
    "settings", [{"steps": 0}, {"risk": 1}, {"tail": 0}, {"time_limit": 0}, {"risk": 0.1, "tail": 0.1}]
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        agents.QLearning(**settings)


def test_the_example_runs():
    assert doctest.testmod(module) == (0, 4)


@pytest.mark.slow
def test_it_loads_no_torch():
    code = (
        "import sys, agents, upmdp_gym; toy = upmdp_gym.load('Toy');"
        "agents.QLearning(steps=100).fit(toy, toy.sample(5)); assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bias", "planned"),
    [("uniform", 0.5063), ("x-neg-bias", 0.3698), ("y-pos-bias", 0.6805), ("y-neg-bias", 0.3427)],
)
def test_it_comes_near_the_subgradient_baseline_on_the_uavs(bias, planned):
    model = upmdp_gym.load(f"UAV-{bias}")
    agent = agents.QLearning(seed=0, risk=0.05).fit(model, model.sample(200, seed=0))
    unseen = model.sample(1000, seed=0, start=200)
    assert certify.holdout(model, agent, unseen, risk=0.05).threshold >= 0.7 * planned
