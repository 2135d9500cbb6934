"""Steps a second of our environments, against FrozenLake and against `SyncVectorEnv`.

Actions are random, resets are included, and each figure is the best CPU time of several rounds.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

import upmdp_gym

ROUNDS, STEPS, COPIES = 5, 20_000, 1024


def single(env: gym.Env[Any, Any]) -> float:
    assert isinstance(env.action_space, gym.spaces.Discrete)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=STEPS).tolist()
    env.reset(seed=0)
    start = time.process_time()
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()
    return STEPS / (time.process_time() - start)


def vector(env: gym.vector.VectorEnv[Any, Any, Any], steps: int = 50) -> float:
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]
    env.reset(seed=0)
    start = time.process_time()
    for action in actions:
        env.step(action)
    return steps * env.num_envs / (time.process_time() - start)


def compare(runs: dict[str, Callable[[], float]]) -> None:
    """The first run is the peer."""
    rates = np.max([[run() for run in runs.values()] for _ in range(ROUNDS)], axis=0)
    for name, rate in zip(runs, rates, strict=True):
        print(f"| {name} | {round(rate, -3):,.0f} | {rate / rates[0]:.1f}× |")


def main() -> None:
    print("| environment | steps a second | ratio |\n|---|---|---|")
    envs = {"`FrozenLake-v1`": gym.make("FrozenLake-v1")}
    for name in ("Toy", "SAV4-10-3-3", "UAV-uniform"):
        envs[f"`{name}`"] = gym.make(f"upmdp/{name}")
    train = upmdp_gym.load("UAV-uniform").sample(200, seed=0)
    envs["`UAV-uniform`, 200 `scenarios`"] = gym.make("upmdp/UAV-uniform", scenarios=train)
    compare({name: partial(single, env) for name, env in envs.items()})
    modes = {
        f"{COPIES:,} × `SAV4-10-3-3`, `SyncVectorEnv`": "sync",
        f"{COPIES:,} × `SAV4-10-3-3`, `gymnasium.make_vec`": "vector_entry_point",
    }
    copies = partial(gym.make_vec, "upmdp/SAV4-10-3-3", COPIES, model=upmdp_gym.load("SAV4-10-3-3"))
    compare({name: partial(vector, copies(mode)) for name, mode in modes.items()})


if __name__ == "__main__":
    main()
