"""Each learner with and without a focus: `python -m benchmarks.focus [LEARNER:TASK ...]`.

Each is fitted on 200 scenarios with seeds 0, 1 and 2, and certified on the next 1,000. A model's threshold is
for its exact value, and the pendulum's for one episode. No figure is a time.
"""

import sys
from functools import partial
from unittest import mock

import gymnasium as gym
from scipy import stats

import agents
import certify
import upmdp_gym

SEEDS = 0, 1, 2
UAVS = "UAV-uniform", "UAV-x-neg-bias", "UAV-y-pos-bias", "UAV-y-neg-bias"
PPO_STEPS = {
    "UAV-uniform": 1_000_000,
    "lake": 2_000_000,
    "Drone": 200_000,
    "Consensus-4-2": 400_000,
    "Pendulum": 80_000,
}
CASES = [f"q-learning:{name}" for name in (*UAVS, "SAV2-6-2-2")] + [f"ppo:{name}" for name in PPO_STEPS]


def task(name):
    """The model or family, and the risk. The lake and the pendulum are the tutorial's."""
    if name == "lake":

        def lake(slip):
            return gym.make("FrozenLake-v1", success_rate=1 - slip)

        return upmdp_gym.from_gymnasium(lake, distribution={"slip": stats.beta(2, 5)}, score="success"), 0.1
    if name == "Pendulum":
        return upmdp_gym.Family("Pendulum-v1", distribution={"g": stats.uniform(8, 4)}), 0.1
    return upmdp_gym.load(name), 0.05


def forced(learner, name, focus):
    """Makes the learner use this focus, whatever it would choose."""
    if learner == "q-learning":
        return mock.patch.object(agents.QLearning, "_focus", return_value=focus)
    if name == "Pendulum":
        return mock.patch("agents._rl.in_simulator.make_vec", partial(upmdp_gym.make_vec, focus=focus))
    return mock.patch("agents._rl.model_settings._focus", return_value=focus)


def thresholds(learner, name, is_focused):
    model, risk = task(name)
    train, unseen = model.sample(200, seed=0), model.sample(1000, seed=0, start=200)
    kind = agents.QLearning if learner == "q-learning" else partial(agents.RL, steps=PPO_STEPS[name])
    focus = risk / 3 if name == "lake" else 0.2
    for seed in SEEDS:
        with forced(learner, name, focus if is_focused else None):
            agent = kind(seed=seed, risk=risk, progress=False).fit(model, train)
        if name == "Pendulum":
            yield certify.play(model, agent, unseen, episodes=1).episode_certificate(risk=risk).threshold
        else:
            yield certify.holdout(model, agent, unseen, risk=risk).threshold


def main(cases):
    print("| learner | task | with focus | without |\n|---|---|---|---|")
    for learner, name in (case.split(":") for case in cases):
        cells = (", ".join(f"{one:.3g}" for one in thresholds(learner, name, on)) for on in (True, False))
        print(f"| `{learner}` | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or CASES)
