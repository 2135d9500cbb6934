"""Times `evaluate` with a horizon against a SciPy loop and Storm's step-bounded check, on one thread each.

Run it from the project's root, as `python -m benchmarks.horizon [NAME ...]`. The policy is the uniform one.
Ours is one call on 1,000 scenarios with all its set-up. SciPy's time is that of its products alone.
"""

import os
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import numpy as np

import certify
import upmdp_gym
from benchmarks import storm_peer
from benchmarks.against_storm import OURS, ours
from tests.oracles import _chain, uniform_policy

HORIZON, THEIRS = 200, 16


def scipy_loop(model, policy, scenarios, expected):
    """CPU seconds a scenario."""
    seconds = 0.0
    for scenario, value in zip(scenarios, expected, strict=False):
        matrix, values = _chain(model, policy, scenario)[0].tocsr(), 1.0 * model.goal
        began = time.process_time()
        for _ in range(model.horizon):
            values = matrix @ values
            values[model.goal] = 1
        seconds += time.process_time() - began
        assert abs(model.initial @ values - value) < 2e-6
    return seconds / len(scenarios)


def storm(name, model, policy, scenarios, expected):
    """CPU seconds a scenario, by its fastest route."""
    with tempfile.TemporaryDirectory() as folder:
        if name.startswith(("Toy", "UAV")):
            built, query = storm_peer.from_policy(model, policy, Path(folder))
        else:
            built, query = storm_peer.from_program(name, Path(folder), uniform=True, horizon=model.horizon)
    return storm_peer.seconds_a_scenario(built, query, scenarios, expected, modes=(False,))[1]


def main(names):
    print("| model | ms a scenario | SciPy | Storm |\n|---|---|---|---|")
    ratios = []
    for name in names:
        model = upmdp_gym.load(name, horizon=HORIZON)
        scenarios, policy = model.sample(OURS, seed=0), uniform_policy(model)
        values, seconds = ours(model, policy, scenarios)
        peers = model, policy, scenarios[:THEIRS], values
        ratios.append(np.array([scipy_loop(*peers), storm(name, *peers)]) / seconds)
        print(
            f"| `{name}` | {1e3 * seconds:.2g} | {ratios[-1][0]:,.1f}× | {ratios[-1][1]:,.1f}× |", flush=True
        )
    print("| geometric mean | | {:,.0f}× | {:,.0f}× |".format(*np.exp(np.log(ratios).mean(axis=0))))
    for horizon in 100, 10_000:
        model = upmdp_gym.load("UAV-uniform", horizon=horizon)
        tracemalloc.start()
        certify.evaluate(model, uniform_policy(model), model.sample(16, seed=0), threads=1)
        _, peak = tracemalloc.get_traced_memory()
        print(f"\nPeak memory on the UAV with {horizon:,} steps: {peak / 1e6:.0f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    main(sys.argv[1:] or storm_peer.COMPARED)
