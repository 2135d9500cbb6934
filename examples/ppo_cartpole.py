"""PPO on CartPole with an uncertain pole, beside PPO that has met only the usual pole.

python examples/ppo_cartpole.py [STEPS [ENVIRONMENTS]]
"""

import sys

import gymnasium
import torch
from scipy import stats
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import certify
import upmdp_gym

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 60_000
ENVIRONMENTS = int(sys.argv[2]) if len(sys.argv) > 2 else 200


def make_cartpole(length):
    env = gymnasium.make("CartPole-v1", disable_env_checker=True)
    pole = env.unwrapped
    pole.length, pole.polemass_length = length, pole.masspole * length
    return env


torch.set_num_threads(1)
family = upmdp_gym.Family(make_cartpole, distribution={"length": stats.uniform(loc=0.25, scale=2.75)})
train, fresh = family.sample(200, seed=0), family.sample(ENVIRONMENTS, seed=1)
for name, poles in ("Randomised", {"scenarios": train}), ("Nominal", {"parameters": {"length": 0.5}}):
    envs = make_vec_env(upmdp_gym.make, 8, seed=0, env_kwargs={"model": family, **poles})
    policy = PPO("MlpPolicy", envs, n_steps=64, batch_size=256, learning_rate=1e-3, gamma=0.98, seed=0).learn(
        STEPS
    )
    certificate = certify.rollout_certificate(
        family, policy, fresh, episodes=20, returns=(0, 500), risk=0.1, beta=0.01
    )
    print(f"{name}: {certificate}")
