"""What every agent does: it is fitted once, then acts, and reports on its fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from certify import Certificate, Controller, MixedPolicy, Policy
from certify._certificates import Rule, check_independent, nonempty, truncation_probe, with_truncation
from certify._policies import Player, fitted, seeded_player
from certify._values import bracketed
from upmdp_gym import UPMDP, Family, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._checks import whole, within
from upmdp_gym._envs import ModelLike, StateReader, model_of
from upmdp_gym._model import as_fitted
from upmdp_gym._scenarios import ScenariosLike


@dataclass(frozen=True)
class Iteration:
    """One step of a fit, as an agent's `history` lists them.

    Its values steer the search. They are of training scenarios, and carry no error bound and no guarantee.

    Attributes
    ----------
    number : int
        Its position in the fit, from 1.
    seconds : float
        The time since the fit began.
    value : float
        The value of this step's policy in the worst of the training scenarios in which it was valued.
    mean : float
        Its mean value in those.
    best : float
        The best `value` so far.

    Examples
    --------
    >>> import agents, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> agent = agents.Subgradient(seed=0, iterations=5).fit(model, model.sample(20, seed=0))
    >>> agent.history[0].number, agent.history[-1].best >= agent.history[0].value
    (1, True)
    """

    number: int
    seconds: float
    value: float
    mean: float
    best: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """What a method hands back."""

    policy: Policy
    values: Floats  # (N,): in each training scenario, from `bracketed`
    errors: Floats  # (N,): their error bounds
    history: tuple[Iteration, ...] = ()
    stopped: str | None = None


def valued(model: UPMDP, policy: Policy, scenarios: Scenarios, threads: int | None) -> Solution:
    values, errors = bracketed(model, policy, scenarios, threads=threads)
    return Solution(policy=policy, values=values, errors=errors)


@dataclass(frozen=True, eq=False)
class Fit:
    """Everything that a fit leaves behind. It is replaced whole, so a failed fit loses nothing."""

    model: UPMDP
    scenarios: Scenarios
    solution: Solution
    policy: Policy
    reader: StateReader
    player: Player
    leakage: str | None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "foreknowledge" in state:  # its name in the pickles of release 0.1.0
            state["leakage"] = state.pop("foreknowledge")
        vars(self).update(state)


TRAINED = "the policy was trained on these scenarios, and no bound is known for how much it depends on them"


def worst_training_value(fit: Fit, beta: float, reason: str) -> Certificate:
    """What a hold-out would say if the training scenarios were unseen. `reason` says why they are not."""
    rule, found = Rule.choose(len(fit.scenarios), beta), fit.solution
    return rule.certificate(fit.model, fit.scenarios, found.values, found.errors, reason=reason)


class Agent(ABC):
    """The base of every agent: it finds one policy for many scenarios, and plays it.

    Choose a method such as `Subgradient`, `QLearning` or `RL`, `fit` it, and pass it to `certify` as a
    policy. This class is for annotations and `isinstance`. The hooks that a subclass would need are private:
    to certify a method of your own, pass its policy as an array or a function.

    Parameters
    ----------
    seed : int, optional
        Fixes the fit and the actions that are drawn.
    threads : int, optional
        How many threads compute exact values. The default is `UPMDP_THREADS`, or else every core. No result
        depends on it.

    Examples
    --------
    >>> import agents, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> agent = agents.Nominal().fit(model, model.sample(20, seed=0))
    >>> isinstance(agent, agents.Agent)
    True
    """

    # A learner tells this, at each checkpoint, the steps that it has taken and its best policy so far.
    _on_checkpoint: Callable[[int, Policy], None] | None = None

    def __init__(self, *, seed: int | None = None, threads: int | None = None) -> None:
        self.seed = None if seed is None else whole("seed", seed)
        self.threads = None if threads is None else whole("threads", threads, 1)
        self._last: Fit | None = None

    @abstractmethod
    def _solve(self, model: UPMDP, scenarios: Scenarios) -> Solution:
        """The method itself, given one or more scenarios."""

    @abstractmethod
    def _certificate(self, fit: Fit, beta: float) -> Certificate:
        """What the training scenarios alone say of the policy."""

    def _leakage(self, model: UPMDP, scenarios: Scenarios) -> str | None:
        """Any sign that this agent's settings were taken from `scenarios`."""
        return None

    def fit(self, model: ModelLike, scenarios: ScenariosLike) -> Self:
        """Find one policy for the training scenarios.

        It starts afresh, and a fit that fails leaves the last one in place. The policy remembers these
        scenarios, so that `certify` refuses to test it on them.

        Parameters
        ----------
        model : UPMDP or environment
            A model, or one of its environments. Only `RL` also takes a simulator.
        scenarios : Scenarios, path, DataFrame, dict or array
            The environments to fit on, such as `model.sample(200, seed=0)`.

        Returns
        -------
        Agent
            This agent.

        Examples
        --------
        >>> import agents, upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> agent = agents.Nominal().fit(model, model.sample(20, seed=0))
        >>> print(agent.policy.training[0])
        draws 0 to 19 of seed 0
        """
        if isinstance(model, Family):
            raise ValueError(
                f"{type(self).__name__} needs a model's transitions, and {model.name} is a simulator: use "
                "agents.RL, or upmdp_gym.from_gymnasium if the environment has a transition table"
            )
        model = model_of(model)
        scenarios = nonempty(model, scenarios)
        solution = self._solve(*as_fitted(model, scenarios))
        policy = fitted(solution.policy, model, scenarios)
        player = seeded_player(policy, self.seed)
        leakage = self._leakage(model, scenarios)
        self._last = Fit(model, scenarios, solution, policy, StateReader(model), player, leakage)
        return self

    def reset(self) -> None:
        """Call this before each episode, so that a mixed policy picks its member, and a memory is cleared."""
        self._playing[0].reset()

    def act(self, observation: Any) -> int:
        """Choose an action, as the policy that is certified does. Call `reset` before each episode.

        Parameters
        ----------
        observation : int or array
            What the environment shows, with no further wrapper: for a model, a state's index or its features.

        Returns
        -------
        int
            The action, which a policy that randomises draws. In a simulator it is of the action space's type.

        Examples
        --------
        >>> import agents, upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> agent = agents.Nominal().fit(model, model.sample(20, seed=0))
        >>> env = upmdp_gym.make(model)
        >>> observation, info = env.reset(seed=0)
        >>> agent.reset()
        >>> env.action_space.contains(agent.act(observation))
        True
        """
        player, reader = self._playing
        return player.action(reader(observation))

    def predict(
        self, observations: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, tuple[np.ndarray] | None]:
        """Choose actions for many episodes at once, as Stable-Baselines3's models do.

        So an agent works in that library's `evaluate_policy`, and with any vector environment.

        Parameters
        ----------
        observations : array
            A vector environment's observations, or a single one.
        state : tuple, optional
            What the last call returned, or None at the start.
        episode_start : array of bool, optional
            Where an episode begins anew, so that its memory is cleared.
        deterministic : bool
            Taken for that library's sake. The policy that is certified is played, whatever this says.

        Returns
        -------
        actions : array
            One for each observation.
        state : tuple or None
            A mixed policy's members or a controller's memories, to pass to the next call.

        Examples
        --------
        >>> import agents, upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> agent = agents.Nominal().fit(model, model.sample(20, seed=0))
        >>> observations, infos = upmdp_gym.make_vec(model, 8).reset(seed=0)
        >>> actions, state = agent.predict(observations)
        >>> actions.shape
        (8,)
        """
        player, reader = self._playing
        states, batched = reader.many(observations)
        starting = None if episode_start is None else np.asarray(episode_start, dtype=bool).ravel()
        actions, playing = player.actions(states, None if state is None else np.asarray(state[0]), starting)
        keeps = isinstance(self.policy, MixedPolicy | Controller)
        return actions if batched else actions.reshape(()), (playing,) if keeps else None

    @property
    def _playing(self) -> tuple[Player, StateReader]:
        return self._fit.player, self._fit.reader

    def certificate(self, beta: float = 1e-5, *, independent: bool = False) -> Certificate:
        """A certificate from the training scenarios alone. Read its `rigorous` before you quote it.

        It is rigorous only for a method that can prove how few of the scenarios its policy depends on; each
        agent's Notes say when. Otherwise `rigorous` is False and `reason` says why. `certify.holdout` on
        fresh scenarios is rigorous for any agent, and usually tighter. In a simulator, use `certify.play`.

        Parameters
        ----------
        beta : float, default 1e-5
            The chance that the statement is wrong: its confidence is `1 - beta`.
        independent : bool, default False
            Vouches that scenarios which only look suspect, such as a grid or repeated rows, are independent
            draws.

        Returns
        -------
        Certificate

        Raises
        ------
        ValueError
            If there was no fit, or it was in a simulator, or the policy was found elsewhere.

        Examples
        --------
        >>> import agents, upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> agent = agents.MaxMinMixed().fit(model, model.sample(200, seed=0))
        >>> certificate = agent.certificate()
        >>> certificate.rigorous, certificate.risk < 0.2
        (True, True)
        """
        fit = self._fit
        certificate = self._certificate(fit, within("beta", beta, 0, 1))
        probe = truncation_probe(fit.model, fit.policy, fit.scenarios, fit.solution.values, self.threads)
        certificate = with_truncation(certificate, probe)
        if certificate.rigorous and (reason := _unfair(fit.scenarios, independent) or fit.leakage):
            return replace(certificate, rigorous=False, reason=reason)
        return certificate

    @property
    def policy(self) -> Policy:
        """The policy. It remembers its model and its training scenarios."""
        return self._fit.policy

    @property
    def value(self) -> float:
        """The policy's worst value over the training scenarios, as `certify.evaluate` gives it."""
        values = self._fit.solution.values
        return float(values.min() if self._fit.model.maximise else values.max())

    @property
    def history(self) -> tuple[Iteration, ...]:
        """A record of each iteration."""
        return self._fit.solution.history

    @property
    def stopped(self) -> str | None:
        """What cut the fit short; None if it ran to its end.

        It is "time limit reached", "iteration limit reached" or "interrupted", or a method's own reason.
        """
        return self._fit.solution.stopped

    @property
    def _fit(self) -> Fit:
        if self._last is None:
            raise ValueError(f"this {type(self).__name__} has no policy yet: call fit() first")
        return self._last

    def __repr__(self) -> str:
        if self._last is None:
            return f"<{type(self).__name__}: not fitted>"
        return (
            f"<{type(self).__name__} for {self._last.model.name}: "
            f"worst value {self.value:.4g} in {len(self._last.scenarios):,} scenarios>"
        )


def _unfair(scenarios: Scenarios, independent: bool) -> str | None:
    """Why the training scenarios may not be independent draws, which every bound needs."""
    try:
        return check_independent(scenarios, independent=independent)
    except ValueError as error:
        return str(error)


def fit_of(agent: Agent) -> Fit:
    """Its last fit. Raises ValueError if it has none."""
    return agent._fit


def watch_checkpoints(agent: Agent, watch: Callable[[int, Policy], None]) -> None:
    """Has a learner call `watch` at each checkpoint, with its steps and its best policy so far."""
    agent._on_checkpoint = watch
