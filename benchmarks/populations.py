"""Populations of environments whose episodes are cheap to draw and whose values are known, for tuning."""

from dataclasses import dataclass
from functools import cache

import gymnasium
import numpy as np
from scipy import stats

import agents
import certify
import upmdp_gym

POOL = 4000  # environments in each


@dataclass(frozen=True)
class Population:
    """An episode is one of a row of `returns`, or if there are none succeeds with its environment's value."""

    values: np.ndarray
    low: float = 0.0
    returns: np.ndarray | None = None

    def episodes(self, rng, which):
        if self.returns is None:
            return 1.0 * (rng.random(which.shape) < self.values[which])
        return self.returns[which, rng.integers(self.returns.shape[1], size=which.shape)]


def lake(slip):
    return gymnasium.make("FrozenLake-v1", success_rate=1 - slip)


SLIPS = {"slip": stats.beta(2, 5)}


@cache
def lake_agent():
    """The tutorial's."""
    model = upmdp_gym.from_gymnasium(lake, distribution=SLIPS, score="success")
    return model, agents.Subgradient(seed=0, risk=0.1, memory="clock").fit(model, model.sample(200, seed=0))


def swing_up(observations):
    """Pumps energy into a pendulum, and holds it near the top. It takes g to be 10."""
    cos, sin, speed = np.asarray(observations).T
    energy = speed**2 / 2 + 15 * (cos - 1)
    pumping = -np.sign(speed + 1e-9) * energy
    return np.where(cos > 0.85, -12 * np.arctan2(sin, cos) - 2.5 * speed, pumping).clip(-2, 2)[..., None]


def _pendulums(rng):
    """Pendulum-v1's equations, for many at once."""
    g = np.repeat(rng.uniform(8, 12, 400), 250)
    angle, speed, total = rng.uniform(-np.pi, np.pi, len(g)), rng.uniform(-1, 1, len(g)), 0
    for _ in range(200):
        torque = swing_up(np.column_stack([np.cos(angle), np.sin(angle), speed]))[:, 0]
        total -= ((angle + np.pi) % (2 * np.pi) - np.pi) ** 2 + 0.1 * speed**2 + 0.001 * torque**2
        speed = (speed + (1.5 * g * np.sin(angle) + 3 * torque) * 0.05).clip(-8, 8)
        angle = angle + speed * 0.05
    return total.reshape(400, 250)


def _of(returns, low):
    return Population(returns.mean(axis=1), low, returns)


def populations():
    rng, (model, agent) = np.random.default_rng(0), lake_agent()
    crashes = rng.random((POOL, 250)) < 0.4 * rng.random((POOL, 1)) ** 4
    landings = np.where(crashes, rng.normal(-80, 60, crashes.shape), rng.normal(250, 25, crashes.shape))
    return {
        "the tutorial's lakes": Population(certify.evaluate(model, agent, model.sample(POOL, seed=9))),
        "pendulums": _of(_pendulums(rng), -3255),
        "3% broken": Population(np.where(rng.random(POOL) < 0.03, 0.02, rng.beta(40, 4, POOL))),
        "0.5% broken": Population(np.where(np.arange(POOL) < POOL // 200, 0.02, rng.beta(40, 4, POOL))),
        "chances spread over 0.2 to 1": Population(rng.uniform(0.2, 1, POOL)),
        "all alike, at 0.7": Population(np.full(POOL, 0.7)),
        "landings with rare crashes": _of(landings, -1000),
        "no noise": _of(rng.normal(100, 10, (POOL, 1)), 0),
    }
