"""Under 0.1% of a fitted policy's episodes are truncated."""

import numpy as np
import pytest
from scipy import sparse

import agents
import upmdp_gym


def still_running(model, probabilities, scenario):
    """The exact probability that an episode has reached neither the goal nor a crash by the time limit."""
    n, a = probabilities.shape
    choose = sparse.csr_array((probabilities.ravel(), np.arange(n * a), np.arange(n + 1) * a))
    running = ~(model.goal | model.avoid)
    forward = (choose @ model.transition_matrix(scenario))[running][:, running].T.tocsr()
    mass = model.initial[running]
    for _ in range(model.time_limit):
        mass = forward @ mass
        if mass.sum() < 1e-12:
            break
    return mass.sum()


@pytest.mark.slow
@pytest.mark.parametrize("name", upmdp_gym.benchmarks())
def test_a_fitted_policy_is_rarely_truncated(name):
    model = upmdp_gym.load(name)
    policy = agents.Subgradient(seed=0).fit(model, model.sample(200, seed=0)).policy
    left = [still_running(model, policy.probabilities, scenario) for scenario in model.sample(50, seed=1)]
    print(f"{name}: mean {np.mean(left):.3g}, worst {max(left):.3g}")
    assert np.mean(left) < 1e-3
