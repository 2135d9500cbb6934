"""Times `certify.evaluate` against SciPy's sparse LU on the UAV, with one thread each.

Ours is the whole call, set-up and validation included. SciPy's is the factorisation and the solve alone,
on the states between the start and the goal, with the better of two column orderings for each row.
"""

import os
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

import agents
import certify
import upmdp_gym

OURS, THEIRS = 400, 8  # scenarios


def splu(model, policy, scenario, ordering):
    """The value, and the seconds spent in SuperLU."""
    weights = (policy * ~(model.goal | model.avoid)[:, None]).ravel()
    picker = sparse.csr_array(
        (weights, np.arange(policy.size), np.arange(model.n_states + 1) * model.n_actions)
    )
    chain = model.discount * picker @ model.transition_matrix(scenario)
    reached = csgraph.dijkstra(chain > 0, indices=np.flatnonzero(model.initial), min_only=True)
    hopeful = csgraph.dijkstra(chain.T > 0, indices=np.flatnonzero(model.goal), min_only=True)
    kept = np.isfinite(reached + hopeful)
    matrix = (sparse.eye_array(kept.sum()) - chain[kept][:, kept]).tocsc()
    start = time.process_time()
    values = linalg.splu(matrix, permc_spec=ordering).solve(model.goal[kept].astype(float))
    return model.initial[kept] @ values, time.process_time() - start


def compare(label, model, policy):
    scenarios = model.sample(OURS, seed=1)
    certify.evaluate(model, policy, scenarios[:8])  # loads the kernels
    start = time.process_time()
    values = certify.evaluate(model, policy, scenarios, threads=1)
    ours = (time.process_time() - start) / OURS
    theirs = np.inf
    for ordering in ("COLAMD", "MMD_AT_PLUS_A"):
        expected, seconds = np.transpose([splu(model, policy, s, ordering) for s in scenarios[:THEIRS]])
        np.testing.assert_allclose(values[:THEIRS], expected, rtol=0, atol=1e-8)
        theirs = min(theirs, seconds.mean())
    print(f"| {label} | {model.discount:g} | {1e3 * ours:.2f} | {1e3 * theirs:.1f} | {theirs / ours:.0f}× |")


def main():
    print("| policy | discount | `evaluate`, ms | `splu`, ms | ratio |\n|---|---|---|---|---|")
    for settings in ({"discount": 0.99, "spread": 0.1}, {}):
        model = upmdp_gym.load("UAV-uniform", **settings)
        fitted = agents.Subgradient(seed=0, iterations=20).fit(model, model.sample(32, seed=0))
        compare("uniform", model, model.action_mask / model.action_mask.sum(axis=1, keepdims=True))
        compare("fitted", model, fitted.policy.probabilities)
        compare("deterministic", model, np.eye(model.n_actions)[fitted.policy.probabilities.argmax(axis=1)])


if __name__ == "__main__":
    main()
