"""From a Gymnasium environment to a certified return, and back into that environment."""

import gymnasium
import numpy as np
from scipy import stats

import agents
import certify
import upmdp_gym


def make_taxi(dry):
    return gymnasium.make("Taxi-v4", is_rainy=True, rainy_probability=dry)


model = upmdp_gym.from_gymnasium(
    make_taxi, distribution={"dry": stats.uniform(loc=0.7, scale=0.2)}, score="return"
)
agent = agents.Subgradient(seed=0).fit(model, model.sample(50, seed=0))
fresh = model.sample(300, seed=1)
certificate = certify.holdout(model, agent, fresh, risk=0.1)
print(certificate)

# The environment that sets the threshold is the one to play in: its mean return is the certified one.
values = certify.evaluate(model, agent, fresh)
dry = fresh.values[np.abs(values - certificate.threshold).argmin(), 0]
env, returns = make_taxi(dry), np.zeros(3000)
for episode in range(len(returns)):
    state, _ = env.reset(seed=episode)
    agent.reset()
    terminated = truncated = False
    while not (terminated or truncated):
        state, reward, terminated, truncated, _ = env.step(agent.act(state))
        returns[episode] += reward
print(f"Played with dry={dry:.3f}: mean return {returns.mean():.2f}, standard error {stats.sem(returns):.2f}")
