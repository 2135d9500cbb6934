"""Pick-to-Learn (Paccagnan, Campi and Garatti 2023): any agent, certified by its training set alone.

The bound needs the picks to be a preferent compression: the same ones must come out of any set that
holds them and lies within the training set. So every step is a function of the picks so far, and of
one scenario's parameters at a time. Positions, counts and the clock play no part.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from certify import BehaviouralPolicy, Certificate, Policy, bounds
from certify._certificates import certificate_for, safe_values
from certify._policies import mixture, unfolded
from certify._values import TOLERANCE, bracketed
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._checks import whole
from upmdp_gym._model import dynamics_of
from upmdp_gym._scenarios import in_memory, part_of

from ._agent import Agent, Fit, Solution
from ._run import INTERRUPTED, ITERATION_LIMIT, Run
from ._wrapper import Wrapper


@dataclass(frozen=True, eq=False, kw_only=True)
class _Compressed(Solution):
    picks: Ints  # positions in the training set, in the order of picking
    threshold: float
    reason: str | None


@dataclass(frozen=True, eq=False)
class _Round:
    """A policy, and how it does. A score is a safe value, negated when minimising."""

    number: int  # also how many picks it was fitted on
    policy: Policy
    score: float  # the worst of all
    values: Floats
    errors: Floats


class PickToLearn(Wrapper):
    """Give any agent a rigorous certificate with no hold-out set, by fitting it on a few picked scenarios.

    Use it where scenarios are too few to set any aside. It picks the scenario that is worst for the uniform
    policy, and fits `inner` on the picks. While another scenario does worse than all of them, it adds the
    worst and refits. It keeps the best of those policies (Paccagnan, Campi and Garatti 2023).

    Parameters
    ----------
    inner : Agent
        The agent to fit on the picks. It is copied, and left as it is.
    seed : int, optional
        Fixes the actions that are drawn; by default, the seed of `inner`. If `inner` has none, its copies
        get this one, or else 0, since a refit must be repeatable.
    rounds : int, default 20
        The most refits, so `support` has at most one scenario more. Reaching this limit leaves the
        certificate rigorous, if you chose it before looking at the result.
    progress : bool, default True
        Show a bar, if stderr is a terminal.
    threads : int, optional
        How many threads value policies, in the inner fit too. By default, as many as `inner` has.

    Raises
    ------
    ValueError
        If `inner` is not an agent.

    Notes
    -----
    `certificate()` applies `certify.bounds.compression`: the fewer the picks, the lower the risk. With many
    picks, a split into training and hold-out scenarios does better. The scenarios must be independent, and
    their order plays no part. `history` has an entry for each refit.

    The fit checks that the picks alone give the same policy again. If they do not, or if Ctrl-C or the inner
    agent's `time_limit` cuts a refit short, the certificate is not rigorous, and says why. That time limit
    applies to each refit; limit the inner agent's `iterations` instead.

    Examples
    --------
    >>> import agents, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> agent = agents.PickToLearn(agents.Nominal()).fit(model, model.sample(200, seed=0))
    >>> certificate = agent.certificate()
    >>> print(len(agent.support), f"{certificate.risk:.2f}", certificate.rigorous)
    4 0.12 True
    """

    def __init__(
        self,
        inner: Agent,
        *,
        seed: int | None = None,
        rounds: int = 20,
        progress: bool = True,
        threads: int | None = None,
    ) -> None:
        super().__init__(inner, seed=seed, progress=progress, threads=threads)
        self.rounds = whole("rounds", rounds, 1)

    @property
    def support(self) -> Ints:
        """The positions of the picked scenarios in the training set, in the order of picking."""
        return _solution(self._fit).picks.copy()

    def _solve(self, model: UPMDP, scenarios: Scenarios) -> Solution:
        # Sorted by their parameters, which break ties. A copy of a pick is never worse than the pick.
        _, positions, copies = np.unique(
            scenarios.values + 0.0, axis=0, return_index=True, return_inverse=True
        )
        copies = copies.ravel()  # a column in NumPy 2.0.0
        distinct = in_memory(part_of(scenarios, positions))
        fits: dict[bytes, Policy] = {}
        cuts: list[str] = []

        def refit(picked: Floats) -> Policy:
            if (key := picked.tobytes()) not in fits:
                fits[key], cut = self._refit(model, picked)
                cuts.extend([cut] if cut else [])
            return fits[key]

        repeated = False
        with Run(maximise=model.maximise, progress=self.progress) as run:
            for latest, standing in self._rounds(model, distinct, refit):
                best, picks = standing
                run.record(latest.values[copies])
                if INTERRUPTED in cuts:
                    break
            if not cuts:
                # The policy is found again. The other rounds' policies only serve to repeat the picks.
                del fits[distinct.values[list(picks[: best.number])].tobytes()]
                subset = np.sort(picks)
                *_, (_, (again, repicked)) = self._rounds(model, part_of(distinct, subset), refit)
                repeated = (
                    tuple(subset[list(repicked)]) == picks
                    and again.score == best.score
                    and _same(model, again.policy, best.policy)
                )
        stopped = run.stopped or (cuts[-1] if cuts else None)
        reason = None if repeated else "fitting again on the picked scenarios gave another result"
        if stopped:
            reason = f"the fit was cut short, {stopped}, so its result may not follow from the picks alone"
        return _Compressed(
            policy=best.policy,
            values=best.values[copies],
            errors=best.errors[copies],
            history=tuple(run.history),
            stopped=stopped or (ITERATION_LIMIT if len(picks) > self.rounds else None),
            picks=positions[list(picks)],
            threshold=_sign(model) * best.score + 0.0,
            reason=reason,
        )

    def _refit(self, model: UPMDP, rows: Floats) -> tuple[Policy, str | None]:
        """A fresh copy's policy, and what cut its fit short, unless that was a count of iterations."""
        learner, stopped = self._fit_inner(model, model.scenarios(rows), seed=self.seed or 0, progress=False)
        return learner._fit.solution.policy, None if stopped == ITERATION_LIMIT else stopped

    def _rounds(
        self, model: UPMDP, scenarios: Scenarios, refit: Callable[[Floats], Policy]
    ) -> Iterator[tuple[_Round, tuple[_Round, tuple[int, ...]]]]:
        """On distinct, sorted scenarios: each round, with the best round and the picks so far.

        Each round's worst scenario is among the picks, so they alone decide which round is best. And a
        new scenario that misses the best round's threshold would have been picked in that round.
        """
        policy: Policy = BehaviouralPolicy(model.action_mask / model.action_mask.sum(axis=1, keepdims=True))
        every, best = np.arange(len(scenarios)), None
        picks: tuple[int, ...] = (_Ranking(model, policy, scenarios, self.threads).worst(every)[1],)
        for number in range(1, self.rounds + 1):
            policy = refit(scenarios.values[list(picks)])
            ranking = _Ranking(model, policy, scenarios, self.threads)
            score, pick = ranking.worst(np.delete(every, picks), below=ranking.worst(np.array(picks))[0])
            picks += (pick,) * (pick >= 0)
            latest = _Round(number, policy, score, ranking.values, ranking.errors)
            best = latest if best is None or score >= best.score else best
            yield latest, (best, picks)
            if pick < 0:
                return

    def _certificate(self, fit: Fit, beta: float) -> Certificate:
        solution = _solution(fit)
        return certificate_for(
            fit.model,
            fit.scenarios,
            threshold=solution.threshold,
            risk=bounds.compression(len(fit.scenarios), len(solution.picks), beta),
            beta=beta,
            support=len(solution.picks),
            method="compression",
            reason=solution.reason,
        )


