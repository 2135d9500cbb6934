"""Ordinary steps that make a policy depend on its scenarios, or a sample unfair, are noticed."""

import numpy as np
import pytest
from scipy import stats

import certify
from tests import validity


def test_the_best_of_several_cannot_be_certified_again_on_the_scenarios_that_chose_it(tmp_path):
    model = validity.decision(3).model
    scenarios, policies = model.sample(50, seed=0), [[action, 0, 0] for action in range(3)]
    choice = certify.best_of(model, policies, scenarios)
    certify.save_policy(tmp_path / "best.npz", model, choice.policy)
    for chosen in (choice, choice.policy, certify.load_policy(tmp_path / "best.npz", model)):
        for method in (certify.holdout, certify.risk_curve):
            with pytest.raises(ValueError, match="fitted on 50 of these"):
                method(model, chosen, scenarios)
        assert certify.holdout(model, chosen, model.sample(50, seed=1)).rigorous
    assert certify.holdout(model, certify.best_of(model, policies[:1], scenarios), scenarios).rigorous


@pytest.mark.parametrize("direction", [1, -1])
def test_a_slice_of_a_sorted_table_is_no_fair_sample(direction, tmp_path):
    model = validity.decision(3).model
    rows = model.sample(200, seed=0).values
    table = model.scenarios(rows[np.argsort(direction * rows[:, 1])])
    table.to_csv(tmp_path / "sorted.csv")
    policy = certify.DeterministicPolicy([1, 0, 0])
    trained = certify.DeterministicPolicy([1, 0, 0], training=(table[150:].provenance,))
    opening = model.scenarios(tmp_path / "sorted.csv")[:150]
    for given, part in ((policy, table[50:]), (trained, table[:150]), (policy, opening)):
        assert "sorted by p1" in certify.holdout(model, given, part).reason
        assert certify.holdout(model, given, part, independent=True).rigorous
    for fair in (table, table[::-1], *table.split(50), model.scenarios(rows)[50:]):
        assert certify.holdout(model, policy, fair).rigorous


def test_one_seed_under_two_distributions_repeats_training_values():
    model = validity.decision(2).model.replace(distribution={"p0": stats.uniform(), "p1": stats.uniform()})
    before = model.replace(distribution={"p0": stats.expon(0, 0.02), "p1": stats.uniform()})
    train, later = before.sample(200, seed=0), model.sample(2000, seed=0, start=200)
    policy = certify.DeterministicPolicy([1, 0, 0], training=(train.provenance,))
    assert np.isin(train.values[:, 1], later.values[:, 1]).any()
    assert "another seed" in certify.holdout(model, policy, later).reason
    assert certify.holdout(before, policy, before.sample(2000, seed=0, start=200)).rigorous
    for fair in (model.sample(2000, seed=1), model.sample(2000, seed=0, start=1024)):
        assert not np.isin(train.values, fair.values).any()
        assert certify.holdout(model, policy, fair).rigorous
