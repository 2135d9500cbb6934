"""The agent that mixes deterministic policies."""

from functools import partial
from itertools import count

import numpy as np

from certify import DeterministicPolicy, MixedPolicy
from upmdp_gym._arrays import Floats, Ints

from .._run import ITERATION_LIMIT, Run
from . import games
from .base import MaxMin, Pick
from .pool import Pool
from .searches import double_oracle
from .support import rehearsed

_STEPPED = {"pns": games.pns, "fictitious": games.fictitious}
_STEPS = 100_000
_APPROXIMATE = "fictitious play only approaches an equilibrium, so its support does not give the same policy"


class MaxMinMixed(MaxMin):
    """Fit the mixture of deterministic policies that does best in the worst training scenario.

    It solves a zero-sum game of policies against scenarios, for any kind of objective, and proves how far
    its answer can be from the best. The result is a `certify.MixedPolicy`, which draws one member at the
    start of an episode: call `reset` before each.

    Parameters
    ----------
    seed : int, optional
        Fixes the fit and the members that are drawn. By default they differ from run to run.
    method : {"auto", "double-oracle", "lp", "pns", "fictitious"}, default "auto"
        "lp" solves the game over all deterministic policies by a linear program. "pns" does so by support
        enumeration, in time that is exponential in the support's size, and "fictitious" approximately, by
        fictitious play. "double-oracle" solves it on a pool of policies, adds a better response to the
        adversary, and repeats. "auto" is "lp" for up to 512 policies, and otherwise "double-oracle".
    iterations : int, optional
        The most rounds of the double oracle, where the default follows the model's size and never the clock.
        For "pns" it counts pairs of supports, and for "fictitious" runs of equal moves: 100,000 by default.
        It does not limit "lp".
    time_limit : float, optional
        Seconds after which no iteration starts; by default there is no limit. The first and the final
        valuation always run.
    progress : bool, default True
        Show a bar, if stderr is a terminal.
    threads : int, optional
        How many threads value policies. By default, the environment variable `UPMDP_THREADS`, or else
        every core. It never changes a result.

    Raises
    ------
    ValueError
        From `fit`, if `method` lists every policy and the model has too many.

    Notes
    -----
    The best worst value of any mixture on these scenarios is proven to lie between `lower_bound` and
    `upper_bound`. A policy that randomises at each step is not such a mixture, and may do better. The double
    oracle's responses are local optima, so it can end with a `gap`.

    Policies count as one if they agree in the states that they reach. A method that lists them all takes
    up to 4,096, and 20 million policies times scenarios. The search begins with the policy of `IntervalMDP`,
    whatever the time limit, so it is never worse than that on the training scenarios.

    When a cost is minimised, the mixture leaves out every policy whose cost is infinite in some scenario, if
    it can. When a reward is maximised, a weight of at most 1e-9 goes to each policy that is needed to make
    it infinite in a scenario.

    After solving, the agent runs its method again on `support` alone, and returns that very policy, so
    `certificate()` applies `certify.bounds.degenerate`. It is rigorous for independent scenarios, except
    after fictitious play or a fit that was cut short, or if the support does not give as good a policy.
    It then says why: use `certify.holdout` on fresh scenarios.

    Examples
    --------
    >>> import agents, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> agent = agents.MaxMinMixed(seed=0).fit(model, model.sample(200, seed=0))
    >>> print(f"{agent.value:.2f}", agent.gap < 1e-6)
    0.32 True
    >>> certificate = agent.certificate()
    >>> print(certificate.support, f"{certificate.risk:.2f}", certificate.rigorous)
    2 0.13 True
    """

    _METHODS = ("auto", "double-oracle", "lp", "pns", "fictitious")
    _BUDGET = (30_000_000_000, 30, 300)
    _search = staticmethod(double_oracle)

    @property
    def adversary(self) -> Floats:
        """The adversary's probability for each of the N training scenarios, with shape (N,)."""
        shares = self._outcome.pick.adversary
        assert shares is not None
        return shares.copy()

    def _solver(self, run: Run | None) -> games.Solver:
        if run is None or run.stopped or self.method not in _STEPPED:
            return games.linear
        steps = count(1)

        def going() -> bool:
            if next(steps) > (self.iterations or _STEPS):
                run.stopped = ITERATION_LIMIT
            return not run.stopped and run.in_time()

        return partial(_STEPPED[self.method], going=going)

    def _pick(self, pool: Pool, run: Run | None) -> Pick:
        scores = pool.scores
        weights, shares = games.solve(scores, self._solver(run))
        mixed = games.mix(weights, scores)
        if pool.complete:
            pool.tighten(games.against(shares, pool.hopes).max())
            if run is not None and not run.stopped:
                run.record(pool.sign * mixed)
        used = np.flatnonzero(weights).tolist()
        return Pick(
            MixedPolicy(tuple(DeterministicPolicy(pool.actions(member)) for member in used), weights[used]),
            float(mixed.min()),
            np.flatnonzero(shares),
            adversary=shares,
            reason=_APPROXIMATE if self.method == "fictitious" else None,
        )

    def _support(self, pool: Pool, pick: Pick) -> Ints:
        """The adversary's scenarios are too few where the game on them alone has other solutions."""
        scores = pool.scores

        def scores_from(subset: Ints) -> Floats:
            solver = self._solver(Run(maximise=True))
            return games.mix(games.solve(scores[:, subset], solver)[0], scores)

        return rehearsed(pool.scenarios, pick.support, scores_from)
