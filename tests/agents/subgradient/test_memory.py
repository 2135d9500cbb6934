"""Fits with memory: against closed forms, and against coordinate ascent by dynamic programming."""

import numpy as np
import pytest
from scipy import stats

import agents
import certify
import upmdp_gym
from agents._run import Run
from agents._subgradient import memory as fitting
from agents._subgradient import trial
from tests import oracles


def test_counting_outcomes_halves_the_chain():
    model = upmdp_gym.load("Chain")
    agent = agents.Subgradient(seed=0, memory="outcomes", tail=1.0).fit(model, model.sample(200, seed=0))
    assert certify.evaluate(model, agent, model.sample(3000, seed=1)).mean() <= 66


def test_it_counts_what_decides_and_not_what_only_varies():
    """Six pulls of either of two arms. A third chance varies more, and changes no decision."""
    builder = upmdp_gym.ModelBuilder("arms", variables=["pull", "won", "rain"])
    left, right, rain = map(builder.parameter, ("left", "right", "rain"))
    for pull in range(6):
        for won in 0, 1:
            for wet in 0, 1:
                for name, p in ("left", left), ("right", right):
                    ends = {(pull + 1, 1, 2): p, (pull + 1, 0, 2): 1 - p}
                    builder.add((pull, won, wet), name, ends, reward=p)
            builder.add((pull + 1, won, 2), "wait", {(pull + 1, won, 1): rain, (pull + 1, won, 0): 1 - rain})
    arm = stats.uniform(0, 1)
    model = builder.build(
        start=(0, 0, 0),
        labels={"end": lambda state: state[0] == 6},
        property='Rmax=? [F "end"]',
        distribution={"left": arm, "right": arm, "rain": stats.beta(0.3, 0.3)},
    )
    agent = agents.Subgradient(seed=0, memory="outcomes", tail=1.0).fit(model, model.sample(200, seed=0))
    assert (model.valuations[agent.policy._memory.keys // model.n_states // model.n_actions, 2] < 2).all()
    # Blind pulls earn 3, and knowing the better arm earns 4.
    assert 3.4 < certify.evaluate(model, agent, model.sample(2000, seed=1)).mean() < 4


def coordinate_ascent(chances, rewards, discount, horizon):
    """The mean return of CADP (Su and Petrik 2023) from state 0, for chances (N, S, A, S)."""
    n, size = chances.shape[:2]
    states, weights, best = np.arange(size), np.ones((horizon, n, size)), -np.inf
    while True:
        values, rules = np.zeros((n, size)), []
        for time in reversed(range(horizon)):
            worth = rewards + discount * np.einsum("nsat,nt->nsa", chances, values)
            rules.insert(0, np.einsum("ns,nsa->sa", weights[time], worth).argmax(axis=1))
            values = worth[:, states, rules[0]]
        if values[:, 0].mean() <= best + 1e-12:
            return best
        best, weights[0] = values[:, 0].mean(), states == 0
        for time in range(horizon - 1):
            weights[time + 1] = np.einsum("ns,nst->nt", weights[time], chances[:, states, rules[time]])


@pytest.mark.parametrize("seed", range(4))
def test_the_clock_is_level_with_coordinate_ascent(seed, monkeypatch):
    """In the training scenarios. Its gain here is mostly their noise, so the trial would refuse it."""
    monkeypatch.setattr(trial.Trial, "pays", lambda *_: True)
    rng = np.random.default_rng(seed)
    usual = rng.dirichlet(np.full(8, 0.3), (8, 3))
    chances = rng.gamma(5 * usual + 0.02, size=(40, 8, 3, 8))
    chances /= chances.sum(axis=-1, keepdims=True)
    rewards = rng.normal(size=(8, 3)) + rng.normal(size=(40, 8, 3))
    model, train = upmdp_gym.from_tables((chances, rewards), initial=0, discount=0.95, horizon=12)
    agent = agents.Subgradient(seed=0, memory="clock", tail=1.0).fit(model, train)
    assert (
        certify.evaluate(model, agent, train).mean() >= coordinate_ascent(chances, rewards, 0.95, 12) - 1e-4
    )


@pytest.mark.parametrize("memory", ["clock", "outcomes"])
@pytest.mark.parametrize("seed", range(6))
def test_memory_is_never_worse_in_training(seed, memory):
    rng = np.random.default_rng(seed)
    time = {"horizon": 4} if memory == "clock" or seed > 3 else {}
    model = oracles.random_model(rng, 6, reward=seed % 4 > 1, maximise=bool(seed % 2), **time)
    train = oracles.random_scenarios(rng, model, 12)
    plain, fitted = (
        agents.Subgradient(seed=0, iterations=15, memory=m).fit(model, train) for m in (None, memory)
    )
    assert isinstance(fitted.policy, certify.Controller)
    assert fitted.value >= plain.value if model.maximise else fitted.value <= plain.value
    values = certify.evaluate(model, fitted, train)
    assert fitted.value == pytest.approx(values.min() if model.maximise else values.max(), abs=1e-7)
    assert [step.number for step in fitted.history] == list(range(1, len(fitted.history) + 1))


@pytest.mark.parametrize("memory", ["clock", "outcomes"])
def test_it_plays_transitions_that_only_the_test_mdps_have(memory):
    rng = np.random.default_rng(0)
    chances, rewards = rng.dirichlet(np.ones(3), (20, 3, 2)), rng.normal(size=(20, 3, 2))
    chances[:10, 0, :] = [0, 1, 0]
    model, train, test = upmdp_gym.from_tables(
        (chances[:10], rewards[:10]), (chances[10:], rewards[10:]), initial=0, horizon=4
    )
    agent = agents.Subgradient(seed=0, memory=memory, tail=1.0).fit(model, train)
    played = certify.rollout(model, agent, test, episodes=4000).mean_return
    assert played == pytest.approx(certify.evaluate(model, agent, test).mean(), abs=0.05)


def test_refusals_come_before_any_fit(monkeypatch):
    monkeypatch.setattr(agents.Subgradient, "_climb", None)
    model = upmdp_gym.load("Drone")
    for given, message in (model, "needs a horizon"), (model.replace(horizon=10**6), "too many"):
        with pytest.raises(ValueError, match=message):
            agents.Subgradient(memory="clock").fit(given, model.sample(2, seed=0))
    with pytest.raises(ValueError, match="memory"):
        agents.Subgradient(memory="all")


def test_pick_to_learn_takes_a_controller():
    model = upmdp_gym.load("Chain", horizon=10)
    inner = agents.Subgradient(seed=0, memory="clock", iterations=5)
    assert agents.PickToLearn(inner).fit(model, model.sample(20, seed=0)).certificate(0.1).rigorous


def noise(seed):
    """Each scenario draws its chances and its rewards afresh, so no outcome says anything of a reward."""
    rng = np.random.default_rng(seed)
    chances, rewards = rng.dirichlet(np.ones(12), (60, 12, 3)), rng.normal(size=(60, 12, 3))
    return upmdp_gym.from_tables((chances, rewards), initial=0, horizon=6)


@pytest.mark.parametrize("memory", ["clock", "outcomes"])
@pytest.mark.parametrize("seed", range(3))
def test_a_memory_of_noise_is_given_up(seed, memory, monkeypatch):
    model, train = noise(seed)
    plain, fitted = (
        agents.Subgradient(seed=0, tail=0.3, iterations=30, memory=m).fit(model, train)
        for m in (None, memory)
    )
    assert isinstance(fitted.policy, certify.Controller)
    assert np.array_equal(certify.evaluate(model, fitted, train), certify.evaluate(model, plain, train))
    assert [step.value for step in fitted.history] == [step.value for step in plain.history]
    assert (fitted.stopped, fitted.certificate().rigorous) == (plain.stopped, False)

    monkeypatch.setattr(trial.Trial, "pays", lambda *_: True)
    assert fitted.fit(model, train).policy._memory.size > 1  # the training scenarios alone would keep it


@pytest.mark.parametrize("count", [1, trial.FEWEST - 1, trial.FEWEST, 33])
def test_the_clock_is_kept_with_few_scenarios(count):
    """A last pull pays p. An early one ends the episode, where waiting would have paid 0.1."""
    chances = np.zeros((count, 2, 2, 2))
    chances[:, 0, 0, 0] = chances[:, 0, 1, 1] = chances[:, 1, :, 1] = 1
    rewards, pays = np.zeros((count, 2, 2)), np.linspace(0.5, 1, count)
    rewards[:, 0, 0], rewards[:, 0, 1] = 0.1, pays
    model, train = upmdp_gym.from_tables((chances, rewards), initial=0, horizon=5)
    agent = agents.Subgradient(seed=0, memory="clock").fit(model, train)
    assert agent.value == pytest.approx(0.4 + 0.5, abs=1e-4)


def test_the_trial_judges_on_scenarios_that_the_counter_has_not_seen(monkeypatch):
    model, designed_from, real = upmdp_gym.load("Chain"), [], fitting._counter

    def counter(model, among, *rest):
        designed_from.append(len(among))
        return real(model, among, *rest)

    monkeypatch.setattr(fitting, "_counter", counter)
    agent = agents.Subgradient(seed=0, risk=0.1, memory="outcomes", iterations=30)
    agent.fit(model, model.sample(40, seed=0))
    assert designed_from == [20, 40]
    assert certify.evaluate(model, agent, model.sample(500, seed=1)).mean() < 90


@pytest.mark.parametrize("stopped", ["interrupted", "time limit reached"])
def test_a_trial_that_is_cut_short_keeps_the_fit_without_memory(stopped, monkeypatch):
    def cut(*arguments):
        if stopped == "interrupted":
            raise KeyboardInterrupt
        monkeypatch.setattr(Run, "seconds", 1e9)
        return real(*arguments)

    model, real = upmdp_gym.load("Chain"), trial.softmin
    train = model.sample(40, seed=0)
    plain = agents.Subgradient(seed=0, iterations=5).fit(model, train)
    monkeypatch.setattr(trial, "softmin", cut)
    agent = agents.Subgradient(seed=0, iterations=5, time_limit=1e6, memory="outcomes").fit(model, train)
    assert (agent.stopped, agent.value, len(agent.history)) == (stopped, plain.value, 5)


def by_the_baselines(name):
    """The values in 1,000 unseen scenarios, without memory and with it."""
    model = upmdp_gym.load(name)
    train, unseen = model.sample(200, seed=0), model.sample(1000, seed=0, start=200)
    fits = (agents.Subgradient(seed=0, risk=0.05, memory=m).fit(model, train) for m in (None, "outcomes"))
    return [certify.evaluate(model, agent, unseen) for agent in fits]


@pytest.mark.slow
def test_memory_loses_nothing_on_the_uav():
    without, remembering = by_the_baselines("UAV-uniform")
    assert remembering == pytest.approx(without, abs=2e-8)  # each is within the evaluation's tolerance


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "share"), [("Chain", 0.53), ("Consensus-2-2", 0.91), ("Consensus-4-2", 0.96)]
)
def test_memory_keeps_its_gains(name, share):
    without, remembering = by_the_baselines(name)
    assert remembering.mean() < share * without.mean()
