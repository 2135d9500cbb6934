"""The agent that finds the best deterministic policy."""

import numpy as np
from scipy import sparse

from certify import DeterministicPolicy
from upmdp_gym._arrays import Floats, Ints

from .._run import Run
from .base import MaxMin, Pick
from .pool import Pool
from .searches import deterministic
from .support import rehearsed

_HITTING_NODES, _HITTING_PAIRS = 200, 200_000  # limits for the integer program: its nodes; its non-zeros


class MaxMinDeterministic(MaxMin):
    """Fit the deterministic policy that does best in the worst training scenario.

    Use it where a policy must not randomise, which can cost value. It takes every kind of objective, and
    proves how far its answer can be from the best.

    Parameters
    ----------
    seed : int, optional
        Fixes the search. By default it may differ from run to run.
    method : {"auto", "branch-and-bound", "enumerate"}, default "auto"
        "enumerate" tries every policy. "branch-and-bound" starts with a local search from several policies.
        "auto" enumerates up to 512 policies, and otherwise searches.
    iterations : int, optional
        The most starts and nodes of the search. The default follows the model's size, and never the clock.
        It does not limit "enumerate".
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
    The best worst value of any deterministic policy on these scenarios is proven to lie between
    `lower_bound` and `upper_bound`. A search ends once their `gap` is 1e-7, or that share of a reward
    above 1.

    Policies count as one if they agree in the states that they reach. A method that lists them all takes
    up to 4,096, and 20 million policies times scenarios. The search begins with the policy of `IntervalMDP`,
    whatever the time limit, so it is never worse than that on the training scenarios.

    After solving, the agent runs its method again on `support` alone, and returns that very policy, so
    `certificate()` applies `certify.bounds.degenerate`. It is rigorous for independent scenarios, except
    after a fit that was cut short, or if the support does not give as good a policy.
    It then says why: use `certify.holdout` on fresh scenarios.

    Examples
    --------
    >>> import agents, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> agent = agents.MaxMinDeterministic(seed=0).fit(model, model.sample(200, seed=0))
    >>> print(f"{agent.value:.2f}", agent.gap < 1e-6)
    0.32 True
    >>> certificate = agent.certificate()
    >>> print(certificate.support, f"{certificate.risk:.2f}", certificate.rigorous)
    2 0.13 True
    """

    _METHODS = ("auto", "branch-and-bound", "enumerate")
    _BUDGET = (10_000_000_000, 30, 1000)
    _search = staticmethod(deterministic)

    @property
    def blocked_count(self) -> int | None:
        """How many policies do as well in the worst of the N scenarios, this one included; at most N.

        Each other one is blocked by some scenario, so this bounds the support. None unless all were tried.
        """
        return self._outcome.pick.blocked

    @property
    def hitting_count(self) -> int | None:
        """The fewest scenarios found that rule out every rival policy, the worst scenario included.

        They are `support`. None unless all policies were tried, and the support gave this one again.
        """
        outcome = self._outcome
        return None if outcome.pick.blocked is None or outcome.reason else len(outcome.support)

    def _pick(self, pool: Pool, run: Run | None) -> Pick:
        scores, blocked = pool.scores, None
        member, worst = _saddle(scores)
        if pool.complete:
            pool.tighten(pool.hopes.min(axis=1).max())
            blocked = min(scores.shape[1], int((scores[:, worst] >= scores[member, worst]).sum()))
        policy = DeterministicPolicy(pool.actions(member))
        return Pick(policy, float(scores[member, worst]), _blockers(pool, np.array([worst])), blocked=blocked)

    def _support(self, pool: Pool, pick: Pick) -> Ints:
        scores = pool.scores
        member, worst = _saddle(scores)
        # The first of equally good policies wins, so a tie blocks only the later ones.
        blocks = np.concatenate([scores[:member] < pick.score, scores[member + 1 :] <= pick.score])
        blocks = np.unique(blocks[~blocks[:, worst]], axis=0)
        if not 0 < blocks.sum() <= _HITTING_PAIRS:
            return pick.support
        from scipy import optimize  # slow to import, and most fits never get here

        ones = np.ones(blocks.shape[1])
        result = optimize.milp(
            ones,
            constraints=optimize.LinearConstraint(sparse.csr_array(blocks.astype(np.float64)), lb=1),
            integrality=ones,
            bounds=optimize.Bounds(0, 1),
            options={"node_limit": _HITTING_NODES},
        )
        if result.x is None:
            return pick.support
        return min(_blockers(pool, np.append(np.flatnonzero(result.x > 0.5), worst)), pick.support, key=len)


def _saddle(scores: Floats) -> tuple[int, int]:
    """The first of the best rows, and its worst column."""
    member = int(scores.min(axis=1).argmax())
    return member, int(scores[member].argmin())


def _blockers(pool: Pool, subset: Ints) -> Ints:
    """`subset`, grown until the pool's best on it is worst in it."""
    scores = pool.scores
    return rehearsed(pool.scenarios, subset, lambda among: scores[_saddle(scores[:, among])[0]])
