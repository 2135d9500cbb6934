"""What the two MaxMin agents share: list or search, pick, re-solve on the support, and report."""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from certify import Certificate, Policy, PrecisionError, bounds
from certify._certificates import certificate_for
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._checks import one_of, whole, within

from .._agent import Agent, Fit, Solution, valued
from .._pace import warn_if_slow
from .._run import Run
from .._search import shortened
from .ascent import Ascent
from .enumeration import DeterministicPolicies, Listing
from .pool import Pool, at_least
from .support import Reproduced, reproduced

MOST_POLICIES, _MOST_SCORES = 4096, 20_000_000  # that may be listed; policies times scenarios
_FEW_POLICIES = 512  # "auto" lists this many
_REFITS = 8  # on a growing support
_NOT_REPRODUCED = "solving on the support alone was not shown to give the same policy"


@dataclass(frozen=True, eq=False)
class Pick:
    """The answer from a pool."""

    policy: Policy
    score: float  # its worst
    support: Ints  # a first guess
    adversary: Floats | None = None
    blocked: int | None = None
    reason: str | None = None  # why it is no use re-solving on the support


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome(Solution):
    pick: Pick
    support: Ints
    threshold: float  # a value
    bracket: tuple[float, float]  # values
    reason: str | None


class MaxMin(Agent):
    _METHODS: ClassVar[tuple[str, ...]]  # "auto", the search, then those that list every policy
    _BUDGET: ClassVar[
        tuple[int, int, int]
    ]  # a search's work in units of `Ascent.cost`; its iterations' range

    def __init__(
        self,
        *,
        seed: int | None = None,
        method: str = "auto",
        iterations: int | None = None,
        time_limit: float | None = None,
        progress: bool = True,
        threads: int | None = None,
    ) -> None:
        super().__init__(seed=seed, threads=threads)
        self.method = one_of("method", method, self._METHODS)
        self.iterations = None if iterations is None else whole("iterations", iterations, 1)
        self.time_limit = None if time_limit is None else within("time_limit", time_limit, 0, ends="(]")
        self.progress = progress

    @abstractmethod
    def _search(
        self, policies: DeterministicPolicies, pool: Pool, ascent: Ascent, run: Run, rng: np.random.Generator
    ) -> None:
        """Add good policies to a seeded pool, and lower its upper_bound."""

    @abstractmethod
    def _pick(self, pool: Pool, run: Run | None) -> Pick:
        """The best that the pool allows; without a `run`, quickly. A complete pool gets its upper_bound."""

    def _pick_short(self, pool: Pool, run: Run | None) -> Pick:
        """`_pick`, with shorter runs where that costs nothing."""
        pick = self._pick(pool, run)
        with suppress(PrecisionError):
            found = valued(pool.model, pick.policy, pool.scenarios, self.threads)
            return replace(pick, policy=shortened(pool.model, pool.scenarios, found, self.threads).policy)
        return pick

    def _support(self, pool: Pool, pick: Pick) -> Ints:
        """A better guess at the support, from a complete pool."""
        return pick.support

    @property
    def lower_bound(self) -> float:
        """The best possible worst value is proven to be at least this. Maximising, the policy attains it."""
        return self._outcome.bracket[0]

    @property
    def upper_bound(self) -> float:
        """The best possible worst value is proven to be at most this. Minimising, the policy attains it."""
        return self._outcome.bracket[1]

    @property
    def gap(self) -> float:
        """`upper_bound - lower_bound`. No policy of this agent's class is better by more. 0 if they meet."""
        low, high = self._outcome.bracket
        return high - low if high > low else 0.0

    @property
    def support(self) -> Ints:
        """The positions of the training scenarios that the certificate counts."""
        return self._outcome.support.copy()

    @property
    def _outcome(self) -> Outcome:
        outcome = self._fit.solution
        assert isinstance(outcome, Outcome)
        return outcome

    def _solve(self, model: UPMDP, scenarios: Scenarios) -> Solution:
        warn_if_slow(model, scenarios, self.time_limit, self.threads)
        pool, seed = (
            Pool(model, scenarios, self.threads),
            int(np.random.default_rng(self.seed).integers(2**63)),
        )
        pick, proof, limit = None, None, 0
        with Run(maximise=model.maximise, time_limit=self.time_limit, progress=self.progress) as run:
            policies = DeterministicPolicies(model)
            if (listing := self._listing(policies, len(scenarios))) is None:
                limit = self._explore(policies, pool, run, seed, self.iterations)
            else:
                pool.fill(listing, run)
                if not pool.complete:
                    pool.seed(run)
            pick = self._pick_short(pool, run)
            if listing is None and pool.closed(pick.score):
                run.stopped = None
            if not (run.stopped or pick.reason):
                with suppress(PrecisionError):
                    if listing is None:
                        proof = self._searched_again(policies, pool, pick, run, seed, limit)
                    elif pool.complete:
                        proof = self._listed_again(listing, pool, pick, run)
        return _outcome(pool, pick or self._pick(pool, None), proof, run)

    def _listing(self, policies: DeterministicPolicies, count: int) -> Listing | None:
        if self.method == self._METHODS[1]:
            return None
        most = min(_FEW_POLICIES if self.method == "auto" else MOST_POLICIES, _MOST_SCORES // count)
        listing = policies.listed(most)
        if listing is None and self.method != "auto":
            raise ValueError(
                f"method {self.method!r} lists every deterministic policy, and {policies.model.name} has "
                f"more than {most:,}, the limit for {count:,} scenarios: use method={self._METHODS[1]!r}"
            )
        return listing

    def _explore(
        self, policies: DeterministicPolicies, pool: Pool, run: Run, seed: int, limit: int | None
    ) -> int:
        """Seed the pool and search. Returns the iteration limit."""
        ascent, (work, least, most) = Ascent(pool), self._BUDGET
        limit = limit or min(most, max(least, work // (ascent.cost + 1)))
        run.allow(limit)
        pool.seed(run)
        self._search(policies, pool, ascent, run, np.random.default_rng(seed))
        return limit

    def _listed_again(self, listing: Listing, pool: Pool, pick: Pick, run: Run) -> Reproduced | None:
        def rule(subset: Scenarios) -> Policy | None:
            small = Pool(pool.model, subset, self.threads)
            if not all(run.in_time() and small.add(actions) is not None for actions in listing):
                return None
            again = self._pick_short(small, Run(maximise=pool.model.maximise))
            return None if again.reason else again.policy

        return _no_worse(pool, pick, reproduced(pool, self._support(pool, pick), rule, _REFITS))

    def _searched_again(
        self, policies: DeterministicPolicies, pool: Pool, pick: Pick, run: Run, seed: int, limit: int
    ) -> Reproduced | None:
        """The searches on the support share one allowance of iterations. One that is cut short is void."""
        # With a gap, a long search seldom comes out as well twice, so it gets less.
        allowance = limit + 1 if pool.closed(pick.score) else limit // 3
        if len(run.history) >= allowance:
            return None
        left = None if self.time_limit is None else self.time_limit - run.seconds
        again = Run(maximise=pool.model.maximise, time_limit=left)

        def rule(subset: Scenarios) -> Policy | None:
            if not again.in_time():
                return None
            small = Pool(pool.model, subset, self.threads)
            self._explore(policies, small, again, seed, allowance)
            return None if again.stopped else self._pick_short(small, None).policy

        return _no_worse(pool, pick, reproduced(pool, pick.support, rule, _REFITS))

    def _certificate(self, fit: Fit, beta: float) -> Certificate:
        outcome = self._outcome
        return certificate_for(
            fit.model,
            fit.scenarios,
            threshold=outcome.threshold,
            risk=bounds.degenerate(len(fit.scenarios), len(outcome.support), beta),
            beta=beta,
            support=len(outcome.support),
            method="degenerate",
            reason=outcome.reason,
        )


def _no_worse(pool: Pool, pick: Pick, proof: Reproduced | None) -> Reproduced | None:
    """A certificate is not worth a worse policy."""
    margin = 1e-8 * abs(pick.score) if np.isfinite(pick.score) else 0.0
    return proof if proof and (pool.sign * proof.values).min() >= pick.score - margin else None


def _outcome(pool: Pool, pick: Pick, proof: Reproduced | None, run: Run) -> Outcome:
    values, errors = (proof.values, proof.errors) if proof else pool.value(pick.policy)
    floor = float(at_least(pool.model, values, errors).min())
    low, high = (floor, pool.upper_bound) if pool.model.maximise else (0.0 - pool.upper_bound, 0.0 - floor)
    reason = pick.reason or _NOT_REPRODUCED
    if run.stopped:
        reason = f"the fit was cut short ({run.stopped}), so its support may not give the same policy"
    return Outcome(
        policy=proof.policy if proof else pick.policy,
        values=values,
        errors=errors,
        history=tuple(run.history),
        stopped=run.stopped,
        pick=pick,
        support=proof.support if proof else np.sort(pick.support),
        threshold=pool.sign * (min(proof.threshold, floor) if proof else floor) + 0.0,
        bracket=(low, high),
        reason=None if proof else reason,
    )
