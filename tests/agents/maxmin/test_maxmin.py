"""The MaxMin agents against brute force and SciPy's linear program."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import agents
import certify
import upmdp_gym
from agents._maxmin import games
from agents._maxmin.enumeration import DeterministicPolicies
from agents._maxmin.pool import Pool
from tests import oracles, validity

BOTH = [agents.MaxMinMixed, agents.MaxMinDeterministic]
SEARCHES = [(agents.MaxMinMixed, "double-oracle"), (agents.MaxMinDeterministic, "branch-and-bound")]


def game_value(scores):
    """From the adversary's side, which is not the program that the agent solves."""
    scores = scores[np.isfinite(scores).all(axis=1) | (scores.min(axis=1) > -math.inf)]
    if not len(scores):
        return -math.inf
    scores = scores[:, np.isfinite(scores).all(axis=0)]
    if not (n := scores.shape[1]):
        return math.inf
    limits = np.column_stack([scores, -np.ones(len(scores))])
    bounds = [(0, 1)] * n + [(None, None)]
    return optimize.linprog([0] * n + [1], limits, np.zeros(len(scores)), [[1] * n + [0]], [1], bounds).fun


def brute_force(model, scenarios):
    """The best worst value of a mixture, and of a deterministic policy."""
    sign = 1 if model.maximise else -1
    policies = oracles.deterministic_policies(model)
    scores = sign * np.array([[oracles.scipy_value(model, p, s) for s in scenarios] for p in policies])
    return sign * game_value(scores), sign * scores.min(axis=1).max()


def assert_solved(agent, best, model, scenarios):
    assert agent.value == pytest.approx(best, rel=1e-6, abs=1e-6)
    assert agent.lower_bound - 1e-9 <= best <= agent.upper_bound + 1e-9
    assert agent.gap <= 1e-6 * max(1, best)
    values = certify.evaluate(model, agent, scenarios)
    assert agent.value == (values.min() if model.maximise else values.max())


@pytest.fixture(scope="module")
def toy():
    model = upmdp_gym.load("Toy")
    return model, model.sample(200, seed=0)


@pytest.mark.parametrize("method", ["auto", "lp", "pns", "fictitious", "double-oracle"])
def test_every_method_finds_the_toys_equilibrium(toy, method):
    model, train = toy
    p00, p01, p10, p11 = (train.values[:, model.parameters.index(p)] for p in ("p00", "p01", "p10", "p11"))
    scores = np.array([p00 * p10, p00 * p11, p01])
    agent = agents.MaxMinMixed(method=method, seed=0).fit(model, train)
    tolerance = 1e-4 if method == "fictitious" else 1e-8
    assert agent.value == pytest.approx(game_value(scores), abs=tolerance)
    assert agent.adversary.sum() == pytest.approx(1)
    assert (scores @ agent.adversary).max() == pytest.approx(agent.value, abs=tolerance)
    assert agent.value <= agent.upper_bound <= agent.value + 10 * tolerance
    assert agent.stopped is None
    assert agent.certificate().rigorous == (method != "fictitious")


@pytest.mark.parametrize("maximise", [True, False])
@pytest.mark.parametrize("settings", [{}, {"reward": True}, {"reward": True, "discount": 0.9, "spread": 0.2}])
def test_random_models_with_loops_zeros_and_infinite_rewards(maximise, settings):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        model = oracles.random_model(rng, 4, maximise=maximise, **settings)
        scenarios = oracles.random_scenarios(rng, model, 5, special=(0.0, 1.0) if seed % 2 else ())
        for best, (kind, search) in zip(brute_force(model, scenarios), SEARCHES, strict=True):
            listed = kind().fit(model, scenarios)
            assert_solved(listed, best, model, scenarios)
            assert listed.certificate().rigorous
            assert_solved(kind(method=search, seed=0).fit(model, scenarios), best, model, scenarios)


@pytest.mark.parametrize("seed", range(20))
def test_the_matrix_solvers_agree_even_with_ties(seed):
    rng = np.random.default_rng(seed)
    scores = rng.integers(0, 4, (4, 6)) / 4 if seed % 2 else rng.random((5, 7))
    steps = iter(range(20_000))
    for solver, tolerance in [
        (games.linear, 1e-9),
        (lambda game: games.pns(game, lambda: True), 1e-9),
        (lambda game: games.fictitious(game, lambda: next(steps, 0) < 1000), 5e-3),
    ]:
        weights, shares = games.solve(scores, solver)
        assert (weights @ scores).min() == pytest.approx(game_value(scores), abs=tolerance)
        assert (scores @ shares).max() == pytest.approx(game_value(scores), abs=tolerance)


