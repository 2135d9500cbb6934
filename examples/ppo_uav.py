"""Train MaskablePPO to fly the UAV, and certify it beside the subgradient and interval agents.

It needs `pip install -e '.[rl]'`, and a few minutes.

Usage: python examples/ppo_uav.py [SEED [STEPS [TRAINING_SCENARIOS]]]
"""

import sys
import time

import torch
from sb3_contrib import MaskablePPO

import agents
import certify
import upmdp_gym

GAMMA = 0.99
seed = int(sys.argv[1]) if sys.argv[1:] else 0
steps = int(sys.argv[2]) if sys.argv[2:] else 1_500_000
n = int(sys.argv[3]) if sys.argv[3:] else 200
torch.set_num_threads(1)  # more only slow a network this small

model = upmdp_gym.load("UAV-uniform")
train = model.sample(n, seed=seed)
unseen = model.sample(10 * n, seed=seed, start=n)


def ppo() -> agents.Agent:
    # A random pilot almost never arrives, so shaping shows the way. The wind's turns need no decision.
    env = agents.sb3_vec_env(
        model,
        256,
        scenarios=train,
        observation="features",
        shaping=True,
        shaping_gamma=GAMMA,
        skip_forced=True,
        max_episode_steps=600,
    )
    learner = MaskablePPO(
        "MlpPolicy",
        env,
        n_steps=32,
        batch_size=1024,
        n_epochs=4,
        learning_rate=2e-3,
        gamma=GAMMA,
        gae_lambda=0.9,
        ent_coef=0.01,
        seed=seed,
    )
    watch = agents.sb3_callback(train[:50], every=100_000, keep="mean")
    learner.learn(steps, callback=watch)
    for look in watch.history:
        print(f"{look.steps:>9,} steps: mean value {look.mean:.3f} on {min(n, 50)} training scenarios")
    assert watch.best is not None
    return watch.best


methods = {
    "MaskablePPO": ppo,
    "Subgradient": lambda: agents.Subgradient(seed=seed).fit(model, train),
    "IntervalMDP": lambda: agents.IntervalMDP().fit(model, train),
}
for name, fit in methods.items():
    start = time.process_time()
    agent = fit()
    seconds = time.process_time() - start
    # Shaping and the discount were only for learning: these figures are plain probabilities of arriving.
    mean = certify.evaluate(model, agent, unseen).mean()
    print(f"{name}: {seconds:.0f} s of CPU, mean value {mean:.3f} on unseen scenarios")
    # Sharing beta lets all the certificates hold together, so that the best may be picked.
    print(certify.holdout(model, agent, unseen, risk=0.05, beta=1e-5 / len(methods)))
