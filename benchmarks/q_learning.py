"""`QLearning` with and without its focus: `python -m benchmarks.q_learning [BENCHMARK ...]`.

Thresholds are at risk 0.05, by the protocol of docs/baselines.md, for seeds 0, 1 and 2.
"""

import sys
import time

import numpy as np

import agents
import certify
import upmdp_gym
from agents._q_learning.learner import Learner

NAMES = "UAV-uniform", "UAV-x-neg-bias", "UAV-y-pos-bias", "UAV-y-neg-bias", "SAV2-6-2-2", "Aircraft"
SEEDS, RISK = (0, 1, 2), 0.05
TIMED_STEPS = 10_000_000


class Unfocused(agents.QLearning):
    """Chooses among its checkpoints in the same way, but draws its scenarios evenly."""

    def _focus(self):
        return None


def scores(kind, model):
    """The thresholds, and the CPU seconds of the longest fit."""
    train, unseen = model.sample(200, seed=0), model.sample(1000, seed=0, start=200)
    thresholds, seconds = [], []
    for seed in SEEDS:
        began = time.process_time()
        agent = kind(seed=seed, risk=RISK, progress=False).fit(model, train)
        seconds.append(time.process_time() - began)
        thresholds.append(certify.holdout(model, agent, unseen, risk=RISK).threshold)
    return ", ".join(f"{threshold:.3f}" for threshold in thresholds), max(seconds)


def steps_a_second(model):
    learner = Learner(model, model.sample(200, seed=0), TIMED_STEPS, 0.2, np.random.default_rng(0))
    learner.play_round(1)  # loads the kernel
    began = time.process_time()
    while learner.taken < TIMED_STEPS:
        learner.play_round(TIMED_STEPS)
    return TIMED_STEPS / (time.process_time() - began)


def main(names):
    print("| benchmark | with focus | without | longest fit, CPU s | million steps a second |")
    print("|---|---|---|--:|--:|")
    for name in names:
        model = upmdp_gym.load(name)
        speed = steps_a_second(model)
        focused, seconds = scores(agents.QLearning, model)
        even, _ = scores(Unfocused, model)
        aim = "max" if model.maximise else "min"
        print(f"| `{name}` ({aim}) | {focused} | {even} | {seconds:.0f} | {speed / 1e6:.0f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or NAMES)
