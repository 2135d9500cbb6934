"""What a decision tree's certified threshold loses against that of the table which it was made from.

Run it from the project's root, as `python -m benchmarks.trees [NAME[:LEAVES,...] ...]`. The table is
`Subgradient`'s on 200 scenarios. Both are certified on 1,000 others, at risk 0.05, on one thread.
"""

import sys
import time

import agents
import certify
import upmdp_gym
from agents._agent import valued

RISK = 0.05
LEAVES = {"Drone": (8, 16), "Aircraft": (4, 8, 32), "SAV4-10-3-3": (8, 16, 32), "UAV-uniform": (64, 128)}


class Known(agents.Nominal):
    """Stands for the inner agent, so that it is fitted once for all the sizes."""

    risk = RISK

    def __init__(self, table):
        super().__init__(seed=0, threads=1)
        self.table = table

    def _solve(self, model, scenarios):
        return valued(model, self.table, scenarios, 1)


def table_for(model, train):
    iterations = 60 if model.name.startswith("UAV") else 200
    return agents.Subgradient(seed=0, risk=RISK, iterations=iterations, threads=1).fit(model, train).policy


def compare(name, sizes):
    """For each size: the leaves used, the table's and the tree's thresholds, the share lost, CPU seconds."""
    model = upmdp_gym.load(name)
    train, unseen = model.sample(200, seed=0), model.sample(1000, seed=1)
    table = table_for(model, train)
    whole = certify.holdout(model, table, unseen, risk=RISK, threads=1).threshold
    for leaves in sizes:
        began = time.process_time()
        tree = agents.DecisionTree(Known(table), leaves=leaves).fit(model, train)
        seconds = time.process_time() - began
        small = certify.holdout(model, tree, unseen, risk=RISK, threads=1).threshold
        yield (
            tree.n_leaves,
            whole,
            small,
            (whole - small if model.maximise else small - whole) / whole,
            seconds,
        )


def main(arguments):
    print(
        "| benchmark | `leaves` | used | table | tree | lost | CPU seconds |\n|---|---|---|---|---|---|---|"
    )
    for argument in arguments or LEAVES:
        name, _, given = argument.partition(":")
        sizes = [int(size) for size in given.split(",")] if given else LEAVES.get(name, (32,))
        for leaves, (used, whole, small, lost, seconds) in zip(sizes, compare(name, sizes), strict=True):
            cells = f"`{name}`", leaves, used, f"{whole:.4f}", f"{small:.4f}", f"{lost:.1%}", f"{seconds:.0f}"
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
