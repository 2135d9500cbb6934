"""Plays a Stable-Baselines3 model as it is, one episode at a time."""

from typing import TYPE_CHECKING

from certify._actors import NetworkPlayer

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

    from certify._arguments import EnvLike

SB3Player = NetworkPlayer  # its name in the pickles of release 0.1.0


def sb3_player(
    trained: "BaseAlgorithm", env: "EnvLike | None" = None, *, stochastic: bool = False
) -> NetworkPlayer:
    """Wrap a Stable-Baselines3 model for a loop of your own, so that it plays as it is certified.

    The model may be recurrent or masked, see the parameters, or act through any wrappers of a single
    environment, `VecNormalize` and `VecFrameStack`. `certify.play` takes the model itself, or this.

    Parameters
    ----------
    trained : BaseAlgorithm
        A model of Stable-Baselines3 or sb3-contrib.
    env : environment, optional
        Where it plays, wrapped as in training; of a vector environment, the first copy. By default it is the
        model's own. It is not stepped, and no statistics change.
    stochastic : bool, default False
        Whether it draws its actions. Outside `certify` they come from Stable-Baselines3's own generators,
        which `trained.set_random_seed` fixes.

    Returns
    -------
    player
        Call its `reset()` before each episode, and `act(observation)` at each step, in its `env`. It
        remembers the `scenarios=` of both environments, so that `certify` refuses them.

    Examples
    --------
    >>> import agents
    >>> from stable_baselines3 import PPO
    >>> player = agents.sb3_player(PPO("MlpPolicy", "CartPole-v1", seed=0))
    >>> observation, info = player.env.reset(seed=0)
    >>> player.reset()
    >>> player.act(observation) in (0, 1)
    True
    """
    return NetworkPlayer(trained, env, stochastic)
