"""The measuring stick for certificates is itself right, and can fail."""

from dataclasses import replace

import numpy as np
import pytest

import certify
from tests import oracles, validity


@pytest.mark.parametrize("case", [*validity.small_cases(), validity.decision(100)], ids=repr)
def test_the_true_risk_agrees_with_a_large_sample(case):
    model, rng = case.model, np.random.default_rng(0)
    scenarios = model.sample(20_000, seed=0)
    mixed = certify.MixedPolicy([oracles.random_policy(rng, model, False) for _ in range(2)], [0.3, 0.7])
    for policy in (mixed, np.zeros(model.n_states, dtype=int), None):
        values = (
            certify.optimum(model, scenarios)
            if policy is None
            else certify.evaluate(model, policy, scenarios)
        )
        for threshold in np.quantile(values, [0.1, 0.8]) + 1e-7:
            share = np.mean(values < threshold if model.maximise else values > threshold)
            assert case.risk(policy, threshold) == pytest.approx(share, abs=0.012)


def test_the_check_passes_a_true_bound_and_catches_one_that_is_a_third_too_small():
    def method(factor):
        def run(model, scenarios, beta):
            certificate = certify.holdout(model, [0, 0, 0], scenarios, beta=beta)
            return [0, 0, 0], replace(certificate, risk=factor * certificate.risk)

        return run

    validity.check(validity.decision(2), method(1), n=20, repeats=200)
    with pytest.raises(AssertionError, match="are false"):
        validity.check(validity.decision(2), method(2 / 3), n=20, repeats=200)
