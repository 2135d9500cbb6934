"""The agent that trains with Stable-Baselines3."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import gymnasium as gym
import numpy as np

from certify import Certificate
from certify._certificates import nonempty
from certify._policies import mixture
from upmdp_gym import UPMDP, Family, Scenarios, UPMDPEnv, make_vec
from upmdp_gym._checks import one_of, whole, within
from upmdp_gym._envs import ModelLike
from upmdp_gym._layers import vector_layers
from upmdp_gym._scenarios import ScenariosLike, in_memory
from upmdp_gym._simulators import family_without_parameters

from .._agent import TRAINED, Agent, Fit, Iteration, Solution, worst_training_value
from .._run import ITERATION_LIMIT, Run
from .._search import Criterion, Selection, checked_aim
from .in_simulator import Learnt, Task, Training
from .learner import LIBRARIES, new_learner, torch_to_ourselves, train
from .model_settings import ALGORITHMS, settings_for
from .sb3_table import require_extra, table_agent

_CHECKPOINTS = 20


class RL(Agent):
    """Trains a network with Stable-Baselines3 in a model or a simulator, and keeps its best checkpoint.

    Every reset picks one of the training scenarios. The learner's settings follow from the task's structure,
    so there are none to tune; for settings of your own, train on `sb3_vec_env`. It needs the extra `rl`.

    Parameters
    ----------
    algorithm : {"PPO", "A2C", "DQN", "MaskablePPO", "SAC"}
        "SAC" takes continuous actions only, and "DQN" discrete ones. "MaskablePPO" is for models.
    steps : int
        How many actions it takes in training. It finishes the batch that it has begun.
    seed : int, optional
        Fixes the fit and the actions that are drawn.
    risk : float, optional
        Choose the checkpoint by its threshold at this risk, and not by its worst value. In a small model,
        given 10,000 steps for each state with a choice, PPO then also favours the scenarios that are going
        worst.
    tail : float, optional
        The same for the mean over this worst share of the scenarios: 1 for the mean. Not with `risk`.
    time_limit : float, optional
        Seconds after which training stops. What it has learnt by then is still valued.
    progress : bool
        Show a bar, if stderr is a terminal.
    threads : int, optional
        For a model's exact values, as in `certify.evaluate`. Learning takes one thread.

    Notes
    -----
    In a model, 20 checkpoints are turned into tables and valued exactly, and `policy` is the best table.
    Certify it with `certify.holdout`: its own `certificate()` is not rigorous.

    In a simulator, 10 checkpoints play episodes in the training scenarios, and `policy` is the best
    Stable-Baselines3 model. The agent plays it greedily. It takes raw observations, so it needs no
    `VecNormalize` file, and `policy.save("policy.zip")` keeps the record of its training scenarios.
    Certify it with `certify.play`, which refuses those scenarios. If you train it further, the record does
    not grow, and a caveat says so.

    Examples
    --------
    >>> import agents, certify, upmdp_gym
    >>> from scipy import stats
    >>> family = upmdp_gym.Family("Pendulum-v1", distribution={"g": stats.uniform(loc=8, scale=4)})
    >>> agent = agents.RL("SAC", steps=16, seed=0)  # far too few steps
    >>> agent = agent.fit(family, family.sample(8, seed=0), max_episode_steps=5)
    >>> len(certify.play(family, agent, family.sample(4, seed=1), episodes=1).values)
    4
    """

    _learnt: Learnt | None = None  # if the last fit was in a simulator

    def __init__(
        self,
        algorithm: str = "PPO",
        *,
        steps: int = 200_000,
        seed: int | None = None,
        risk: float | None = None,
        tail: float | None = None,
        time_limit: float | None = None,
        progress: bool = True,
        threads: int | None = None,
    ) -> None:
        super().__init__(seed=seed, threads=threads)
        self.algorithm = one_of("algorithm", algorithm, tuple(LIBRARIES))
        self.steps = whole("steps", steps, 1)
        self.risk, self.tail = checked_aim(risk, tail)
        self.time_limit = None if time_limit is None else within("time_limit", time_limit, 0, ends="(]")
        self.progress = progress
        require_extra(LIBRARIES[algorithm])

    def fit(
        self,
        model: ModelLike | Family | str | Callable[[], gym.Env[Any, Any]],
        scenarios: ScenariosLike | None,
        *,
        success: float | str | None = None,
        maximise: bool | None = None,
        max_episode_steps: int | None = None,
    ) -> Self:
        """Train in `scenarios`. It starts afresh, and Ctrl-C keeps the best checkpoint so far.

        Parameters
        ----------
        model : UPMDP, Family, str or callable
            A model or one of its environments. Or a simulator: a `Family`, a Gymnasium id, or a function
            that makes an environment.
        scenarios : Scenarios, path, DataFrame, dict, array or None
            The environments to train in. None for a simulator that has no parameters.
        success : float or str, optional
            In a simulator: the return that counts as a success, or the key of the last step's `info` that
            says so. Checkpoints are then chosen by their successes. Training still follows the rewards.
        maximise : bool, optional
            In a simulator: False if the rewards are costs.
        max_episode_steps : int, optional
            In a simulator: a time limit for the fit, if it has none or a longer one. With no limit from
            either, the fit cuts episodes after 1,000 steps.

        Returns
        -------
        RL
            This agent.

        Examples
        --------
        >>> import agents
        >>> agent = agents.RL("A2C", steps=100, seed=0).fit("CartPole-v1", None, max_episode_steps=10)
        >>> agent.act([0.0, 0.0, 0.1, 0.5]) in (0, 1)
        True
        """
        if (family := _simulator(model)) is None:
            given = {"success": success, "maximise": maximise, "max_episode_steps": max_episode_steps}
            if named := [name for name, value in given.items() if value is not None]:
                raise ValueError(f"{named[0]} is for a simulator: a model's objective and horizon say that")
            super().fit(model, scenarios)  # type: ignore[arg-type]
            self._learnt = None
            return self
        if maximise not in (None, True, False):
            raise ValueError(f"maximise must be True or False; got {maximise!r}")
        earns = maximise is None or bool(maximise)
        criterion = Criterion(earns or success is not None, self.risk, self.tail)
        limit = None if max_episode_steps is None else whole("max_episode_steps", max_episode_steps, 1)
        task = Task(family, _training_set(family, scenarios), criterion, earns, success, limit)
        with torch_to_ourselves():
            training = Training(task, self.algorithm, self.steps, np.random.default_rng(self.seed))
            self._learnt = training.result(self._run(criterion.maximise))
        self._last = None
        return self

    def _run(self, maximise: bool) -> Run:
        return Run(maximise=maximise, time_limit=self.time_limit, progress=self.progress)

    def _solve(self, model: UPMDP, scenarios: Scenarios) -> Solution:
        if self.algorithm not in ALGORITHMS:
            raise ValueError(
                f"{self.algorithm} takes continuous actions, and a model's are discrete: use PPO"
            )
        selection = Selection(model, scenarios, Criterion(model.maximise, self.risk, self.tail), self.threads)
        with torch_to_ourselves(), self._run(model.maximise) as run:
            learner = self._learner(model, scenarios)
            train(learner, self.steps, _CHECKPOINTS, lambda: self._look(model, learner, selection, run), run)
        stopped = None if run.stopped == ITERATION_LIMIT else run.stopped
        return replace(selection.winner, history=tuple(run.history), stopped=stopped)

    def _learner(self, model: UPMDP, scenarios: Scenarios) -> Any:
        from .vec_adapter import Adapter

        settings = settings_for(model, scenarios, self.algorithm, self.steps, self.risk or self.tail)
        copies = make_vec(model, scenarios=scenarios, autoreset_mode="SameStep", **settings.environment)
        env = Adapter(copies, settings.reward_scale, settings.ends_at_limit)
        seed = int(np.random.default_rng(self.seed).integers(2**31))
        return new_learner(self.algorithm, "MlpPolicy", env, seed, settings.learner)

    def _look(self, model: UPMDP, learner: Any, selection: Selection, run: Run) -> bool:
        for stochastic in (False,) if self.algorithm == "DQN" else (True, False):
            selection.consider(mixture(model, table_agent(learner, None, stochastic, 0))[0][1])
        if selection.best is None:
            return run.in_time()
        if self._on_checkpoint is not None:
            self._on_checkpoint(learner.num_timesteps, selection.best.policy)
        return run.record(selection.best.values)

    def _certificate(self, fit: Fit, beta: float) -> Certificate:
        return worst_training_value(fit, beta, TRAINED)

    # After a fit in a simulator there is no table, and the network answers.

    def reset(self) -> None:
        if self._learnt is None:
            super().reset()

    def act(self, observation: Any) -> Any:
        if self._learnt is None:
            return super().act(observation)
        network = self._learnt.network
        action = network.predict(_as_array(observation), deterministic=True)[0]
        return action.item() if isinstance(network.action_space, gym.spaces.Discrete) else action

    def predict(
        self, observations: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, tuple[np.ndarray] | None]:
        if self._learnt is None:
            return super().predict(observations, state, episode_start, deterministic)
        return self._learnt.network.predict(_as_array(observations), deterministic=True)[0], None

    @property
    def policy(self) -> Any:
        """The table, or after a fit in a simulator the Stable-Baselines3 model.

        It remembers its scenarios.
        """
        return super().policy if self._learnt is None else self._learnt.network

    @property
    def value(self) -> float:
        """The worst value over the training scenarios.

        In a simulator it is an estimate from a few episodes.
        """
        return super().value if self._learnt is None else self._learnt.value

    @property
    def history(self) -> tuple[Iteration, ...]:
        return super().history if self._learnt is None else self._learnt.history

    @property
    def stopped(self) -> str | None:
        return super().stopped if self._learnt is None else self._learnt.stopped

    @property
    def _fit(self) -> Fit:
        if self._learnt is not None:
            raise ValueError(
                "this agent was trained in a simulator, so it has no table and no certificate of its own: "
                "use certify.play(family, agent, fresh_scenarios)"
            )
        return super()._fit

    def __repr__(self) -> str:
        if self._learnt is None:
            return super().__repr__()
        return f"<RL for {self._learnt.name}: {self.algorithm}, {self.policy.num_timesteps:,} steps>"


def _simulator(given: Any) -> Family | None:
    if isinstance(given, Family):
        return given
    if isinstance(given, str) or callable(given):
        return family_without_parameters(given)
    core = vector_layers(given)[1]
    single = getattr(core, "envs", [core])[0]
    if isinstance(single, gym.Env) and not isinstance(single.unwrapped, UPMDPEnv):
        raise ValueError(
            "training makes its own environments: pass the Family and its scenarios; or with no parameters, "
            "the id or a function that makes one"
        )
    return None


def _training_set(family: Family, given: Any) -> Scenarios | None:
    if family.parameters and given is None:
        raise ValueError(
            f"give the scenarios of {family.name} to train in, such as family.sample(200, seed=0)"
        )
    if not family.parameters and given is not None:
        raise ValueError(
            f"{family.name} has no parameters, so pass None as the scenarios. Say what varies with "
            "upmdp_gym.Family(factory, distribution=...), and load a benchmark with upmdp_gym.load"
        )
    return None if given is None else in_memory(nonempty(family, given))


def _as_array(observation: Any) -> Any:
    return observation if isinstance(observation, dict) else np.asarray(observation)


# What `Agent` says of these holds in a simulator too.
RL.act.__doc__, RL.predict.__doc__ = Agent.act.__doc__, Agent.predict.__doc__
