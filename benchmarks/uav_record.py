"""The UAV's certified thresholds against the paper's.

Run it from the project's root, as `python -m benchmarks.uav_record [MODEL ...] [SEED ...]`.

The ceiling is the same quantile of `certify.optimum`, where each scenario has its own best policy, so no
single policy can pass it. The exit status is 1 if a threshold is below the paper's.
"""

import sys

import numpy as np

from .timed_solve import solve

# Discount, threshold and risk. The last two are from Table 1 of Rickard, Abate and Margellos (2024).
PUBLISHED = {
    "UAV-uniform": (0.99, 0.195, 0.245),
    "UAV-x-neg-bias": (0.99, 0.102, 0.440),
    "UAV-y-neg-bias": (0.99999, 0.444, 0.163),
}
OPTIMA = 2000  # scenarios


def ceiling(name, discount, certificate):
    import certify
    import upmdp_gym

    model = upmdp_gym.load(name, discount=discount, spread=0.1)
    optima = certify.optimum(model, model.sample(OPTIMA, seed=0), tolerance=1e-4)
    return np.quantile(optima, (certificate["discarded"] + 1) / (certificate["n"] + 1))


def main(names, seeds):
    print("| model | discount | paper (risk) | ours, by seed | ceiling | trained on |")
    print("|---|---|---|---|---|---|")
    passed, seconds = True, {}
    for name in names:
        discount, published, risk = PUBLISHED[name]
        options = f"--discount {discount} --spread 0.1 --holdout 10000 --risk 0.056"
        runs = [solve(name, f"{options} --seed {seed}") for seed in seeds]
        thresholds = np.array([run.report["certificate"]["threshold"] for run in runs])
        limit = ceiling(name, discount, runs[0].report["certificate"])
        passed &= thresholds.min() >= published
        seconds[name] = max(run.seconds for run in runs)
        print(
            f"| `{name}` | {discount} | {published:.3f} ({risk:.3f}) "
            f"| {', '.join(f'{np.floor(1e3 * t) / 1e3:.3f}' for t in thresholds)} | {limit:.3f} "
            f"| {runs[0].report['training']['n']:,} |",
            flush=True,
        )
    for name, slowest in seconds.items():
        print(f"\nThe slowest seed of `{name}` takes {slowest:.0f} s of CPU.")
    return passed


if __name__ == "__main__":
    seeds = [int(word) for word in sys.argv[1:] if word.isdigit()]
    names = [word for word in sys.argv[1:] if not word.isdigit()]
    sys.exit(not main(names or PUBLISHED, seeds or range(5)))
