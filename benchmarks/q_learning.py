"""The speed of `QLearning`: `python -m benchmarks.q_learning [BENCHMARK ...]`."""

import sys
import time

import numpy as np

import agents
import upmdp_gym
from agents._q_learning.learner import Learner

NAMES = "UAV-uniform", "UAV-x-neg-bias", "UAV-y-pos-bias", "UAV-y-neg-bias"
TIMED_STEPS, COPIES = 10_000_000, 1024


def fit_seconds(model):
    train, began = model.sample(200, seed=0), time.process_time()
    agents.QLearning(seed=0, risk=0.05, progress=False).fit(model, train)
    return time.process_time() - began


def environment_steps_a_second(model):
    """With random actions, and no learning."""
    env = upmdp_gym.make_vec(model, COPIES, scenarios=model.sample(200, seed=0))
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(model.n_actions, size=(500, COPIES))
    began = time.process_time()
    for row in actions:
        env.step(row)
    return actions.size / (time.process_time() - began)


def steps_a_second(model):
    learner = Learner(model, model.sample(200, seed=0), TIMED_STEPS, 0.2, np.random.default_rng(0))
    learner.play_round(1)  # loads the kernel
    began = time.process_time()
    while learner.taken < TIMED_STEPS:
        learner.play_round(TIMED_STEPS)
    return TIMED_STEPS / (time.process_time() - began)


def main(names):
    print("| benchmark | million steps a second | against `make_vec` alone | a whole fit, CPU s |")
    print("|---|--:|--:|--:|")
    for name in names:
        model = upmdp_gym.load(name)
        speed, peer = steps_a_second(model), environment_steps_a_second(model)
        print(
            f"| `{name}` | {speed / 1e6:.1f} | {speed / peer:.1f}× | {fit_seconds(model):.0f} |", flush=True
        )


if __name__ == "__main__":
    main(sys.argv[1:] or NAMES)
