"""The behavioural policies that a search moves among, as flat arrays, with their values and slopes."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from certify._engine import Gradient, sensitivity_of
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Bools, Floats, Ints, owners
from upmdp_gym._model import has_negative_rewards, objective_of


@dataclass(frozen=True, eq=False)
class Iterate:
    """A policy that a search has tried."""

    weights: Floats  # (C,): the probability of each choice
    values: Floats  # (N,): in each scenario, unverified


class PolicySpace:
    """Only the `allowed` (S, A) actions of states that can affect the value are choices."""

    def __init__(self, model: UPMDP, scenarios: Scenarios, allowed: Bools, threads: int | None) -> None:
        self.model, self.n_scenarios, self._allowed = model, len(scenarios), allowed
        self._sensitivity = sensitivity_of(model, scenarios, allowed, threads)
        self.rows = self._sensitivity.rows  # (C,): each choice's place in a flat (S, A) table
        self.starts = self._sensitivity.choice_ptr[:-1]  # each state's first choice
        self.state = owners(self._sensitivity.choice_ptr)  # (C,): each choice's state
        self.sign = 1 if objective_of(model).seeks_more else -1  # turns a `Gradient` uphill
        self.signed = has_negative_rewards(model, scenarios)

    @property
    def has_choice(self) -> bool:
        return len(self.rows) > len(self.starts)

    @property
    def cost(self) -> int:
        """The work of valuing one policy in one scenario, in passes over a transition."""
        return self._sensitivity.work // self.n_scenarios

    def among(self, picked: Ints) -> "PolicySpace":
        """The same policies, in a few of the scenarios."""
        part = copy(self)
        part._sensitivity, part.n_scenarios = self._sensitivity.among(picked), len(picked)
        return part

    def at(self, weights: Floats, accuracy: float = 1e-6) -> Iterate:
        return Iterate(weights, self._sensitivity.values(weights, accuracy))

    def gradient(self, weights: Floats, shares: Floats, accuracy: float = 1e-6) -> Gradient:
        return self._sensitivity.gradient(weights, shares, accuracy)

    def sums(self, numbers: Floats) -> Floats:
        """(C,): the sum over the choices of each choice's state."""
        return np.add.reduceat(numbers, self.starts)[self.state]

    def peaks(self, numbers: Floats) -> Floats:
        """(C,): the same for the maximum."""
        return np.maximum.reduceat(numbers, self.starts)[self.state]

    def uniform(self) -> Floats:
        return 1 / self.sums(np.ones(len(self.rows)))

    def softened(self, table: Floats, share: float) -> Floats:
        """(C,): an (S, A) policy, with a share of the uniform one mixed in."""
        weights = (1 - share) * table.ravel()[self.rows] + share * self.uniform()
        return weights / self.sums(weights)

    def table(self, weights: Floats) -> Floats:
        """(S, A): the whole policy. It is uniform over the allowed actions where there is no choice."""
        table = self._allowed.astype(np.float64)
        table.flat[self.rows] = weights
        return table / table.sum(axis=1, keepdims=True)
