"""What a budget of episodes certifies, beside an even split of it, and what the race itself costs.

Run it from the project's root, as `python -m benchmarks.race [populations] [targets] [overhead] [workers]`.
"""

import math
import sys
import time
from functools import partial

import gymnasium
import numpy as np
from scipy import stats

import certify
import upmdp_gym
from benchmarks import populations as known
from certify._race import Racer

SETTINGS = (0.1, 1e-5, 10_000), (0.05, 0.01, 10_000), (0.2, 0.05, 2000), (0.1, 1e-5, 100_000)


def raced(population, plan, seed):
    rng = np.random.default_rng(seed)
    which, racer = (
        rng.integers(len(population.values), size=plan.n),
        Racer(plan.n, plan.budget, plan.discard, plan.gamma),
    )
    while racer.left:
        turns, each = racer.turns()
        racer.record(
            turns, population.episodes(rng, np.repeat(which[turns, None], each, axis=1)) - population.low
        )
    return np.sort(racer.limits)[plan.discard] + population.low


def even(population, n, risk, beta, budget, seed):
    rng, each = np.random.default_rng(seed), budget // n
    which = np.repeat(rng.integers(len(population.values), size=(n, 1)), each, axis=1)
    scores = {"success": 1} if population.returns is None else {"returns": (population.low, np.inf)}
    evidence = certify.read_returns(population.episodes(rng, which), episodes=each, **scores)
    return evidence.certificate(risk=risk, beta=beta).threshold


def populations():
    """Means over seeds. The even split gets the best of four numbers of environments, chosen in hindsight."""
    print("| population |", " | ".join(f"risk {r}, β = {b:g}, {m:,} episodes" for r, b, m in SETTINGS), "|")
    print("|---" * (len(SETTINGS) + 1) + "|")
    for name, population in known.populations().items():
        cells = []
        for risk, beta, budget in SETTINGS:
            plan, seeds = (
                certify.plan(risk=risk, beta=beta, budget=budget),
                range(4 if budget > 10_000 else 10),
            )
            race = np.mean([raced(population, plan, seed) for seed in seeds])
            least = certify.plan(risk=risk, beta=beta, episodes=50).n
            sizes = least, least * 3 // 2, least * 3, least * 6
            split = max(np.mean([even(population, n, risk, beta, budget, s) for s in seeds]) for n in sizes)
            cells.append(f"{race:.3g} / {split:.3g} / {np.quantile(population.values, risk):.3g}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def swing_up(observation):
    """`known.swing_up`, without NumPy's cost for each call."""
    cos, sin, speed = observation.tolist()
    pumping = -math.copysign(1, speed + 1e-9) * (speed**2 / 2 + 15 * (cos - 1))
    return [max(-2.0, min(2.0, -12 * math.atan2(sin, cos) - 2.5 * speed if cos > 0.85 else pumping))]


def targets(seeds=3):
    """In the real environments."""
    pendulums = upmdp_gym.Family(
        partial(gymnasium.make, "Pendulum-v1", disable_env_checker=True),
        distribution={"g": stats.uniform(8, 4)},
    )
    lakes, n = upmdp_gym.Family(known.lake, distribution=known.SLIPS), certify.plan(risk=0.1, budget=10_000).n
    for name, family, policy, settings in [
        ("lake", lakes, known.lake_agent()[1], {"success": 1}),
        ("Pendulum", pendulums, swing_up, {"returns": (-3255, 0)}),
    ]:
        for label, size, spending in ("race", n, {"budget": 10_000}), ("200 × 50", 200, {"episodes": 50}):
            found = [
                certify.rollout_certificate(
                    family,
                    policy,
                    family.sample(size, seed=2 + seed),
                    risk=0.1,
                    seed=seed,
                    **settings,
                    **spending,
                ).threshold
                for seed in range(seeds if label == "race" or name == "lake" else 1)
            ]
            print(f"{name}, {label}: {np.mean(found):.4g}, from {np.round(found, 3)}", flush=True)


def cartpole(length):
    env = gymnasium.make("CartPole-v1")
    env.unwrapped.length, env.unwrapped.polemass_length = length, 0.1 * length
    return env


def overhead():
    """The share of a race that is spent outside the episode loop."""
    from certify._episodes import session

    family, playing, loop = (
        upmdp_gym.Family(cartpole, distribution={"length": stats.uniform(0.25, 2)}),
        [],
        session.play_lanes,
    )

    def timed(*arguments):
        began = time.perf_counter()
        loop(*arguments)
        playing.append(time.perf_counter() - began)

    session.play_lanes = timed
    for name, policy in ("balancing", lambda x: int(x[2] + x[3] > 0)), ("falling", lambda x: int(x[2] > 0)):
        playing.clear()
        began = time.perf_counter()
        certify.play(family, policy, budget=5000, risk=0.1, returns=(0, 500))
        seconds = time.perf_counter() - began
        print(f"CartPole, {name}: {1 - sum(playing) / seconds:.1%} of {seconds:.1f} s")
    session.play_lanes = loop


def workers():
    from gymnasium.envs.box2d.lunar_lander import heuristic

    steer = gymnasium.make("LunarLander-v3")
    family = upmdp_gym.Family("LunarLander-v3", distribution={"gravity": stats.uniform(-11.9, 3.9)})
    found, seconds = [], []
    for count in 1, 2:
        began = time.perf_counter()
        found.append(
            certify.play(
                family, lambda x: heuristic(steer, x), family.sample(200, seed=0), episodes=10, workers=count
            ).values
        )
        seconds.append(time.perf_counter() - began)
    print(
        f"LunarLander: {seconds[0]:.1f} s, and {seconds[0] / seconds[1]:.2f} times as fast with 2; equal: "
        f"{np.array_equal(*found)}"
    )


if __name__ == "__main__":
    for job in sys.argv[1:] or ["populations", "targets", "overhead", "workers"]:
        {"populations": populations, "targets": targets, "overhead": overhead, "workers": workers}[job]()
