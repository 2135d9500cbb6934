"""Many copies of an environment, for Stable-Baselines3."""

from typing import TYPE_CHECKING, Any

from gymnasium.vector import AutoresetMode

from upmdp_gym import UPMDP, Family, UPMDPVectorEnv, make_vec

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv


def sb3_vec_env(model: UPMDP | Family | str, num_envs: int = 1, **arguments: Any) -> "VecEnv":
    """Make many copies of an environment, as a `VecEnv` for Stable-Baselines3.

    Each copy draws its own scenario at each reset. A model's copies step together in NumPy, and have action
    masks for MaskablePPO. Wrap it in `VecMonitor` to log episodes' returns and lengths.

    Parameters
    ----------
    model : UPMDP, Family or str
        A model, a family, or a benchmark's name. A family takes only `scenarios`, `focus`, `parameters`
        and `max_episode_steps`: its factory sets the rest.
    num_envs : int, default 1
        The number of copies.
    scenarios : Scenarios, path, DataFrame, dict or array, optional
        Each reset draws from this set, and not from the distribution. While a learner holds this
        environment, `certify` refuses them for it.
    focus : float, optional
        A share such as 0.2. Four resets in five then draw from that share of `scenarios` whose recent returns
        are worst.
    parameters : dict or array, optional
        One scenario for every episode, in place of `scenarios`.
    observation : {"index", "features"}, default "index"
        The learner sees the state's number, or its variables scaled to [0, 1].
    observe_parameters : bool, default False
        Whether the observation is `{"state": ..., "scenario": ...}`.
    shaping : bool or float, default False
        Adds a potential-based reward that leads toward the goal. A number scales it.
    shaping_gamma : float, default 1.0
        Your learner's discount. With it, shaping keeps the best policies the best.
    skip_forced : bool, default False
        Whether a step plays on through the states that have only one action.
    max_episode_steps : int, optional
        The time limit in transitions, or -1 for none. By default it is the model's own.
    render_mode : {"ansi", "rgb_array", "human"}, optional
        With "rgb_array", `VecVideoRecorder` can film it.
    property, discount, spread, horizon, distribution, max_states : optional
        These change the model: what is scored, in PRISM's syntax; the chance of surviving each step; the
        share of episodes that start at random; how many transitions count; what resets draw from; and the
        most states that a step bound may make.
    **arguments
        With a benchmark's name, also its own keywords, such as `N=32` for BRP.

    Returns
    -------
    VecEnv

    Examples
    --------
    >>> import agents, upmdp_gym
    >>> from scipy import stats
    >>> family = upmdp_gym.Family("Pendulum-v1", distribution={"g": stats.uniform(loc=8, scale=4)})
    >>> env = agents.sb3_vec_env(family, 4, scenarios=family.sample(50, seed=0), focus=0.2)
    >>> env.reset().shape
    (4, 3)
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
