"""`play`: evidence from episodes that we play."""

import os
from typing import Any

from upmdp_gym._checks import whole

from .._certificates import plan
from .._episodes import Venue
from .evidence import Evidence
from .playing import Playing, drawn_for_play, subject_of_play
from .source import BETA


def play(
    model: Any,
    policy: Any,
    scenarios: Any = None,
    *,
    episodes: int | None = None,
    budget: int | None = None,
    risk: float | None = None,
    beta: float | None = None,
    returns: tuple[float, float] | None = None,
    success: float | str | None = None,
    maximise: bool | None = None,
    seed: int = 0,
    env: Any = None,
    max_episode_steps: int | None = None,
    stochastic: bool = False,
    batched: bool = False,
    independent: bool = False,
    progress: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    resume: str | os.PathLike[str] | None = None,
) -> Evidence:
    """Evidence from a policy's episodes, in any Gymnasium environment.

    Its answers need independent environments that the policy has not seen, and episodes that are independent
    given their environment. A few episodes are replayed first to check that, and any doubt goes into every
    answer.

    Parameters
    ----------
    model
        A `Family` or a model. Or a Gymnasium id, an environment or a function that makes one: these have no
        parameters, so each reset counts as another environment.
    policy
        A Stable-Baselines3 model, a function of the observation, an object with `reset()` and
        `act(observation)`, an agent, or a saved policy.
    scenarios
        The environments of a family or a model. Without them, one is drawn for each episode.
    episodes
        How many to play in each scenario: 10. With no scenarios, how many in all: 1,000.
    budget, risk, beta
        In place of `episodes`: how many to play in all. They go where they raise the threshold of
        `certificate()` at this `risk` and `beta` (1e-5), which is then usually far better. `plan` says how
        many scenarios to draw; without any, it is asked.
    returns
        The least and greatest return that any episode could have; the better end may be infinite. Questions
        about expected returns need this or `success`. A return outside it is an error.
    success
        The return that counts as a success, or the key of the last step's `info` that says so. The value is
        then the chance of a success.
    maximise
        False if the returns are costs. A model says that itself.
    seed
        Fixes every episode, with the policy's own draws.
    env
        `upmdp_gym.make(model)` in the wrappers that the policy sees through.
    max_episode_steps
        A time limit, if the environment has none or a longer one.
    stochastic
        Lets a Stable-Baselines3 model draw its actions. Otherwise it plays greedily.
    batched
        Says that a function takes many observations at once, and returns as many actions.
    independent
        Vouches for scenarios that only look suspect, such as a grid.
    progress
        Shows the time left: by default on a terminal, with True in a redirected log too, and with False
        never.
    workers, client
        How many processes to use on this machine, or a Dask client. No result depends on them.
    resume
        A file that keeps each finished episode, and from which the same call goes on.

    Examples
    --------
    >>> import certify
    >>> balance = lambda x: int(x[2] + x[3] > 0)
    >>> evidence = certify.play("CartPole-v1", balance, episodes=50, max_episode_steps=100)
    >>> evidence.episode_certificate(risk=0.1, beta=0.01).threshold
    100.0
    """
    if budget is None and (risk is not None or beta is not None):
        raise ValueError(
            "risk and beta are for spending a budget: without one, give them to the question that you ask"
        )
    beta = BETA if beta is None else beta
    if budget is not None and episodes is not None:
        raise ValueError("give episodes for each scenario, or a budget for all, not both")
    if budget is not None and scenarios is None:
        model, env = subject_of_play(model, policy, env, False)
        if not model.parameters:
            raise ValueError(
                "a budget returns to the environments that matter, and here each reset is another: give "
                "episodes=, or say what varies with upmdp_gym.Family"
            )
        scenarios = drawn_for_play(model, plan(risk=risk, budget=budget, beta=beta).n, whole("seed", seed))
    playing = Playing(
        model,
        policy,
        scenarios,
        episodes=episodes,
        returns=returns,
        success=success,
        maximise=maximise,
        seed=seed,
        env=env,
        max_episode_steps=max_episode_steps,
        stochastic=stochastic,
        batched=batched,
        independent=independent,
    )
    venue = Venue(progress, workers, client, resume)
    return playing.evenly(venue) if budget is None else playing.raced(venue, budget, risk, beta)
