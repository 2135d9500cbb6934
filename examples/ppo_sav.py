"""Teach the vehicle to keep reporting with MaskablePPO, in seconds, and certify the result.

It needs `pip install -e '.[rl]'`. The value is the probability of a crash, so less is better.
"""

import torch
from sb3_contrib import MaskablePPO

import agents
import certify
import upmdp_gym

torch.set_num_threads(1)  # more only slow a network this small

model = upmdp_gym.load("SAV2-6-2-2")
train = model.sample(200, seed=0)
unseen = model.sample(1000, seed=0, start=200)

env = agents.sb3_vec_env(
    model, 128, scenarios=train, observation="features", shaping=True, shaping_gamma=0.99
)
learner = MaskablePPO(
    "MlpPolicy", env, n_steps=16, batch_size=512, n_epochs=4, learning_rate=1e-2, gamma=0.99, seed=0
)
agent = agents.from_sb3(learner.learn(50_000), env)

at_random = model.action_mask / model.action_mask.sum(axis=1, keepdims=True)
print(f"Acting at random: mean value {certify.evaluate(model, at_random, unseen).mean():.3f}")
print(f"MaskablePPO: mean value {certify.evaluate(model, agent, unseen).mean():.3f}")
print(f"Knowing each scenario: mean value {certify.optimum(model, unseen).mean():.3f}")
print(certify.holdout(model, agent, unseen, risk=0.05))
