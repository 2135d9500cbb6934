"""Branch and bound over deterministic policies.

A node forbids some actions. Its bound lets each scenario have its own best policy among the rest.
"""

import heapq
import math

import numpy as np

from certify._engine import optimal_actions, optimum_problem
from certify._values import TOLERANCE, solve_problem
from upmdp_gym._arrays import Bools, Floats, Ints
from upmdp_gym._scenarios import part_of

from .ascent import Ascent
from .enumeration import DeterministicPolicies
from .games import against
from .pool import ROUGH, Pool, at_most, slack

_WATCHED = 8  # scenarios that bound the worst score at first


class BranchAndBound:
    """Seeks the best worst score; or, given `shares` (N,), the best mean score with those weights.

    Better policies than the pool's join it. `bound` holds for all policies, after any number of steps.
    """

    def __init__(
        self, policies: DeterministicPolicies, pool: Pool, ascent: Ascent, shares: Floats | None = None
    ) -> None:
        self._policies, self._pool, self._ascent, self._shares = policies, pool, ascent, shares
        scores = pool.scores
        self.best = max(map(self._merit, scores))
        hardest = np.argsort(scores.max(axis=0), kind="stable")[:_WATCHED]
        self._watched = np.union1d(
            hardest if shares is None else np.flatnonzero(shares), scores.argmin(axis=1)
        )
        self._closed, self._made = -math.inf, 0
        # Minus the parent's bound; minus the node's number, to go deep among equals; forbidden rows.
        self._open: list[tuple[float, int, tuple[int, ...]]] = [(-math.inf, 0, ())]

    @property
    def bound(self) -> float:
        return max(self._closed, -self._open[0][0] if self._open else -math.inf)

    @property
    def finished(self) -> bool:
        return not self._open or -self._open[0][0] <= self.best + slack(self.best)

    def step(self) -> None:
        """Close or split the most promising node."""
        key, _, forbidden = heapq.heappop(self._open)
        model, bound = self._pool.model, -key
        allowed = model.action_mask.copy()
        allowed.flat[list(forbidden)] = False
        actions = allowed.argmax(axis=1)
        gains = np.zeros(model.n_states)
        try:
            hopes = self._relaxed(allowed)
            bound = min(bound, self._merit(hopes))
            if bound <= self.best + slack(self.best):
                self._closed = max(self._closed, bound)
                return
            deciding = hopes.argmin() if self._shares is None else self._shares.argmax()
            scenario = part_of(self._pool.scenarios, np.array([deciding]))
            actions = optimal_actions(model, scenario, ROUGH, allowed)
            scores = self._tried(actions)
            if not len(self._policies.forks(actions, allowed)):
                bound = min(bound, self._merit(scores))
            worst = (np.arange(len(scores)) == scores.argmin()).astype(np.float64)
            gains = self._ascent.switches(actions, worst if self._shares is None else self._shares, allowed)[
                0
            ]
        except ArithmeticError:
            pass  # the bound so far still holds, and smaller nodes may be easier
        forks = self._policies.forks(actions, allowed)
        if not len(forks):
            self._closed = max(self._closed, bound)
            return
        state = int(forks[gains[forks].argmax()])
        taken = state * model.n_actions + int(actions[state])
        others = [row for row in (state * model.n_actions + np.flatnonzero(allowed[state])) if row != taken]
        for rows in (others, [taken]):
            self._made += 1
            heapq.heappush(self._open, (-bound, -self._made, (*forbidden, *rows)))

    def _merit(self, scores: Floats) -> float:
        return float(scores.min() if self._shares is None else against(self._shares, scores[None])[0])

    def _spread(self, values: Floats, errors: Floats) -> Floats:
        """(N,): upper bounds on the scores, given the values in the watched scenarios."""
        scores = np.full(len(self._pool.scenarios), np.inf)
        scores[self._watched] = at_most(self._pool.model, values, errors)
        return scores

    def _relaxed(self, allowed: Bools) -> Floats:
        pool = self._pool
        problem = optimum_problem(pool.model, allowed)
        watched = part_of(pool.scenarios, self._watched)
        return self._spread(*solve_problem(pool.model, problem, watched, TOLERANCE, pool.threads))

    def _tried(self, actions: Ints) -> Floats:
        """(N,): upper bounds on a policy's scores. It joins the pool if it may be the best."""
        hopes = self._spread(*self._pool.value(actions, self._watched))
        if self._merit(hopes) > self.best + slack(self.best) / 2:
            scores = self._pool.add(actions)
            if scores is not None:
                self.best = max(self.best, self._merit(scores))
                self._watched = np.union1d(self._watched, [scores.argmin()])
                hopes = self._spread(*self._pool.value(actions, self._watched))
        return hopes
