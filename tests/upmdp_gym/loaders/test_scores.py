"""Certified returns and success rates, against episodes in Gymnasium's own environments."""

import math

import gymnasium
import numpy as np
import pytest
from scipy import stats

import agents
import certify
import upmdp_gym


def lake(slip, size="4x4"):
    return gymnasium.make("FrozenLake-v1", map_name=size, success_rate=1 - slip)


def big_lake(slip):
    return lake(slip, "8x8")


def taxi(dry):
    return gymnasium.make("Taxi-v4", is_rainy=True, rainy_probability=dry)


def cliff(unused):
    return gymnasium.make("CliffWalking-v1", is_slippery=True, max_episode_steps=200)


def play(env, agent, episodes):
    returns, finished = np.zeros(episodes), 0
    for episode in range(episodes):
        state, _ = env.reset(seed=episode)
        agent.reset()
        terminated = truncated = False
        while not (terminated or truncated):
            state, reward, terminated, truncated, _ = env.step(agent.act(state))
            returns[episode] += reward
        finished += terminated
    return returns, finished / episodes


@pytest.mark.parametrize(
    ("factory", "point", "settings", "optimum"),
    [
        (lake, {"slip": 2 / 3}, {"score": "success"}, 0.744190287829),
        (lake, {"slip": 0.1}, {"score": "success"}, 0.942304096832),
        (taxi, {"dry": 0.8}, {"score": "return"}, 3.95457451655),
        (cliff, {"unused": 0}, {"score": "return"}, -64.7023076082),
        (cliff, {"unused": 0}, {"score": "return", "discount": 0.99, "horizon": math.inf}, -46.3526721817),
    ],
)
def test_optima_from_backward_induction_on_the_tables(factory, point, settings, optimum):
    model = upmdp_gym.from_gymnasium(factory, distribution=point, **settings)
    assert certify.optimum(model, model.sample(1, seed=0), 1e-10) == pytest.approx([optimum], rel=2e-10)


@pytest.mark.parametrize(
    ("factory", "name", "values", "score"),
    [
        (lake, "slip", [0.2, 0.3, 0.5], "success"),
        (big_lake, "slip", [0.2, 0.3, 0.5], "success"),
        (taxi, "dry", [0.7, 0.8, 0.9], "return"),
        (cliff, "unused", [0, 0], "return"),
    ],
)
def test_the_value_is_what_the_agent_gets_in_the_environment(factory, name, values, score):
    model = upmdp_gym.from_gymnasium(factory, examples={name: values}, score=score)
    agent = agents.Subgradient(seed=0, iterations=60).fit(model, {name: values})
    returns, _ = play(factory(values[1]), agent, 1000)
    value = certify.evaluate(model, agent, {name: values[1:2]})[0]
    assert returns.mean() == pytest.approx(value, abs=4 * returns.std() / math.sqrt(1000))
    assert value > certify.optimum(model, {name: values[1:2]})[0] - 0.2


@pytest.mark.parametrize(
    "agent",
    [agents.Subgradient(seed=0), agents.Nominal(), agents.IntervalMDP(), agents.MaxMinMixed(seed=0)],
    ids=lambda agent: type(agent).__name__,
)
def test_among_equal_policies_a_quick_one_is_chosen(agent):
    model = upmdp_gym.from_gymnasium(taxi, distribution={"dry": stats.uniform(0.7, 0.2)})
    agent.fit(model, model.sample(8, seed=0))
    assert agent.value == pytest.approx(1) and play(taxi(0.7), agent, 200)[1] == 1


def test_a_time_limit_that_matters_is_a_caveat():
    model = upmdp_gym.from_gymnasium(lake, distribution={"slip": stats.beta(2, 5)})
    agent, fresh = agents.Subgradient(seed=0).fit(model, model.sample(30, seed=0)), model.sample(200, seed=1)
    certificate = certify.holdout(model, agent, fresh, risk=0.1)
    limited = certify.holdout(model.replace(horizon=100), agent, fresh, risk=0.1)
    (caveat,) = certificate.caveats
    assert "horizon=100" in caveat and caveat in str(certificate) and not limited.caveats
    assert float(caveat.split("about ")[1].split(",")[0]) == pytest.approx(limited.threshold, abs=0.05)


def test_a_time_limit_that_does_not_matter_is_none(toy):
    assert not certify.holdout(toy, [0] * 4, toy.sample(200, seed=0)).caveats


def test_renumbering_warns():
    model = upmdp_gym.from_gymnasium(lake, distribution={"slip": stats.beta(2, 5)})
    with pytest.warns(UserWarning, match="horizon="):
        model.replace(property='Pmax=? [F<=100 "goal"]')
