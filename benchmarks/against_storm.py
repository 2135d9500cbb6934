"""Times `evaluate` and `optimum` against Storm, at tolerance 1e-6 and on one thread each.

Run it from the project's root, as `python -m benchmarks.against_storm [NAME ...]`. Ours is one call on
1,000 scenarios, with all of the call's set-up. Neither side counts building the model, and Storm's leaves out
its first scenario. `evaluate` is timed for the uniform policy, and for a deterministic one.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import numpy as np

import agents
import certify
import upmdp_gym
from benchmarks import storm_peer

OURS, THEIRS, TOLERANCE = 1000, 64, 1e-6
JOBS = ("uniform", "deterministic", "optimum")


def ours(model, policy, scenarios):
    """Values, and CPU seconds a scenario: the best of as many calls as fit in a second."""

    def call(part):
        began = time.process_time()
        if policy is None:
            values = certify.optimum(model, part, TOLERANCE, threads=1)
        else:
            values = certify.evaluate(model, policy, part, TOLERANCE, threads=1)
        return values, time.process_time() - began

    call(scenarios[:1])  # loads the kernels, and prepares the model
    calls = [call(scenarios)]
    while len(calls) < 5 and sum(seconds for _, seconds in calls) < 1:
        calls.append(call(scenarios))
    return calls[0][0], min(seconds for _, seconds in calls) / len(scenarios)


def compare(name, job, folder):
    """Milliseconds a scenario: ours, Storm's sound mode, and Storm's fastest."""
    model = upmdp_gym.load(name)
    scenarios, policy = model.sample(OURS, seed=0), None
    if job == "uniform":
        policy = model.action_mask / model.action_mask.sum(axis=1, keepdims=True)
    elif job == "deterministic":
        policy = agents.Nominal().fit(model, model.sample(8, seed=1)).policy
    if job != "deterministic" and not name.startswith(("Toy", "UAV")):
        built = storm_peer.from_program(name, folder, uniform=job == "uniform")
    elif job == "optimum":
        built = storm_peer.from_arrays(model, folder)
    else:
        built = storm_peer.from_policy(model, policy, folder)
    values, seconds = ours(model, policy, scenarios)
    return 1e3 * np.array([seconds, *storm_peer.seconds_a_scenario(*built, scenarios[:THEIRS], values)])


def main(names):
    print("| model | " + " | ".join(f"{job}: ms | sound | fastest" for job in JOBS) + " |")
    print("|---" * (1 + 3 * len(JOBS)) + "|")
    ratios = []
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            times = np.array([compare(name, job, Path(folder)) for job in JOBS])
        ratios.append(times[:, 1:] / times[:, :1])
        cells = (
            f"{ms:.2g} | {a:,.1f}× | {b:,.1f}×" for ms, (a, b) in zip(times[:, 0], ratios[-1], strict=True)
        )
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)
    means = np.exp(np.log(ratios).mean(axis=0))
    for label, summary in ("least", np.min(ratios, axis=0)), ("geometric mean", means):
        cells = (f"| {a:,.0f}× | {b:,.0f}×" for a, b in summary)
        print(f"| {label} of {len(names)} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(sys.argv[1:] or storm_peer.COMPARED)
