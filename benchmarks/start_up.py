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

COMMANDS = {
    "`upmdp solve Toy`": "solve Toy",
    "the README's UAV command": "solve UAV-uniform --samples 200 --risk 0.1",
    "its rover command": """solve examples/rover.prism --property 'Pmax=? [F "home"]' --const N=6"""
    " --scenarios examples/terrain.csv --risk 0.1",
}
PROGRAMS = "Consensus-4-2", "Zeroconf-5", "BRP-4096-5"


def seconds(job, *arguments, **settings):
    began = time.perf_counter()
    job(*arguments, **settings)
    return time.perf_counter() - began


def runs():
    print("| command | first run, s | second, s |\n|---|---|---|")
    for label, command in COMMANDS.items():
        with tempfile.TemporaryDirectory() as folder:
            empty = os.environ | {"NUMBA_CACHE_DIR": folder, "UPMDP_CACHE": folder}
            line = [sys.executable, "-m", "upmdp_cli", *shlex.split(command)]
            first, second = (
                seconds(subprocess.run, line, env=empty, check=True, capture_output=True) for _ in range(2)
            )
        print(f"| {label} | {first:.0f} | {second:.1f} |", flush=True)


def loading():
    import stormpy

    from upmdp_gym._loaders.storm.parsed_model import defined

    print("\n| model | first load, s | Storm, s | from the cache, s |\n|---|---|---|---|")
    for name in PROGRAMS:
        program = upmdp_gym.benchmarks()[name]._written()
        ours = seconds(prism_source, program.text, name, program.constants, cache=False)
        prism_source(program.text, name, program.constants)  # fills the cache
        cached = seconds(prism_source, program.text, name, program.constants)
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "model.prism").write_text(program.text)
            parsed = defined(stormpy.parse_prism_program(path), program.constants).substitute_constants()
            theirs = seconds(stormpy.build_model[stormpy.RationalFunction], parsed)
        print(f"| `{name}` | {ours:.1f} | {theirs:.1f} | {cached:.2f} |", flush=True)


if __name__ == "__main__":
    for job in sys.argv[1:] or ["runs", "loading"]:
        {"runs": runs, "loading": loading}[job]()
