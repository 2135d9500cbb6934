"""Small simulators whose values are known, and a plain loop to compare played episodes with."""

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from scipy import stats

import upmdp_gym


class Coin(gym.Env):
    """One toss. Action 1 earns 1 with probability p, and action 0 with probability 1 - p."""

    observation_space, action_space = spaces.Box(0, 1, (1,)), spaces.Discrete(2)

    def __init__(self, p):
        self.p = p

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return np.zeros(1, np.float32), {}

    def toss(self):
        return self.np_random.random()

    def step(self, action):
        return np.ones(1, np.float32), float((self.toss() < self.p) == action), True, False, {}


def coins(factory=Coin, low=0.0, high=1.0):
    return upmdp_gym.Family(factory, distribution={"p": stats.uniform(low, high - low)})


def heads(_):
    return 1


class Heads:
    """The same policy, in batches."""

    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        return np.ones(len(observations), dtype=int), None


def lake(slip):
    return gym.make("FrozenLake-v1", success_rate=1 - slip)


def cartpole(length):
    env = gym.make("CartPole-v1", max_episode_steps=40)
    env.unwrapped.length, env.unwrapped.polemass_length = length, 0.1 * length
    return env


def pendulum(g):
    return gym.make("Pendulum-v1", g=g, max_episode_steps=20)


def plain_return(env, seed, act):
    """`act(observation, first)` gives the action."""
    (observation, _), total, first = env.reset(seed=seed), 0.0, True
    while True:
        observation, reward, over, cut, _ = env.step(act(observation, first))
        total, first = total + float(reward), False
        if over or cut:
            return total
