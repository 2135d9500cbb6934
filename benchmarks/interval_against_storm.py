"""Times the interval game against Storm's interval checker, both at 1e-6 and on one thread.

Run it from the project's root, as `python -m benchmarks.interval_against_storm [NAME ...]`.
Each side starts from the ranges of 200 scenarios, in its own form. Ours ends with a policy and a proven
error. Storm's value iteration ends on a small change, with neither. Times are CPU seconds, best of three.
"""

import os
import sys
import time
import timeit

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import upmdp_gym
from agents._interval.ranges import ranges
from agents._interval.solving import outcomes
from tests.storm_intervals import interval_model, robust_value

NAMES = ("Consensus-2-32", "Consensus-4-2", "BRP-256-5", "SAV4-10-3-3", "Zeroconf-2", "UAV-uniform")


def timed(work):
    results = []
    seconds = timeit.repeat(lambda: results.append(work()), timer=time.process_time, number=1, repeat=3)
    return results[-1], min(seconds)


def compare(name):
    model = upmdp_gym.load(name)
    scenarios = model.sample(200, seed=0)
    if name.startswith("UAV"):  # Storm refuses an interval from 0, so a little of an even wind is mixed in
        scenarios = model.scenarios(0.99 * scenarios.values + 0.01 / 13)
    spans, intervals = ranges(model, scenarios), interval_model(model, scenarios)
    outcome, ours = timed(lambda: list(outcomes(model, spans, 1e-6))[-1])
    value, theirs = timed(lambda: robust_value(model, intervals))
    print(
        f"{name}: {outcome.value:.9g} ± {outcome.error:.1g} in {ours:.3f} s; "
        f"Storm {value:.9g} in {theirs:.3f} s; {theirs / ours:.1f} times as fast",
        flush=True,
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        compare(name)
