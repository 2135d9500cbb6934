"""LunarLander and MuJoCo's Reacher: a race, an even split, and an estimate from a much larger run.

Run it from the project's root, as `python -m benchmarks.real_tasks [lander] [reacher]`. It needs the extra
`simulators`, and uses every core.
"""

import os
import sys

import gymnasium
import numpy as np
from scipy import stats

import certify
import upmdp_gym
from certify._evidence import outlook

BUDGET, RISK = 5000, 0.1
LARGE = 1000, 30  # environments, and episodes in each


def lander(gravity, wind):
    return gymnasium.make(
        "LunarLander-v3", gravity=gravity, enable_wind=True, wind_power=wind, turbulence_power=0.5
    )


def pilot(observation):
    """Gymnasium's own demonstration pilot, which reads only whether the actions are continuous."""
    from gymnasium.envs.box2d.lunar_lander import heuristic

    return heuristic(_Discrete, observation)


class _Discrete:
    class unwrapped:
        continuous = False


def reacher(mass, friction):
    """`mass` scales the arm's links and rotors, and `friction` is the dry friction in its joints."""
    env = gymnasium.make("Reacher-v5")
    model = env.unwrapped.model
    model.body_mass[1:4] *= mass
    model.body_inertia[1:4] *= mass
    model.dof_armature[:2] *= mass
    model.dof_frictionloss[:2] = friction
    return env


MOST_TORQUE = 0.3
# The tip is within 0.21 of the centre and the target within 0.2, for 50 steps.
REACHER_RETURNS = -50 * (0.41 + 2 * MOST_TORQUE**2), 0


def reach(observation):
    """Steers each joint to the nearer of the two poses that put the tip on the target."""
    angles, (x, y), speeds = np.arctan2(observation[2:4], observation[:2]), observation[4:6], observation[6:8]
    elbows = np.array([1, -1]) * np.arccos(np.clip((x * x + y * y - 0.0221) / 0.022, -0.985, 1))
    shoulders = np.arctan2(y, x) - np.arctan2(0.11 * np.sin(elbows), 0.1 + 0.11 * np.cos(elbows))
    errors = np.column_stack([(shoulders - angles[0] + np.pi) % (2 * np.pi) - np.pi, elbows - angles[1]])
    return (0.2 * errors[(errors**2).sum(axis=1).argmin()] - 0.05 * speeds).clip(-MOST_TORQUE, MOST_TORQUE)


TASKS = {
    "lander": (
        lander,
        {"gravity": stats.uniform(-11.9, 3.9), "wind": stats.uniform(0, 5)},
        pilot,
        {"success": 200},
    ),
    "reacher": (
        reacher,
        {"mass": stats.uniform(0.5, 1.5), "friction": stats.uniform(0, 10)},
        reach,
        {"returns": REACHER_RETURNS},
    ),
}


def run(name):
    make, distribution, policy, scores = TASKS[name]
    family, workers = upmdp_gym.Family(make, distribution=distribution), os.cpu_count()
    fresh = family.sample(certify.plan(risk=RISK, budget=BUDGET).n, seed=0)
    raced = certify.play(family, policy, fresh, budget=BUDGET, risk=RISK, **scores).certificate()
    print(f"{name}, a race in {len(fresh)} environments: {raced}", flush=True)
    even = certify.play(family, policy, fresh[:200], episodes=BUDGET // 200, workers=workers, **scores)
    print(f"{name}, 200 × {BUDGET // 200}: {even.certificate(risk=RISK).threshold:.4g}", flush=True)
    large = certify.play(
        family,
        policy,
        family.sample(LARGE[0], seed=1),
        episodes=LARGE[1],
        seed=1,
        workers=workers,
        **scores,
    )
    truth = outlook(large, large.certificate(risk=RISK)).estimate
    print(
        f"{name}, {LARGE[0]} × {LARGE[1]}: the quantile is about {truth:.4g}, and the mean "
        f"{large.values.mean():.4g}"
    )


if __name__ == "__main__":
    for task in sys.argv[1:] or TASKS:
        run(task)
