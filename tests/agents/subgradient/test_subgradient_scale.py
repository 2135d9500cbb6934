"""The subgradient agent's ways with many scenarios and with huge models, forced on small ones."""

import numpy as np
import pytest

import certify
import upmdp_gym
from agents._search.criterion import Criterion, risk_aiming_at
from agents._search.policy_space import PolicySpace
from agents._search.selection import Selection
from agents._subgradient import budget
from agents._subgradient.budget import BATCH
from agents._subgradient.minibatch import thinned
from agents._subgradient.working_set import hardest
from tests.agents.subgradient.test_subgradient import (
    DIRECTIONS,
    KINDS,
    fit,
    game_value,
    one_decision,
    random_case,
)
from upmdp_gym._scenarios import part_of


@pytest.fixture
def huge(monkeypatch):
    """Every model counts as huge. Gives the number of scenarios in each policy's valuation."""
    monkeypatch.setattr(budget, "_HUGE", 0)
    monkeypatch.setattr(budget, "_WORK", 0)
    sizes, at = [], PolicySpace.at
    monkeypatch.setattr(PolicySpace, "at", lambda self, *a: sizes.append(self.n_scenarios) or at(self, *a))
    return sizes


@KINDS
@DIRECTIONS
def test_batches_find_the_mixture_with_the_best_quantile(huge, kind, maximise):
    rng, sign = np.random.default_rng(0), 1 if maximise else -1
    payoffs = 0.5 + rng.uniform(-1, 1, (2000, 2)) * [0.2, 0.4]
    payoffs = payoffs[payoffs[:, 0].argsort()]  # so that consecutive rows are no fair sample
    shares = np.linspace(0, 1, 201)
    quantiles = np.quantile(sign * payoffs @ [shares, 1 - shares], 0.075, axis=0)
    model = one_decision(2, kind, maximise=maximise)
    agent = fit(model, payoffs, risk=0.1, iterations=150)
    values = certify.evaluate(model, agent, payoffs)
    assert huge == [BATCH] * 150
    assert quantiles[[0, -1]].max() < quantiles.max() - 0.015
    assert np.quantile(sign * values, 0.075) > quantiles.max() - 0.004
    assert agent.value == (values.min() if maximise else values.max())
    assert agent.certificate().support == len(certify.support(model, agent, payoffs))


@KINDS
@DIRECTIONS
@pytest.mark.parametrize("risk", [None, 0.2])
def test_zeros_and_endless_rewards_do_no_harm(huge, kind, maximise, risk):
    for seed in range(6):
        model, train = random_case(seed, kind, maximise)
        train = part_of(model.scenarios(train), np.arange(100) % 5)
        agent = fit(model, train, risk=risk, iterations=20)
        values = certify.evaluate(model, agent, train)
        assert agent.value == (values.min() if maximise else values.max())


@KINDS
@DIRECTIONS
@pytest.mark.parametrize("n", [300, 2000])
@pytest.mark.parametrize(("hedge", "played"), [(1e-4, 1), (0.1, 2)])
def test_batches_mix_actions_only_for_a_clear_gain(huge, kind, maximise, n, hedge, played):
    # An even mixture gets 0.5 everywhere, and either action's quantile is `0.85 * hedge` worse.
    payoffs = 0.5 + hedge * np.random.default_rng(0).uniform(-1, 1, (n, 1)) * [1, -1]
    agent = fit(one_decision(2, kind, maximise=maximise), payoffs, risk=0.1, iterations=100)
    assert np.count_nonzero(agent.policy.probabilities[0]) == played


@DIRECTIONS
@pytest.mark.parametrize(("chance", "winner"), [(0.5, 0), (0.001, 1), (0.999, 1)])
def test_the_margin_shrinks_near_both_ends_of_a_probability(maximise, chance, winner):
    model = one_decision(2, maximise=maximise)
    train = model.scenarios([[chance, chance + (1e-4 if maximise else -1e-4)]])
    selection = Selection(model, train, Criterion(maximise), 1, margin=1e-3)
    for action in range(2):
        table = model.action_mask.astype(float)
        table[0, 1 - action] = 0
        selection.consider(table / table.sum(axis=1, keepdims=True))
    assert selection.winner.policy.probabilities[0, winner] == 1


def test_batches_follow_the_seed_and_not_the_threads(huge, toy):
    one, two = (fit(toy, toy.sample(500, seed=0), risk=0.1, iterations=20, threads=n) for n in (1, 2))
    assert [step.mean for step in one.history] == [step.mean for step in two.history]
    assert np.array_equal(one.policy.probabilities, two.policy.probabilities)


@DIRECTIONS
@pytest.mark.parametrize("seed", range(3))
def test_a_focus_on_the_hardest_scenarios_comes_near_the_linear_program(huge, maximise, seed):
    payoffs = np.random.default_rng(seed).random((300, 4))
    agent = fit(one_decision(4, maximise=maximise), payoffs, iterations=150)
    assert agent.value == pytest.approx(game_value(payoffs, maximise), abs=3e-3)
    assert set(huge) == {16, 300} and huge.count(300) < len(huge) / 8


def test_the_focus_takes_each_policys_worst_in_turn():
    known = [np.array([0.0, 0.1, 0.2, 0.3, 0.9]), np.array([0.9, 0.9, 0.9, 0.8, 0.7])]
    assert hardest(Criterion(True), known, 3).tolist() == [0, 1, 4]


def test_a_huge_model_skips_the_interval_game_if_a_guess_cannot_be_beaten(huge, monkeypatch):
    monkeypatch.delattr("agents._search.candidates.interval_policies")
    payoffs = np.array([[0.3, 0.2], [0.5, 0.9], [0.5, 0.9]])  # the mean favours the wrong action
    agent = fit(one_decision(2), payoffs)
    assert (agent.value, len(agent.history)) == (pytest.approx(0.3), 1)


def test_thinning_keeps_the_mean():
    rng, shares = np.random.default_rng(0), np.array([5, 1, 0.5, 0.5, 0.2, 0])
    draws = np.array([thinned(shares, 3, rng) for _ in range(5000)])
    assert (np.count_nonzero(draws, axis=1) == 3).all()
    assert draws.mean(axis=0) == pytest.approx(shares, abs=0.04)


@pytest.mark.parametrize("kept", [0, 1 << 26])
def test_a_part_of_a_landscape_has_those_scenarios_values(toy, kept, monkeypatch):
    monkeypatch.setattr("certify._engine.gradients.sensitivity.MOST_KEPT", kept)
    train, picked = toy.sample(30, seed=0), np.array([17, 2, 29])
    whole = PolicySpace(toy, train, toy.action_mask, 1)
    expected = certify.evaluate(toy, whole.table(whole.uniform()), train)[picked]
    assert whole.among(picked).at(whole.uniform()).values == pytest.approx(expected)


def test_the_aim_can_be_any_quantile():
    places = Criterion(True, risk_aiming_at(0.04655)).ranks(10_000)
    assert (places.start + places.stop - 1) / 2 == 465


@pytest.mark.slow
def test_the_uav_beats_the_published_threshold_at_an_eighth_of_the_risk():
    model = upmdp_gym.load("UAV-x-neg-bias", discount=0.99, spread=0.1)
    n = budget.training_size(model)
    agent = fit(model, model.sample(n, seed=0), risk=0.056, iterations=100)
    assert certify.holdout(model, agent, model.sample(4000, seed=0, start=n), risk=0.056).threshold > 0.12