def test_the_linear_program_finds_columns_beyond_its_first_batch():
    scores = np.random.default_rng(0).random((12, 3000))
    assert (games.solve(scores, games.linear)[0] @ scores).min() == pytest.approx(game_value(scores))


def test_the_listing_has_each_way_of_playing_once():
    for seed in range(15):
        rng = np.random.default_rng(seed)
        model = oracles.random_model(rng, 5)
        space, mask = DeterministicPolicies(model), model.action_mask

        def play(actions, space=space, mask=mask):
            return frozenset((state, actions[state]) for state in space.forks(actions, mask))

        listed = [play(actions) for actions in space.listed(1000)]
        assert len(set(listed)) == len(listed)
        assert set(listed) == {play(table.argmax(axis=1)) for table in oracles.deterministic_policies(model)}


@pytest.mark.parametrize(
    "text",
    [
        'Pmax=? [F<=2 "goal"]',
        'Pmin=? [G !"goal"]',
        'Pmax=? [X "goal"]',
        'Pmax=? [F Pmax>=0.8 [X "goal"]]',
        'P>=0.2 [F "goal"]',
    ],
)
def test_other_kinds_of_property(text):
    model = upmdp_gym.load("Toy").replace(property=text)
    train, sign = model.sample(12, seed=3), 1 if model.maximise else -1
    scores = sign * np.array(
        [certify.evaluate(model, p, train) for p in oracles.deterministic_policies(model)]
    )
    for best, (kind, search) in zip((game_value(scores), scores.min(axis=1).max()), SEARCHES, strict=True):
        for method in ("auto", search):
            assert_solved(kind(method=method, seed=0).fit(model, train), sign * best, model, train)


@pytest.mark.parametrize("order", [("wait", "go"), ("go", "wait")])
@pytest.mark.parametrize(("kind", "method"), [*SEARCHES, *((kind, "auto") for kind in BOTH)])
def test_a_loop_that_ties_with_the_exit(order, kind, method):
    builder = upmdp_gym.ModelBuilder("tie", [0, "goal", "sink"])
    p = builder.parameter("p")
    for action in order:
        builder.add(0, action, {0: 1} if action == "wait" else {"goal": p, "sink": 1 - p})
    for maximise, value in ((True, 0.5), (False, 0)):
        model = builder.build(start=0, goal=["goal"], maximise=maximise)
        assert kind(method=method).fit(model, {"p": [0.5, 0.7]}).value == pytest.approx(value)


@pytest.mark.parametrize("kind", BOTH)
def test_the_support_alone_gives_the_very_same_certificate_and_policy(kind):
    model = validity.decision(8).model
    train = model.sample(100, seed=1)
    agent = kind().fit(model, train)
    assert 1 < len(agent.support) <= 8
    for other in (train[agent.support[::-1]], train[np.random.default_rng(0).permutation(100)]):
        again = kind().fit(model, other)
        assert again.certificate().threshold == agent.certificate().threshold
        assert np.array_equal(certify.evaluate(model, again, train), certify.evaluate(model, agent, train))
        assert "picked" in again.certificate().reason


def test_a_support_that_leaves_the_policy_open_is_extended():
    # The first scenario alone sets the value, but both actions attain it there.
    model = validity.decision(2).model
    for kind in BOTH:
        agent = kind().fit(model, [[0.5, 0.5], [0.1, 0.9], [0.8, 0.8]])
        assert agent.value == pytest.approx(0.5)
        assert agent.support.tolist() == [0, 1]
        assert agent.certificate().rigorous


def test_both_support_counts():
    rows = [[0.5, 0.9, 0.9, 0.9, 0.2], [0.6, 0.1, 0.9, 0.9, 0.9], [0.6, 0.3, 0.3, 0.3, 0.9], *[[0.9] * 5] * 3]
    agent = agents.MaxMinDeterministic().fit(validity.decision(5).model, rows)
    assert (agent.value, agent.blocked_count, agent.hitting_count) == (0.5, 4, 2)
    assert agent.support.tolist() == [0, 2]
    assert agent.certificate(0.1).risk == certify.bounds.degenerate(6, 2, 0.1)


@pytest.mark.parametrize("kind", BOTH)
def test_repeated_scenarios_are_not_all_counted(kind):
    agent = kind().fit(validity.decision(2).model, [[0.2, 0.7], [0.6, 0.3]] * 20)
    assert agent.certificate().support == 2


