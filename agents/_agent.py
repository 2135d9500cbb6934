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
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._checks import whole, within
from upmdp_gym._envs import ModelLike, StateReader, model_of


@dataclass(frozen=True)
class Iteration:
    """One step of a fit. Its values steer the search, and carry no error bound."""

    number: int  # from 1
    seconds: float  # since the fit began
    value: float  # this step's policy in the worst of the training scenarios that it valued
    mean: float  # and on average over them
    best: float  # the best `value` so far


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


TRAINED = "the policy was trained on these scenarios, and no bound is known for how much it depends on them"


def worst_training_value(fit: Fit, beta: float, reason: str) -> Certificate:
    """What a hold-out would say if the training scenarios were unseen. `reason` says why they are not."""
    rule, found = Rule.choose(len(fit.scenarios), beta), fit.solution
    return rule.certificate(fit.model, fit.scenarios, found.values, found.errors, reason=reason)


class Agent(ABC):
    """Finds one policy for many scenarios, and plays it.

    `seed` fixes the fit and the actions that are drawn. `threads` is as for `certify.evaluate`.
    Each method in this package defines `_solve` and `_certificate`, which are private and may change.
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

    def fit(self, model: ModelLike, scenarios: Any) -> Self:
        """Find a policy for `scenarios`, in any form that `model.scenarios` takes. It starts afresh."""
        model = model_of(model)
        scenarios = nonempty(model, scenarios)
        solution = self._solve(*model._as_fitted(scenarios))
        policy = fitted(solution.policy, model, scenarios)
        player = seeded_player(policy, self.seed)
        leakage = self._leakage(model, scenarios)
        self._last = Fit(model, scenarios, solution, policy, StateReader(model), player, leakage)
        return self

    def reset(self) -> None:
        """Call this before each episode, so that a mixed policy picks its member, and a memory is cleared."""
        self._playing[0].reset()

    def act(self, observation: Any) -> int:
        """The action for a state's index or its features."""
        player, reader = self._playing
        return player.action(reader(observation))

    def predict(
        self, observations: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, tuple[np.ndarray] | None]:
        """`act` for a vector environment's observations, or for one, as Stable-Baselines3's models have it.

        It plays the policy that is certified, whatever `deterministic` says. An episode begins anew where
        `episode_start` is true. `state` holds a mixed policy's members, or a controller's memories.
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

        `independent=True` vouches for scenarios that only look suspect, as for `certify.holdout`.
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
        """What cut the fit short, such as "time limit reached"; None if it ran to its end."""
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
