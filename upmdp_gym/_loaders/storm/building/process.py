"""Runs Storm in a process of its own, where an abort, a memory limit or its chatter cannot reach ours."""

import importlib.util
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from ...._checks import listing
from . import stored

_DIVISION = re.compile(r"/(?!\s*[0.]*[1-9])|\b(mod|pow)\b|[%^]")  # by anything but a positive number


class MissingStorm(ImportError, ValueError):
    """A ValueError too, because the user can mend it."""


def build(request: dict[str, Any], key: str) -> stored.Bytes:
    """The stored form of the model that `worker` builds from `request`."""
    if importlib.util.find_spec("stormpy") is None:
        raise MissingStorm(
            "building a PRISM or JANI model needs stormpy, which has wheels for Linux with glibc 2.34 or "
            "later and for macOS 15 or later. "
            "There, run `pip install 'stormpy>=2,<3'`; elsewhere, use a container or WSL"
        )
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[4]), *filter(None, map(str, sys.path))]),
        "OPENBLAS_NUM_THREADS": "1",  # each thread's buffer would count against the memory limit
    }
    with tempfile.TemporaryDirectory(prefix="upmdp-") as name:
        folder = Path(name)
        (folder / "request").write_text(json.dumps({**request, "key": key, "memory": memory_limit()}))
        with open(folder / "log", "wb") as log:
            command = [sys.executable, "-P", str(Path(__file__).with_name("launch.py")), name]
            with subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment
            ) as worker:
                try:
                    code = _watched(worker, folder)
                finally:
                    worker.kill()
        if (folder / "refusal").exists():
            raise ValueError((folder / "refusal").read_text(encoding="utf-8"))
        data = stored.read(folder / "result", key) if code == 0 else None
        if data is None:
            output = (folder / "log").read_bytes()[-2000:].decode(errors="replace")
            raise ValueError(_failure(code, output, request))
        return data


def report(folder: Path, stage: str) -> None:
    """Tells `_watched` what the worker is doing."""
    (folder / "stage").write_text(stage)


def _watched(worker: "subprocess.Popen[bytes]", folder: Path) -> int:
    """Its exit code. On a terminal, a build that takes a while shows its stage and its time."""
    if sys.stderr is None or not sys.stderr.isatty():
        return worker.wait()
    from tqdm import tqdm

    report(folder, "parsing")
    with tqdm(
        bar_format="Building the model: {desc} [{elapsed}]", delay=1, leave=False, file=sys.stderr
    ) as bar:
        while True:
            try:
                return worker.wait(0.25)
            except subprocess.TimeoutExpired:
                bar.set_description_str((folder / "stage").read_text(), refresh=False)
                bar.update(0)


def memory_limit() -> int:
    """Bytes that a build may use."""
    if given := os.environ.get("UPMDP_BUILD_GB"):
        try:
            if (limit := int(float(given) * 2**30)) > 0:
                return min(limit, 2**62)
        except (ValueError, OverflowError):
            pass
        raise ValueError(f"UPMDP_BUILD_GB must be a positive number; got {given!r}")
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for container in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        if os.access(container, os.R_OK) and (text := Path(container).read_text().strip()).isdigit():
            memory = min(memory, int(text))
    return memory * 3 // 4


def too_large(limit: int) -> str:
    return f"the model has more than {limit:,} reachable states. Make it smaller, or raise max_states"


def out_of_memory(limit: int) -> str:
    return (
        f"building the model needs more than {limit / 2**30:.3g} GB of memory. "
        "Make it smaller, or set UPMDP_BUILD_GB to a higher limit"
    )


def divides_by_zero(request: dict[str, Any]) -> str:
    """Storm does not say where, so this lists the lines of a PRISM file that could."""
    lines = request["text"].split("\n") if request["language"] == "prism" else []
    suspects = [str(number) for number, line in enumerate(lines, 1) if _DIVISION.search(line)]
    where = f"; the candidates are at line {listing(suspects)}" if suspects else ""
    return f"an expression in the model divides by zero{where}"


def _failure(code: int, log: str, request: dict[str, Any]) -> str:
    signs = ("bad_alloc", "memory", "failed to map segment")
    if code == -signal.SIGKILL or any(sign in log.lower() for sign in signs):
        return out_of_memory(memory_limit())
    if code == -signal.SIGFPE or "division by zero" in log.lower():
        return divides_by_zero(request)
    if code == -signal.SIGALRM:
        return "Storm cannot list the initial states within a minute: there are too many"
    if code == -signal.SIGSEGV:
        return "Storm crashed on this model. An expression may be too long or nested too deeply"
    last = log.strip().splitlines()[-1:] or ["no message"]
    return f"Storm stopped with code {code}: {last[0]}"
