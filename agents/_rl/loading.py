"""Loads a Stable-Baselines3 file, which runs code, and so only when told to."""

import importlib
import json
import os
import zipfile
from typing import TYPE_CHECKING, Any

from .sb3_table import require_extra

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm


_MOST_BYTES = 1 << 28  # of the file's settings
# A file does not name its algorithm. The first row that fits decides: a class that the policy inherits
# from, and a setting that tells apart the algorithms that share that class.
_ALGORITHMS = (
    ("sb3_contrib.MaskablePPO", "MaskableActorCriticPolicy", None),
    ("sb3_contrib.RecurrentPPO", "RecurrentActorCriticPolicy", None),
    ("sb3_contrib.TRPO", "ActorCriticPolicy", "cg_max_steps"),
    ("stable_baselines3.PPO", "ActorCriticPolicy", "n_epochs"),
    ("stable_baselines3.A2C", "ActorCriticPolicy", None),
    ("sb3_contrib.QRDQN", "QRDQNPolicy", None),
    ("stable_baselines3.DQN", "DQNPolicy", None),
    ("sb3_contrib.ARS", "ARSPolicy", None),
    ("sb3_contrib.CrossQ", "CrossQPolicy", None),
    ("sb3_contrib.TQC", "TQCPolicy", None),
    ("stable_baselines3.SAC", "SACPolicy", None),
    ("stable_baselines3.TD3", "TD3Policy", None),
)
# DDPG is TD3 with these settings.
_DDPG = {"policy_delay": 1, "target_noise_clip": 0.0, "target_policy_noise": 0.1}


def is_sb3_file(path: str | os.PathLike[str]) -> bool:
    """From the names in the archive alone."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {"data", "policy.pth"} <= set(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        return False


def load_sb3(path: str | os.PathLike[str], *, trust: bool = False) -> "BaseAlgorithm":
    """Load a file that Stable-Baselines3 or sb3-contrib saved, without knowing its algorithm.

    Parameters
    ----------
    path : path
        A zip from a model's `save`.
    trust : bool, default False
        Must be True. The file holds pickles, and loading them runs whatever code its author put there, with
        your rights.

    Returns
    -------
    BaseAlgorithm
        The model, on the CPU and with no environment. A zip does not name its algorithm, so a subclass of
        your own comes back as the algorithm that it inherits from.

    Notes
    -----
    A zip records no wrappers, and no `VecNormalize` statistics. It records its training scenarios only if
    `agents.RL` trained it: otherwise, keep them from the certificate yourself.

    Examples
    --------
    >>> import agents, tempfile
    >>> from stable_baselines3 import A2C
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     A2C("MlpPolicy", "CartPole-v1").save(f"{folder}/policy.zip")
    ...     trained = agents.load_sb3(f"{folder}/policy.zip", trust=True)
    >>> type(trained).__name__
    'A2C'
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
        package, _, kind = _algorithm(settings).partition(".")
        with open(path, "rb") as file:
            return getattr(importlib.import_module(package), kind).load(file, device="cpu")
    except Exception as error:  # unpickling can raise anything
        raise ValueError(f"{path} cannot be loaded: {error}") from error


def _algorithm(settings: dict[str, Any]) -> str:
    """This unpickles the policy's class, which may be a user's subclass."""
    from stable_baselines3.common.save_util import json_to_data

    policy = json_to_data(json.dumps({"class": settings["policy_class"]})).get("class", object)
    bases = {base.__name__ for base in policy.__mro__}
    for name, base, setting in _ALGORITHMS:
        if base in bases and (setting is None or setting in settings):
            is_ddpg = name.endswith(".TD3") and _DDPG.items() <= settings.items()
            return "stable_baselines3.DDPG" if is_ddpg else name
    raise ValueError(
        "its policy is of no class that Stable-Baselines3 has, so use its algorithm's own load()"
    )
