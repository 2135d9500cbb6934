"""CPU time and peak memory of `certify.holdout`, as the scenarios and the states grow tenfold.

Each row is a fresh process with one thread. Its time covers drawing the scenarios, the set-up for the
policy, and the certificate. Its memory is the rise in resident memory over that of the loaded model and
kernels. Needs Linux, which can reset a process's peak.

Run it from the project's root, as `python -m benchmarks.growth [sav] [uav] [states]`.
"""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

UAV = {"discount": 0.99, "spread": 0.1}
SERIES = {
    "sav": [("SAV4-10-3-3", {}, n) for n in (100_000, 1_000_000)],
    "uav": [("UAV-uniform", UAV, n) for n in (10_000, 100_000)],
    "states": [("BRP-256-5", {"N": chunks}, 10_000) for chunks in (64, 640)],
}


def megabytes(field):
    return int(re.search(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())[1]) / 1024


def measure(name, settings, n):
    import agents
    import certify
    import upmdp_gym

    model = upmdp_gym.load(name, **settings)
    policy = agents.Nominal(threads=1).fit(model, model.sample(8, seed=0)).policy
    certify.holdout(model, policy, model.sample(8, seed=1), threads=1)  # loads the kernels
    Path("/proc/self/clear_refs").write_text("5")
    before, start = megabytes("VmRSS"), time.process_time()
    certificate = certify.holdout(model, policy, model.sample(n, seed=1), risk=0.05, threads=1)
    assert certificate.rigorous and certificate.n == n
    return model.n_states, time.process_time() - start, before, megabytes("VmHWM")


def fresh(case):
    command = [sys.executable, "-m", "benchmarks.growth", "--measure", json.dumps(case)]
    settings = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.run(command, env=settings, stdout=subprocess.PIPE, check=True).stdout)


def main(names):
    if unknown := set(names) - set(SERIES):
        sys.exit(f"no series {', '.join(sorted(unknown))}; choose from {', '.join(SERIES)}")
    print("| model | states | scenarios | CPU, s | added MB | peak MB |\n" + "|---" * 6 + "|")
    for series in names or SERIES:
        for name, settings, n in SERIES[series]:
            states, seconds, before, peak = fresh((name, settings, n))
            label = f"BRP, {settings['N']} chunks" if series == "states" else f"`{name}`"
            cells = (
                label,
                f"{states:,}",
                f"{n:,}",
                f"{seconds:.2f}",
                f"{peak - before:.0f}",
                f"{peak:.0f}",
            )
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(*json.loads(sys.argv[2]))))
    else:
        main(sys.argv[1:])
