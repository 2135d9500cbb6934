"""The first run against the second, and loading a PRISM program against Storm's own parametric build.

Run it from the project's root, as `python -m benchmarks.start_up [runs] [loading]`.
"""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import upmdp_gym
from upmdp_gym._loaders import prism_source

COMMANDS = (
    "solve Toy",
    "solve UAV-uniform --samples 200 --risk 0.1",
    """solve examples/rover.prism --property 'Pmax=? [F "home"]' --const N=6"""
    " --scenarios examples/terrain.csv --risk 0.1",
)


def seconds(job, *arguments, **settings):
    began = time.perf_counter()
    job(*arguments, **settings)
    return time.perf_counter() - began


def runs():
    for command in COMMANDS:
        with tempfile.TemporaryDirectory() as folder:
            empty = os.environ | {"NUMBA_CACHE_DIR": folder, "UPMDP_CACHE": folder}
            line = [sys.executable, "-m", "upmdp_cli", *shlex.split(command)]
            first, second = (
                seconds(subprocess.run, line, env=empty, check=True, capture_output=True) for _ in range(2)
            )
        print(f"{command}: {first:.1f} s, then {second:.1f} s; {first / second:.1f} times", flush=True)


def loading():
    import stormpy

    from upmdp_gym._loaders.storm.parsed_model import defined

    for name in "Consensus-4-2", "Zeroconf-2", "Zeroconf-5", "BRP-4096-5", "SAV2-100-10-10":
        program = upmdp_gym.benchmarks()[name]._written()
        ours = seconds(prism_source, program.text, name, program.constants, cache=False)
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "model.prism").write_text(program.text)
            parsed = defined(stormpy.parse_prism_program(path), program.constants).substitute_constants()
            theirs = seconds(stormpy.build_model[stormpy.RationalFunction], parsed)
        print(
            f"{name}: {ours:.1f} s, Storm {theirs:.1f} s; {(ours - 1) / theirs:.2f} times, plus a second",
            flush=True,
        )


if __name__ == "__main__":
    for job in sys.argv[1:] or ["runs", "loading"]:
        {"runs": runs, "loading": loading}[job]()
