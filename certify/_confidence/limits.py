"""A limit on a policy's value in each logged environment, which is wrong with probability at most gamma."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from upmdp_gym import UPMDP, Logs
from upmdp_gym._arrays import Bools, Floats, Ints, owners
from upmdp_gym._dynamics import enclosure, parameter_box
from upmdp_gym._logs import Outcomes, outcomes_of

from .._betting import rate_at_least
from .._engine import RobustValue
from .._policies import Policy, mixture, unfolded
from .events import events_of
from .listed import Listed, listed_of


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

    `caveats` says what the limits take for granted. `gamma` is the one to ask for with a target risk.
    """

    gamma = 0.1

    def __init__(self, model: UPMDP, policy: Policy) -> None:
        if model._objective.nested is not None:
            raise ValueError(
                f"the targets of {model.objective} depend on the parameters, so logs cannot certify it: "
                "use a property with no nested P"
            )
        self._model, dynamics = model, model._dynamics
        self._listed: Listed | None = listed_of(model)
        self.caveats = () if self._listed is None else (self._listed.caveat,)
        self._outcomes = outcomes = outcomes_of(dynamics)
        self._events = events = events_of(outcomes)
        wide, flat = unfolded(model, policy)
        members = mixture(wide, flat)
        played = np.sum([table for _, table in members], axis=0).reshape(-1, *model.action_mask.shape)
        self._played = _met(model, outcomes, played.any(axis=0))
        cells = np.unique(outcomes.cell[self._played[owners(outcomes.indptr)]])
        needed = np.append(events.depends[cells].indices, len(model.parameters) + outcomes.cell_kind[cells])
        self._rewards = np.empty(0, np.int64)
        if model._objective.reward is not None:
            self._rewards = np.unique(model._objective.reward[self._played])
        everywhere = (end[None] for end in parameter_box(dynamics))
        low, high = (end[self._rewards, 0] for end in enclosure(dynamics.table, *everywhere))
        if not np.allclose(low, high, rtol=1e-12, atol=0) or not np.isfinite(low).all():
            needed = np.append(needed, np.arange(len(model.parameters)))
        self._used = np.flatnonzero(np.isin(events.unknown, needed))
        self._unknowns, self._which = np.unique(events.unknown[self._used], return_inverse=True)
        self._check_rewards()

        successors, entries = outcomes.keys % model.n_states, len(dynamics.table) + outcomes.kind
        merged = replace(
            dynamics,
            table=_WithKinds(outcomes),
            indptr=outcomes.indptr,
            successors=successors.astype(np.int32),
            expressions=entries.astype(np.int32),
        )
        model = unfolded(replace(model, _dynamics=merged), policy)[0]
        self._members = [(weight, RobustValue(model, table)) for weight, table in members]

    def limits(self, logs: Logs, gamma: float, *, optimistic: bool = False) -> Floats:
        """(N,): the true value is worse than its limit with probability at most `gamma`.

        If `optimistic`, it is better with at most that probability. Where nothing is proven, a limit is the
        end of what any value lies within, which for a reward may be infinite.
        """
        found = [
            sum(weight * member.limit(low, high, optimistic=optimistic) for weight, member in self._members)
            for low, high in self._ranges(logs, gamma)
        ]
        outward = -1 if self._model.maximise != optimistic else 1
        limits = np.array(found)
        rounding = np.nan_to_num(np.abs(limits), posinf=0) * 1e-15 * (len(self._members) - 1)
        return (limits + outward * rounding).clip(*self._model._range)

    def vaguest(self, one: Logs, gamma: float, most: int) -> list[str]:
        """The policy's choices that have the widest ranges in one environment, one from each pool."""
        outcomes, (low, high) = self._outcomes, next(self._ranges(one, gamma))
        widths = (high - low)[len(outcomes.table) + outcomes.kind]
        rows, trials = owners(outcomes.indptr), outcomes.pooled(one._counts)[1][0]
        open_ = np.flatnonzero(self._played[rows] & (np.diff(outcomes.indptr) > 1)[rows] & (widths > 1e-9))
        open_ = open_[np.argsort(-widths[open_].round(9), kind="stable")]
        first = np.sort(np.unique(outcomes.cell_pool[outcomes.cell[open_]], return_index=True)[1])
        return [
            f"{self._model._dynamics.describe_row(rows[outcome])} "
            f"({int(trials[outcomes.cell[outcome]]):,} logged, counting the choices like it)"
            for outcome in open_[first[:most]]
        ]

    def _ranges(self, logs: Logs, gamma: float) -> Iterator[tuple[Floats, Floats]]:
        """For each environment: the ends of `_WithKinds`."""
        outcomes, count = self._outcomes, len(self._model.parameters)
        probabilities = np.unique(self._model._dynamics.expressions)
        for part in logs._parts():
            least, most = self._bounds(part, gamma)
            low, high = enclosure(outcomes.table, least[:, :count], most[:, :count])
            low[probabilities], high[probabilities] = (
                low[probabilities].clip(0, 1),
                high[probabilities].clip(0, 1),
            )
            lower = np.maximum(outcomes.sums @ low * (1 - 1e-14), least[:, count:].T).clip(0, 1)
            upper = np.minimum(outcomes.sums @ high * (1 + 1e-14), most[:, count:].T).clip(0, 1)
            if self._listed is not None:
                self._listed.bound_rewards(outcomes.sums, (lower, upper), (low, high))
            # No other entry is read. Ends can cross only where a bound is wrong, which gamma allows for.
            unread = np.setdiff1d(np.arange(len(low)), self._rewards)
            low[unread] = high[unread] = 0
            low = low if self._model._is_signed else low.clip(0)
            low, high = (
                np.vstack([low, np.minimum(lower, upper)]),
                np.vstack([high, np.maximum(lower, upper)]),
            )
            yield from zip(low.T.copy(), high.T.copy(), strict=True)

    def _bounds(self, counts: sparse.csr_array, gamma: float) -> tuple[Floats, Floats]:
        """(N, unknowns) each."""
        events, used, n = self._events, self._used, counts.shape[0]
        hits, trials = self._outcomes.pooled(counts)
        hits, trials = hits @ events.cells[used].T, trials[:, events.example[used]]
        intercept, slope = events.intercept[used], events.slope[used]
        falls = slope < 0  # then its complement rises
        hits, intercept = np.where(falls, trials - hits, hits), np.where(falls, 1 - intercept, intercept)
        slope, each = np.abs(slope), gamma / 2 / max(1, len(self._unknowns))
        least, most = (np.tile(end, (n, 1)) for end in self._box)
        rows, columns = np.nonzero(trials)
        pairs, group = np.unique(rows * len(self._unknowns) + self._which[columns], return_inverse=True)
        where = pairs // max(1, len(self._unknowns)), self._unknowns[pairs % max(1, len(self._unknowns))]
        hits, trials, a, b = hits[rows, columns], trials[rows, columns], intercept[columns], slope[columns]
        low, high, margin = least[where], most[where], events.margin[used][columns]
        least[where] = rate_at_least(group, hits, trials, a + margin, b, low, high, each)
        most[where] = -rate_at_least(group, trials - hits, trials, 1 - a + margin, b, -high, -low, each)
        return np.minimum(least, most), np.maximum(least, most)

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        """(unknowns,) each: what is known with no logs."""
        events, kinds = self._events, self._outcomes.sums.shape[0]
        low, high = parameter_box(self._model._dynamics)
        low, high = np.append(low, np.zeros(kinds)), np.append(high, np.ones(kinds))
        ends = np.sort(
            (np.array([-events.margin, 1 + events.margin]) - events.intercept) / events.slope, axis=0
        )
        np.maximum.at(low, events.unknown, ends[0])
        np.minimum.at(high, events.unknown, ends[1])
        return low, high

    def _check_rewards(self) -> None:
        model, (low, high) = self._model, self._box
        box = low[None, : len(model.parameters)], high[None, : len(model.parameters)]
        learnt = np.isin(np.arange(len(model.parameters)), self._unknowns)
        with np.errstate(invalid="ignore"):
            centre = box[0] + (box[1] - box[0]) * 0.37  # stands for a parameter that logs can pin down
        ends = enclosure(model._dynamics.table, *(np.where(learnt, centre, end) for end in box))
        if self._listed is not None:
            sums = self._outcomes.sums
            self._listed.bound_rewards(
                sums, (np.zeros((sums.shape[0], 1)), np.ones((sums.shape[0], 1))), ends
            )
        if (bounded := np.isfinite(np.hstack(ends)[self._rewards]).all(axis=1)).all():
            return
        reward = model._dynamics.table.describe(int(self._rewards[bounded.argmin()]))
        is_written = self._listed is None and not model._dynamics.is_tabulated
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
