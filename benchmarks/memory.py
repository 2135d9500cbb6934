"""`Subgradient` without memory and with it: `python -m benchmarks.memory [BENCHMARK ...]`.

The fits follow the protocol of docs/baselines.md. Thresholds are at risk 0.05, from 5,000 unseen scenarios.
"""

import sys
import time

import agents
import certify
import upmdp_gym

NAMES = "Chain", "Consensus-2-2", "UAV-uniform", "UAV-y-neg-bias", "Consensus-4-2"
RISK, TRAINING, UNSEEN = 0.05, 200, 5000


def scores(model, memory):
    """The threshold, the mean, and the fit's CPU seconds."""
    train, unseen = model.sample(TRAINING, seed=0), model.sample(UNSEEN, seed=0, start=TRAINING)
    began = time.process_time()
    agent = agents.Subgradient(seed=0, risk=RISK, memory=memory, progress=False).fit(model, train)
    seconds = time.process_time() - began
    evidence = certify.measure(model, agent, unseen)
    return (
        f"{evidence.certificate(risk=RISK).threshold:.4g}",
        f"{evidence.values.mean():.3g}",
        f"{seconds:.1f}",
    )


def main(names):
    print("| benchmark | threshold | with memory | mean | with memory | CPU s | with memory |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name in names:
        model = upmdp_gym.load(name)
        agents.Subgradient(iterations=1, progress=False).fit(model, model.sample(1, seed=0))  # loads kernels
        pairs = zip(scores(model, None), scores(model, "outcomes"), strict=True)
        cells = " | ".join(cell for pair in pairs for cell in pair)
        print(f"| `{name}` ({'max' if model.maximise else 'min'}) | {cells} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or NAMES)