class _Ranking:
    """Ranks scenarios by one policy's safe values.

    A value's last digits may depend on which scenarios were evaluated with it. So the score that counts
    comes from evaluating a scenario alone, and the batch only shows which ones could be the worst.
    """

    def __init__(self, model: UPMDP, policy: Policy, scenarios: Scenarios, threads: int | None) -> None:
        self._model, self._policy, self._scenarios = model, policy, scenarios
        self.values, self.errors = bracketed(model, policy, scenarios, threads=threads)
        size = np.where(np.isinf(self.values), 0, np.maximum(self.values, 1))
        self._floors = _sign(model) * safe_values(model, self.values, self.errors + 2.5 * TOLERANCE * size)

    def worst(self, among: Ints, below: float | None = None) -> tuple[float, int]:
        """The least score and the first scenario that has it; that is -1 if none is under `below`."""
        best = (math.inf, len(self._scenarios)) if below is None else (below, -1)
        for index in among[np.lexsort((among, self._floors[among]))].tolist():
            if (self._floors[index], index) >= best:
                break
            alone = bracketed(self._model, self._policy, part_of(self._scenarios, slice(index, index + 1)))
            best = min(best, (_sign(self._model) * float(safe_values(self._model, *alone)[0]), index))
        return best


def _sign(model: UPMDP) -> int:
    return 1 if model.maximise else -1


def _solution(fit: Fit) -> _Compressed:
    assert isinstance(fit.solution, _Compressed)
    return fit.solution


def _same(model: UPMDP, first: Policy, second: Policy) -> bool:
    (one, first), (other, second) = unfolded(model, first), unfolded(model, second)
    ours, theirs = mixture(one, first), mixture(other, second)
    return (
        np.array_equal(dynamics_of(one).successors, dynamics_of(other).successors)
        and len(ours) == len(theirs)
        and all(a[0] == b[0] and np.array_equal(a[1], b[1]) for a, b in zip(ours, theirs, strict=True))
    )
