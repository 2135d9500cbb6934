"""Times the interval game against Storm's interval checker, both at 1e-6 and on one thread.

Run it from the project's root, as `python -m benchmarks.interval_against_storm [NAME ...]`.
Each side starts from the ranges of 200 scenarios, in its own form. Ours ends with a policy and a proven
error. Storm's value iteration ends on a small change, with neither. The two take turns, three times or for
two seconds if that is more, and each one's least CPU time counts. Their values go to standard error.

By default it runs every benchmark, which takes a few minutes. Storm refuses an interval from 0, so it cannot
take the UAV's ranges as they are. For both sides, those winds have 1% of an even wind mixed in.
"""

import math
import os
import sys
import time
from dataclasses import replace

from benchmarks.storm_peer import COMPARED

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import upmdp_gym
from agents._interval.solving import outcomes
from certify._engine.robust.ranges import ranges
from tests.storm_intervals import interval_model, robust_value

HEADINGS = ("model", "`IntervalMDP`, ms", "Storm, ms", "ratio")


def timed(work, *arguments):
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def solved(model, spans):
    *_, outcome = outcomes(model, spans, 1e-6)
    return outcome


def milliseconds(seconds):
    """With at least three significant digits."""
    return f"{1e3 * seconds:,.{max(0, -1 - math.floor(math.log10(seconds)))}f}"


def compare(name):
    model = upmdp_gym.load(name)
    scenarios = model.sample(200, seed=0)
    if name.startswith("UAV"):
        scenarios = model.scenarios(0.99 * scenarios.values + 0.01 / 13)
    spans, intervals = ranges(model, scenarios), interval_model(model, scenarios)
    ours, theirs = [], []
    while len(ours) < 3 or sum(ours[1:]) + sum(theirs[1:]) < 2:  # the first turn may have to compile
        # A copy of the system has none of the indices that the last turn cached on it.
        outcome, seconds = timed(solved, model, replace(spans, system=replace(spans.system)))
        ours.append(seconds)
        value, seconds = timed(robust_value, model, intervals)
        theirs.append(seconds)
    if not outcome.within(1e-6):
        raise SystemExit(f"{name}: the tolerance was not reached, so the time does not count")
    print(f"{name}: {outcome.value:.7f} ± {outcome.error:.0e}; Storm has {value:.7f}", file=sys.stderr)
    times = milliseconds(min(ours)), milliseconds(min(theirs)), f"{min(theirs) / min(ours):.1f}×"
    return f"`{name}`", *times


def show(cells):
    print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    show(HEADINGS)
    print("|---" * len(HEADINGS) + "|")
    for name in sys.argv[1:] or COMPARED:
        show(compare(name))
