"""Certificates from logs and from simulators: how tight they are, and how fast.

Run it from the project's root, as
`python -m benchmarks.logs [reading] [tightness] [betting] [batches] [replay]`.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import gymnasium
import numpy as np
from scipy import stats

import agents
import certify
import upmdp_gym
from certify._certificates import format_risk, format_threshold
from tests.oracles import uniform_policy


def tightness():
    """300 environments that a uniform policy logged, with beta 0.01 and no discards."""
    print("| model | 10² | 10³ | 10⁴ | 10⁵ | 10⁶ | exact |\n" + "|---" * 7 + "|")
    for name in "Aircraft", "Betting", "Chain", "Drone":
        model = upmdp_gym.load(name)
        agent, fresh = agents.Nominal().fit(model, model.sample(300, seed=0)), model.sample(300, seed=1)
        row = []
        for power in range(2, 7):
            logs = certify.collect(model, uniform_policy(model), fresh, episodes=10**power)
            row.append(certify.from_logs(model, agent, logs, beta=0.01).threshold)
        row.append(certify.holdout(model, agent, fresh, beta=0.01).threshold)
        print(f"| `{name}` | {' | '.join(f'{x:.4g}' for x in row)} |", flush=True)
    few_episodes()


def few_episodes():
    """100 episodes in each environment, at risk 0.1 and the default beta."""
    toy = upmdp_gym.load("Toy")
    lake = upmdp_gym.from_gymnasium(
        lambda slip: gymnasium.make("FrozenLake-v1", success_rate=1 - slip),
        distribution={"slip": stats.beta(2, 5)},
        score="success",
    )
    fitted = agents.Nominal().fit(lake, lake.sample(50, seed=0))
    print("\n| model | environments | from logs | exact |\n" + "|---" * 4 + "|")
    for name, model, policy, logger, n in (
        ("Toy", toy, [0] * 4, [0] * 4, 1000),
        ("FrozenLake", lake, fitted, uniform_policy(lake), 300),
    ):
        fresh = model.sample(n, seed=1)
        found = certify.from_logs(
            model, policy, certify.collect(model, logger, fresh, episodes=100), risk=0.1
        )
        exact = certify.holdout(model, policy, fresh, risk=0.1)
        print(f"| {name} | {n:,} | {found.threshold:.3f} | {exact.threshold:.3f} |", flush=True)


def betting():
    """The case of Schnitzer, Abate and Parker (2025): 300 environments, of which the worst is theirs."""
    model = upmdp_gym.load("Betting")
    p = model.sample(300, seed=0).values[:, 0].clip(0.7)
    p[0] = 0.6849641245
    logs = certify.collect(model, uniform_policy(model), {"p": p}, episodes=10**6)
    agent = agents.Nominal().fit(model, {"p": [0.68]})
    found = certify.from_logs(model, agent, logs, beta=0.01, independent=True)
    worst = certify.evaluate(model, agent, {"p": p}).min()
    threshold = format_threshold(found.threshold, model.maximise)
    print(f"Betting: {threshold} at risk {format_risk(found.risk)}; the worst value is {worst:.3f}")


def reading():
    """Ten million rows with variables and action names, against a bare pass of the csv module."""
    import csv

    model, rng = upmdp_gym.load("Aircraft"), np.random.default_rng(0)
    rows, successors = model.transition_matrix({"r": 0.8, "p": 0.2}).nonzero()
    values = [",".join(map(str, row)) for row in model.valuations]
    lines = [
        f"{values[r // 3]},{model.action_names[r % 3]},{values[s]}\n"
        for r, s in zip(rows, successors, strict=True)
    ]
    with tempfile.TemporaryDirectory() as folder:
        with open(path := Path(folder) / "runs.csv", "w") as file:
            file.write("environment,x,y,other,action,next_x,next_y,next_other\n")
            for environment in range(1000):
                file.writelines(
                    f"{environment},{lines[i]}" for i in rng.integers(len(lines), size=10_000).tolist()
                )
        began = time.perf_counter()
        with open(path) as file:
            sum(1 for _ in csv.reader(file))
        middle = time.perf_counter()
        logs, seconds = model.logs(path), time.perf_counter() - middle
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"{logs}: {seconds:.0f} s, {seconds / (middle - began):.1f} times a bare pass; peak {peak:.0f} MB")


def batches():
    """A network's episodes, asked for in batches and in a plain loop."""
    import torch
    from stable_baselines3 import PPO

    torch.set_num_threads(1)
    family = upmdp_gym.Family(
        lambda g: gymnasium.make("Pendulum-v1", g=g), distribution={"g": stats.uniform(5, 9)}
    )
    network, fresh = PPO("MlpPolicy", upmdp_gym.make(family), seed=0), family.sample(64, seed=0)
    began = time.perf_counter()
    for scenario in fresh:
        env = gymnasium.make("Pendulum-v1", **scenario)
        for _ in range(2):
            observation, _ = env.reset()
            for _ in range(200):
                observation = env.step(network.predict(observation, deterministic=True)[0])[0]
    middle = time.perf_counter()
    certify.rollout(family, network, fresh, episodes=2)
    print(f"batches are {(middle - began) / (time.perf_counter() - middle):.1f} times as fast as a loop")


def replay():
    """The share of a run that goes to the replay, and what batches make of short episodes."""
    import torch
    from stable_baselines3 import PPO

    from certify._episodes.replay import Replay

    torch.set_num_threads(1)
    made, spent, findings = [], [], Replay.findings

    def hopper(mass):
        made.append(env := gymnasium.make("Hopper-v5"))
        env.unwrapped.model.body_mass[1] = mass
        return env

    def timed(*arguments):
        began, found = time.perf_counter(), findings(*arguments)
        spent.append(time.perf_counter() - began)
        return found

    Replay.findings = timed
    family = upmdp_gym.Family(hopper, distribution={"mass": stats.uniform(2, 3)})
    network, fresh = PPO("MlpPolicy", upmdp_gym.make(family), seed=0), family.sample(128, seed=0)
    for name, policy in ("batches", network), ("singly", lambda x: network.predict(x, deterministic=True)[0]):
        made.clear()
        began = time.perf_counter()
        certify.rollout(family, policy, fresh, episodes=10, max_episode_steps=20)
        seconds = time.perf_counter() - began
        print(f"Hopper, {name}: {seconds:.1f} s, {len(made)} environments, replay {spent[-1] / seconds:.1%}")


if __name__ == "__main__":
    # `reading` is first, because it reports the peak memory of the whole process.
    jobs = {job.__name__: job for job in (reading, tightness, betting, batches, replay)}
    for name in sys.argv[1:] or jobs:
        jobs[name]()
