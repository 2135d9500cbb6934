"""Deterministic policies with their verified scores, and a proven bound on what any could reach."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from certify import DeterministicPolicy, PrecisionError
from certify._certificates import safe_values
from certify._engine import optimal_actions
from certify._policies import as_played
from certify._values import bracketed, bracketed_optimum
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._model import dynamics_of, widest_range
from upmdp_gym._scenarios import part_of

from .._interval import interval_policies
from .._run import Run
from .._search import central

ROUGH = 1.0  # as the tolerance of a search for a policy that is only a guess: gains to within 1e-12
_AT_ONCE, _MOST_OPTIMA = 16, 64  # scenarios whose own optimum is tried as a bound


def slack(score: float) -> float:
    """A difference that the errors of values and bounds can account for."""
    return 1e-7 * max(1.0, abs(score)) if math.isfinite(score) else 0.0


def sign_of(model: UPMDP) -> float:
    return 1.0 if model.maximise else -1.0


def at_least(model: UPMDP, values: Floats, errors: Floats) -> Floats:
    """Scores that are no higher than the true ones."""
    return sign_of(model) * safe_values(model, values, errors)


def at_most(model: UPMDP, values: Floats, errors: Floats) -> Floats:
    """Scores that are no lower than the true ones."""
    scores = sign_of(model) * values
    return np.where((errors > 0) & np.isfinite(scores), np.nextafter(scores + errors, np.inf), scores)


class Pool:
    """`upper_bound` is a score that the worst one of no policy of the agent's class exceeds."""

    def __init__(self, model: UPMDP, scenarios: Scenarios, threads: int | None) -> None:
        self.model, self.scenarios, self.threads, self.sign = model, scenarios, threads, sign_of(model)
        low, high = widest_range(model)
        self.upper_bound = high if model.maximise else 0.0 - low
        self.complete = False  # whether it holds every policy
        self._entries: list[tuple[Ints, Floats, Floats]] = []
        self._places: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self._entries)

    def actions(self, member: int) -> Ints:
        return self._entries[member][0]

    @property
    def scores(self) -> Floats:
        """(M, N)."""
        return self.sign * np.array([values for _, values, _ in self._entries])

    @property
    def hopes(self) -> Floats:
        """(M, N): the scores, raised by their errors."""
        return np.array([at_most(self.model, values, errors) for _, values, errors in self._entries])

    def value(self, policy: Any, among: Ints | None = None) -> tuple[Floats, Floats]:
        """Any policy's values and their errors."""
        scenarios = self.scenarios if among is None else part_of(self.scenarios, among)
        return bracketed(self.model, policy, scenarios, threads=self.threads)

    def add(self, actions: Ints) -> Floats | None:
        """The policy's scores. It is passed over, giving None, if they cannot be proven."""
        actions = actions.astype(np.min_scalar_type(self.model.n_actions))
        if (key := actions.tobytes()) not in self._places:
            try:
                self._entries.append((actions, *self.value(actions)))
            except PrecisionError:
                return None
            self._places[key] = len(self) - 1
        return self.sign * self._entries[self._places[key]][1]

    def fill(self, policies: Iterable[Ints], run: Run) -> None:
        """Add every policy that there is, one an iteration."""
        proven = True
        for actions in policies:
            if run.stopped:
                return
            if (scores := self.add(actions)) is None:
                proven = False
            else:
                run.record(self.sign * scores)
        self.complete, run.stopped = proven, None

    def seed(self, run: Run) -> None:
        """Add other methods' policies, as one iteration, and bound the game by the scenarios' own optima."""
        with suppress(ArithmeticError):
            for actions in interval_policies(self.model, self.scenarios):
                self.add(as_played(self.model, DeterministicPolicy(actions)))
        self.add_best_for(central(self.model, self.scenarios))
        if not len(self):
            first = dynamics_of(self.model).first_action
            self._entries.append((first, *self.value(first)))
        self.add_best_for(part_of(self.scenarios, self.scores.max(axis=0).argmin(keepdims=True)))
        scores = self.scores
        run.record(self.sign * scores[scores.min(axis=1).argmax()])
        attained = scores.max(axis=0)
        left = np.argsort(attained, kind="stable")[:_MOST_OPTIMA]
        while len(left):
            hardest, left = part_of(self.scenarios, left[:_AT_ONCE]), left[_AT_ONCE:]
            with suppress(PrecisionError):
                optima = at_most(self.model, *bracketed_optimum(self.model, hardest, threads=self.threads))
                self.tighten(optima.min())
            left = left[(attained[left] < self.upper_bound) & run.in_time()]

    def add_best_for(self, scenario: Scenarios) -> None:
        with suppress(ArithmeticError):
            self.add(optimal_actions(self.model, scenario, ROUGH / 1000))

    def tighten(self, bound: float) -> None:
        self.upper_bound = min(self.upper_bound, float(bound))

    def closed(self, score: float) -> bool:
        """Whether a worst score is proven to be the best, to within the errors."""
        return self.upper_bound <= score + slack(score)
