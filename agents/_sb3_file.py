"""Loads a Stable-Baselines3 file, which runs code, and so only when told to."""

import importlib
import json
import os
import zipfile
from typing import Any

from ._sb3 import require_extra

_MOST_BYTES = 1 << 28  # of the file's settings
# By the module of the policy's class.
_ALGORITHMS = {
    "stable_baselines3.common.policies": "stable_baselines3.PPO",
    "stable_baselines3.dqn.policies": "stable_baselines3.DQN",
    "sb3_contrib.common.maskable.policies": "sb3_contrib.MaskablePPO",
    "sb3_contrib.common.recurrent.policies": "sb3_contrib.RecurrentPPO",
}


def is_sb3_file(path: str | os.PathLike[str]) -> bool:
    """From the names in the archive alone."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {"data", "policy.pth"} <= set(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        return False


def load_sb3(path: str | os.PathLike[str], *, trust: bool = False) -> Any:
    """The PPO, A2C, DQN, MaskablePPO or RecurrentPPO model in a file, on the CPU.

    The file holds pickles, and loading them runs whatever code its author put there, with your rights.
    So it is loaded only with `trust=True`. It records neither wrappers nor training scenarios.
    """
    if trust is not True:
        raise ValueError(
            f"loading {path} would run the pickled code in it: pass trust=True if you trust its author"
        )
    if not is_sb3_file(path):
        raise ValueError(f"{path} is not a model saved by Stable-Baselines3")
    require_extra()
    try:
        with zipfile.ZipFile(path) as archive, archive.open("data") as member:
            settings = json.loads(member.read(_MOST_BYTES))
        name = _ALGORITHMS.get(settings["policy_class"]["__module__"])
        if name is None:
            raise ValueError("its policy is of another class, so use its algorithm's own load()")
        if name.endswith(".PPO") and "clip_range" not in settings:
            name = "stable_baselines3.A2C"
        package, _, kind = name.partition(".")
        with open(path, "rb") as file:
            return getattr(importlib.import_module(package), kind).load(file, device="cpu")
    except Exception as error:  # unpickling can raise anything
        raise ValueError(f"{path} cannot be loaded: {error}") from error
