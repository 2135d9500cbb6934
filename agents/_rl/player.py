"""Plays a Stable-Baselines3 model as it is, one episode at a time."""

from typing import Any

from certify._actors import NetworkPlayer

SB3Player = NetworkPlayer  # its name in the pickles of release 0.1.0


def sb3_player(trained: Any, env: Any = None, *, stochastic: bool = False) -> NetworkPlayer:
    """`trained` as an object with `reset()` and `act(observation)`, which plays as it is certified.

    It may be recurrent, masked, see the parameters, or act through any wrappers of a single environment,
    `VecNormalize` and `VecFrameStack`. The arguments and the remembered scenarios are as for `from_sb3`,
    but the episodes are played in `env`, or its first copy. Outside `certify`, random actions come from
    Stable-Baselines3's own generators, which `trained.set_random_seed` fixes.
    """
    return NetworkPlayer(trained, env, stochastic)
