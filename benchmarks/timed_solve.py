"""Runs `upmdp solve` as a user would, in a process of its own, and measures it."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass


@dataclass(frozen=True)
class Solved:
    report: dict  # what --json prints
    seconds: float  # of CPU time
    gigabytes: float  # at the peak, which on Linux is at least the caller's own


def solve(name, options):
    """On one thread, with the model already in the cache."""
    subprocess.run([sys.executable, "-c", f"import upmdp_gym; upmdp_gym.load({name!r})"], check=True)
    command = [sys.executable, "-m", "upmdp_cli", "solve", name, *options.split(), "--json"]
    environment = os.environ | {"UPMDP_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as process:
        text = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"upmdp solve {name} {options} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return Solved(json.loads(text), usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e9)
