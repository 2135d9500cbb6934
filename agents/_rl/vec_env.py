"""Many copies of an environment, for Stable-Baselines3."""

from typing import TYPE_CHECKING, Any

from gymnasium.vector import AutoresetMode

from upmdp_gym import UPMDP, Family, UPMDPVectorEnv, make_vec

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv


def sb3_vec_env(model: UPMDP | Family | str, num_envs: int = 1, **arguments: Any) -> "VecEnv":
    """`upmdp_gym.make_vec(model, num_envs, ...)` as a Stable-Baselines3 `VecEnv`, with action masks.

    With `scenarios` and `focus`, resets favour those that are going worst.
    Wrap it in `VecMonitor` to log episodes' returns and lengths.
    """
    if "autoreset_mode" in arguments:
        raise ValueError("Stable-Baselines3 always resets in the same step: leave out autoreset_mode")
    # Imported here because it loads torch.
    from .vec_adapter import Adapter

    if isinstance(model, Family):
        from stable_baselines3.common.vec_env import DummyVecEnv

        copies = iter(make_vec(model, num_envs, **arguments).envs)  # which share one focus
        return DummyVecEnv([lambda: next(copies)] * num_envs)
    return Adapter(UPMDPVectorEnv(model, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments))