@pytest.mark.parametrize(("kind", "method"), SEARCHES)
def test_a_search_that_is_cut_short_keeps_the_interval_policy_and_a_true_bound(kind, method):
    model = upmdp_gym.load("SAV2-6-2-2")
    train = model.sample(30, seed=0)
    longer = kind(seed=0, iterations=2).fit(model, train)
    for settings, why in (({"iterations": 1}, "iteration limit"), ({"time_limit": 1e-9}, "time limit")):
        agent = kind(method=method, seed=0, **settings).fit(model, train)
        assert why in agent.stopped
        assert why in agent.certificate().reason
        assert agent.lower_bound <= longer.value <= agent.value <= agent.upper_bound
        assert agent.value <= agents.IntervalMDP().fit(model, train).value + 1e-8
        assert agent.gap == agent.upper_bound - agent.lower_bound > 0


@pytest.mark.parametrize("kind", BOTH)
@pytest.mark.parametrize("cut", ["interrupted", "time limit reached"])
def test_an_incomplete_listing_proves_no_optimum(kind, cut, monkeypatch):
    model = validity.decision(10).model
    train = model.sample(20, seed=0)
    best, add = kind().fit(model, train).value, Pool.add

    def interrupting(pool, actions):
        if len(pool) == 2:
            raise KeyboardInterrupt
        return add(pool, actions)

    if cut == "interrupted":
        monkeypatch.setattr(Pool, "add", interrupting)
    agent = kind(time_limit=None if cut == "interrupted" else 1e-9).fit(model, train)
    assert agent.stopped == cut
    assert agent.value <= best < agent.upper_bound
    assert not agent.certificate().rigorous


@pytest.mark.parametrize("method", ["pns", "fictitious"])
def test_a_matrix_solver_stops_at_its_limit(method):
    model = validity.decision(30).model
    train = model.sample(40, seed=0)
    agent = agents.MaxMinMixed(method=method, iterations=50).fit(model, train)
    assert agent.stopped == "iteration limit reached"
    assert agent.value < game_value(train.values.T) < agent.upper_bound
    assert not agent.certificate().rigorous


@pytest.mark.parametrize(
    ("kind", "method"), [(agents.MaxMinMixed, "lp"), (agents.MaxMinDeterministic, "enumerate")]
)
def test_too_many_policies_are_refused(kind, method):
    model = upmdp_gym.load("Consensus-2-2")
    with pytest.raises(ValueError, match="more than 4,096"):
        kind(method=method).fit(model, model.sample(3, seed=0))


@pytest.mark.parametrize("kind", BOTH)
def test_bad_settings_unfitted_use_and_pickling(kind, toy):
    for name, value in (("method", "simplex"), ("iterations", 0), ("time_limit", -1), ("threads", 0)):
        with pytest.raises(ValueError, match=name):
            kind(**{name: value})
    with pytest.raises(ValueError, match="fit"):
        _ = kind().gap
    agent = kind().fit(*toy)
    assert pickle.loads(pickle.dumps(agent)).certificate() == agent.certificate()


@pytest.mark.parametrize("kind", BOTH)
@pytest.mark.parametrize("case", validity.small_cases(), ids=repr)
def test_listed_certificates_hold(kind, case):
    validity.check(case, validity.from_training(kind), n=40, repeats=15)


def assert_valid_with_power(case, method, *, n, beta, **settings):
    """The certificates pass, and the same fits would fail with a bound that forgot the support."""
    outcome = validity.check(case, method, n=n, beta=beta, **settings)
    forgetful = np.full(len(outcome.true), certify.bounds.holdout(n, 0, beta))
    assert not replace(outcome, claimed=forgetful).valid


@pytest.mark.parametrize(("kind", "method"), SEARCHES)
@pytest.mark.parametrize("case", [validity.decision(6), validity.finite(6, maximise=False)], ids=repr)
def test_searched_certificates_hold(kind, method, case):
    fit = validity.from_training(lambda: kind(method=method, seed=0))
    assert_valid_with_power(case, fit, n=8, beta=0.3, repeats=24, rigorous=0.8)


@pytest.mark.parametrize("kind", BOTH)
@pytest.mark.parametrize("repeats", [10, pytest.param(60, marks=pytest.mark.slow)])
def test_certificates_hold_with_a_hundred_actions(kind, repeats):
    fit = validity.from_training(kind)
    assert_valid_with_power(validity.decision(100), fit, n=100, beta=0.05, repeats=repeats)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "method"), [*SEARCHES, *((k, "auto") for k in BOTH), (BOTH[0], "pns")])
@pytest.mark.parametrize("case", validity.small_cases(), ids=repr)
def test_certificates_hold_over_many_draws(kind, method, case):
    fit = validity.from_training(lambda: kind(method=method, seed=0))
    validity.check(case, fit, n=40, repeats=60, rigorous=0.8)
