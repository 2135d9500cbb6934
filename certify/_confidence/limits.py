"""A limit on a policy's value in each logged environment, which is wrong with probability at most gamma."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from upmdp_gym import UPMDP, Logs
from upmdp_gym._arrays import Bools, Floats, Ints, owners
from upmdp_gym._dynamics import enclosure, parameter_box
from upmdp_gym._logs import Outcomes, count_chunks, counts_of, outcomes_of
from upmdp_gym._model import dynamics_of, is_signed, objective_of, widest_range, with_dynamics

from .._engine import RobustValue
from .._policies import Policy, mixture, unfolded
from .listed import Listed, listed_of
from .ties import ties_of
from .unknowns import Ends, Unknowns


@dataclass(frozen=True, eq=False)
class _WithKinds:
    """A model's table, and then the probability of each kind of outcome."""

    outcomes: Outcomes

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.outcomes.table.parameters

    def __len__(self) -> int:
        return sum(self.outcomes.sums.shape)

    def evaluate(self, values: Floats) -> Floats:
        table = self.outcomes.table.evaluate(values)
        return np.vstack([table, self.outcomes.sums @ table])

    def describe(self, index: int) -> str:
        return f"entry {index}"


class LoggedValues:
    """Only the unknowns that the policy can meet share gamma. Logs of any choice may bound them.

    `caveats` says what the limits take for granted, and `limits` may add to it. `gamma` is the one to ask for
    with a target risk.
    """

    gamma = 0.2

    def __init__(self, model: UPMDP, policy: Policy) -> None:
        objective = objective_of(model)
        if objective.nested is not None:
            raise ValueError(
                f"the targets of {model.objective} depend on the parameters, so logs cannot certify it: "
                "use a property with no nested P"
            )
        self._model, dynamics = model, dynamics_of(model)
        self._listed: Listed | None = listed_of(model)
        self.caveats: tuple[str, ...] = () if self._listed is None else (self._listed.caveat,)
        self._outcomes = outcomes = outcomes_of(dynamics)
        wide, flat = unfolded(model, policy)
        members = mixture(wide, flat)
        played = np.sum([table for _, table in members], axis=0).reshape(-1, *model.action_mask.shape)
        chosen, decided = played.any(axis=0), None
        self._rewards = np.empty(0, np.int64)
        if objective.reward is None:
            lost = np.isinf(dynamics.distance_to(model.goal, model.avoid))
            chosen, decided = chosen & ~lost[:, None], (model.goal, lost)
        self._played = _met(model, outcomes, chosen)
        if objective.reward is not None:
            self._rewards = np.unique(objective.reward[self._played])
        everywhere = (end[None] for end in parameter_box(dynamics))
        low, high = (end[self._rewards, 0] for end in enclosure(dynamics.table, *everywhere))
        rewards_vary = not np.allclose(low, high, rtol=1e-12, atol=0) or not np.isfinite(low).all()
        self._unknowns = Unknowns(dynamics, self._played, decided, rewards_vary)
        self._check_rewards()
        ties = None if self._listed is None else ties_of(dynamics, self._listed)
        self._tied = None if ties is None else (ties, Unknowns(ties.dynamics, self._played, decided, False))
        self._is_untied = False

        successors, entries = outcomes.keys % model.n_states, len(dynamics.table) + outcomes.kind
        merged = replace(
            dynamics,
            table=_WithKinds(outcomes),
            indptr=outcomes.indptr,
            successors=successors.astype(np.int32),
            expressions=entries.astype(np.int32),
        )
        model = unfolded(with_dynamics(model, merged), policy)[0]
        self._members = [(weight, RobustValue(model, table)) for weight, table in members]

    def limits(self, logs: Logs, gamma: float, *, optimistic: bool = False) -> Floats:
        """(N,): the true value is worse than its limit with probability at most `gamma`.

        If `optimistic`, it is better with at most that probability. Where nothing is proven, a limit is the
        end of what any value lies within, which for a reward may be infinite.
        """
        self._review_ties(logs)
        found = [
            sum(weight * member.limit(low, high, optimistic=optimistic) for weight, member in self._members)
            for low, high in self._ranges(logs, gamma)
        ]
        outward = -1 if self._model.maximise != optimistic else 1
        limits = np.array(found)
        rounding = np.nan_to_num(np.abs(limits), posinf=0) * 1e-15 * (len(self._members) - 1)
        return (limits + outward * rounding).clip(*widest_range(self._model))

    def vaguest(self, one: Logs, gamma: float, most: int) -> list[str]:
        """The policy's choices that have the widest ranges in one environment, one from each pool."""
        outcomes, (low, high) = self._outcomes, next(self._ranges(one, gamma))
        widths = (high - low)[len(outcomes.table) + outcomes.kind]
        if self._tied is not None and not self._is_untied:
            outcomes = self._tied[1].outcomes
        rows, trials = owners(outcomes.indptr), outcomes.pooled(counts_of(one))[1][0]
        open_ = np.flatnonzero(self._played[rows] & (np.diff(outcomes.indptr) > 1)[rows] & (widths > 1e-9))
        open_ = open_[np.argsort(-widths[open_].round(9), kind="stable")]
        first = np.sort(np.unique(outcomes.cell_pool[outcomes.cell[open_]], return_index=True)[1])
        return [
            f"{dynamics_of(self._model).describe_row(rows[outcome])} "
            f"({int(trials[outcomes.cell[outcome]]):,} logged, counting the choices like it)"
            for outcome in open_[first[:most]]
        ]

    def _review_ties(self, logs: Logs) -> None:
        """Says that the ties are assumed, or else drops that assumption for good."""
        if self._listed is None or self._tied is None or self._is_untied:
            return
        ties, dynamics = self._tied[0], dynamics_of(self._model)
        step = max(1, (1 << 18) // len(ties.slope))
        parts = (counts_of(logs)[start : start + step] for start in range(0, len(logs), step))
        made = f"the {len(self._listed.probes):,} environments that were made"
        caveat = (
            f"This takes it that probabilities which were constant, or linear in one another, in {made} are "
            "so in every logged one, and pools their counts. The logs do not contradict that, but cannot "
            "prove it. from_returns needs no such assumption."
        )
        if (outcome := ties.contradicted(parts, len(logs))) is not None:
            self._is_untied = True
            row, successor = divmod(int(self._outcomes.keys[outcome]), dynamics.n_states)
            caveat = (
                f"The logs of {dynamics.describe_row(row)} to {dynamics.describe_state(successor)} do not "
                f"fit how the probabilities moved together in {made}. So no counts are pooled, which is "
                "looser. Check that the model is of the environments that were logged."
            )
        self.caveats += (caveat,) * (caveat not in self.caveats)

    def _ranges(self, logs: Logs, gamma: float) -> Iterator[Ends]:
        """For each environment: the ends of `_WithKinds`."""
        for part in count_chunks(logs):
            (low, high), kinds = self._part_ranges(part, gamma)
            if self._listed is not None:
                self._listed.bound_rewards(self._outcomes.sums, kinds, (low, high))
            unread = np.setdiff1d(np.arange(len(low)), self._rewards)  # no other entry is read
            low[unread] = high[unread] = 0
            low = low if is_signed(self._model) else low.clip(0)
            yield from zip(
                np.vstack([low, kinds[0]]).T.copy(), np.vstack([high, kinds[1]]).T.copy(), strict=True
            )

    def _part_ranges(self, counts: sparse.csr_array, gamma: float) -> tuple[Ends, Ends]:
        if self._tied is None:
            return self._unknowns.ranges(counts, gamma)
        ties, unknowns = self._tied
        lower, upper = ties.untied(unknowns.ranges(counts, gamma)[1])
        if not self._is_untied:
            hidden = np.full((len(self._outcomes.table), counts.shape[0]), np.inf)
            return (-hidden, hidden), (lower, upper)
        # The logs chose this branch, so it may only widen: then it holds whether or not the ties do.
        entries, own = self._unknowns.ranges(counts, gamma)
        return entries, (np.minimum(lower, own[0]), np.maximum(upper, own[1]))

    def _check_rewards(self) -> None:
        model, dynamics, (low, high) = self._model, dynamics_of(self._model), self._unknowns.box
        box = low[None, : len(model.parameters)], high[None, : len(model.parameters)]
        learnt = self._unknowns.is_learnt
        with np.errstate(invalid="ignore"):
            centre = box[0] + (box[1] - box[0]) * 0.37  # stands for a parameter that logs can pin down
        ends = enclosure(dynamics.table, *(np.where(learnt, centre, end) for end in box))
        if self._listed is not None:
            sums = self._outcomes.sums
            self._listed.bound_rewards(
                sums, (np.zeros((sums.shape[0], 1)), np.ones((sums.shape[0], 1))), ends
            )
        if (bounded := np.isfinite(np.hstack(ends)[self._rewards]).all(axis=1)).all():
            return
        reward = dynamics.table.describe(int(self._rewards[bounded.argmin()]))
        is_written = self._listed is None and not dynamics.is_tabulated
        remedy = ": fix its parameters as constants, or" if is_written else ", as it varies by environment:"
        raise ValueError(
            f"logged transitions cannot bound the reward {reward}{remedy} certify the episodes' returns with "
            "from_returns"
        )


def _met(model: UPMDP, outcomes: Outcomes, played: Bools) -> Bools:
    """(S * A,): the choices that a run can make."""
    size, rows = model.n_states, owners(outcomes.indptr)
    played = (played & ~(model.goal | model.avoid)[:, None]).ravel()
    taken, starts = played[rows], np.flatnonzero(model.initial)
    sources: Ints = np.append(rows[taken] // model.n_actions, np.full(len(starts), size))
    targets: Ints = np.append(outcomes.keys[taken] % size, starts)
    edges = sources.astype(np.int32), targets.astype(np.int32)
    graph = sparse.csr_array((np.ones(len(sources)), edges), (size + 1, size + 1))
    reached = csgraph.breadth_first_order(graph, size, return_predecessors=False)
    return played & np.repeat(np.isin(np.arange(size), reached), model.n_actions)
