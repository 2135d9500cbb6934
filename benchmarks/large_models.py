"""Fits and certifies the largest benchmarks: `python -m benchmarks.large_models [MODEL ...]`.

Each fit is compared with the interval agent's policy on the same 200 scenarios. The exit status is 1 if a
run takes ten minutes or 8 GB, or is more than 0.001 worse than that policy.
"""

import sys

from certify._certificates import format_risk, format_threshold

from .timed_solve import solve

MODELS = ("Zeroconf-2", "Zeroconf-5", "BRP-4096-5", "SAV2-100-10-10")


def main(names):
    print("| model | CPU, s | peak, GB | worst training value | `IntervalMDP`'s | threshold | risk |")
    print("|---|---|---|---|---|---|---|")
    passed = True
    for name in names:
        ours = solve(name, "--samples 200")
        value, certificate = ours.report["fit"]["value"], ours.report["certificate"]
        rival = solve(name, "--samples 200 --agent interval --holdout 1").report["fit"]["value"]
        maximise = certificate["maximise"]
        lead = value - rival if maximise else rival - value
        passed &= ours.seconds < 600 and ours.gigabytes < 8 and lead >= -1e-3
        print(
            f"| `{name}` | {ours.seconds:.0f} | {ours.gigabytes:.1f} | {value:.6g} | {rival:.6g} "
            f"| {'≥' if maximise else '≤'} {format_threshold(certificate['threshold'], maximise)} "
            f"| {format_risk(certificate['risk'])} |",
            flush=True,
        )
    return passed


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:] or MODELS))
