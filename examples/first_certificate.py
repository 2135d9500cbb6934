"""Build a small model, fit one policy for all weathers, certify it, and play it.

A courier can take the ferry, which is reliable except in a storm, or the road, which is the reverse:
it is busiest in fine weather. The courier must choose without knowing the weather.
"""

import numpy as np
from scipy import stats

import agents
import certify
import upmdp_gym

builder = upmdp_gym.ModelBuilder("courier")
storm = builder.parameter("storm")
builder.add("depot", "ferry", {"on time": 1 - 0.6 * storm, "late": 0.6 * storm})
builder.add("depot", "road", {"on time": 0.6 + 0.3 * storm, "late": 0.4 - 0.3 * storm})
model = builder.build(start="depot", goal=["on time"], distribution={"storm": stats.beta(2, 2)})

agent = agents.Subgradient(seed=0).fit(model, model.sample(200, seed=0))

# Comparing three certificates and keeping the best costs a third of beta for each.
unseen = model.sample(2000, seed=1)
policies = {name: np.full(model.n_states, action) for action, name in enumerate(model.action_names)}
for name, policy in (policies | {"fitted": agent}).items():
    print(f"{name}: {certify.holdout(model, policy, unseen, risk=0.05, beta=0.003 / 3)}")

env = upmdp_gym.make(model)
on_time = 0
for episode in range(1000):
    observation, info = env.reset(seed=1000 + episode)
    agent.reset()
    terminated = truncated = False
    while not (terminated or truncated):
        observation, reward, terminated, truncated, info = env.step(agent.act(observation))
    on_time += reward > 0
print(f"The fitted policy was on time in {on_time} of 1000 episodes.")
