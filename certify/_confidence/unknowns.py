"""The unknowns that a policy meets, and the ranges that counts give them."""

from functools import cached_property

import numpy as np
from scipy import sparse

from upmdp_gym._arrays import Bools, Floats, owners
from upmdp_gym._dynamics import Dynamics, enclosure, parameter_box
from upmdp_gym._logs import outcomes_of

from .events import events_of
from .monotone import monotone
from .rates import rate_at_least

Ends = tuple[Floats, Floats]  # the least and the greatest


class Unknowns:
    """Those of the choices `played` (S * A,) share gamma, and with `every_parameter` all parameters do.

    Logs of any choice may bound them. Each end of a range takes a share, unless it cannot matter. For that,
    a value that is a probability gives the states that are `decided`: those won, and those lost.
    """

    def __init__(
        self, dynamics: Dynamics, played: Bools, decided: tuple[Bools, Bools] | None, every_parameter: bool
    ) -> None:
        self._dynamics, self._count = dynamics, len(dynamics.table.parameters)
        self.outcomes = outcomes = outcomes_of(dynamics)
        self._events = events = events_of(outcomes)
        cells = np.unique(outcomes.cell[played[owners(outcomes.indptr)]])
        parameters = np.arange(self._count) if every_parameter else events.depends[cells].indices
        needed = np.append(parameters, self._count + outcomes.cell_kind[cells])
        self._used = np.flatnonzero(np.isin(events.unknown, needed))
        self._unknowns, self._which = np.unique(events.unknown[self._used], return_inverse=True)
        is_bounded = np.isin(np.arange(self._count + outcomes.sums.shape[0]), self._unknowns)
        self.is_learnt, fixed = np.split(is_bounded, [self._count])
        self._shares = 2 * len(self._unknowns)
        if decided is not None and self.is_learnt.any():
            self._shares -= int((self.is_learnt & monotone(outcomes, played, *decided, fixed)).sum())

    def ranges(self, counts: sparse.csr_array, gamma: float) -> tuple[Ends, Ends]:
        """From (N, O): the ends of the table's entries (E, N), and those of the kinds (K, N)."""
        outcomes, count = self.outcomes, self._count
        least, most = self.bounds(counts, gamma)
        low, high = enclosure(outcomes.table, least[:, :count], most[:, :count])
        chances = np.unique(self._dynamics.expressions)
        low[chances], high[chances] = low[chances].clip(0, 1), high[chances].clip(0, 1)
        lower = np.maximum(outcomes.sums @ low * (1 - 1e-14), least[:, count:].T).clip(0, 1)
        upper = np.minimum(outcomes.sums @ high * (1 + 1e-14), most[:, count:].T).clip(0, 1)
        # Ends can cross only where a bound is wrong, which gamma allows for.
        return (low, high), (np.minimum(lower, upper), np.maximum(lower, upper))

    def bounds(self, counts: sparse.csr_array, gamma: float) -> Ends:
        """(N, unknowns) each."""
        events, used, n = self._events, self._used, counts.shape[0]
        hits, trials = self.outcomes.pooled(counts)
        hits, trials = hits @ events.cells[used].T, trials[:, events.example[used]]
        intercept, slope = events.intercept[used], events.slope[used]
        falls = slope < 0  # then its complement rises
        hits, intercept = np.where(falls, trials - hits, hits), np.where(falls, 1 - intercept, intercept)
        slope, each = np.abs(slope), gamma / max(1, self._shares)
        least, most = (np.tile(end, (n, 1)) for end in self.box)
        rows, columns = np.nonzero(trials)
        pairs, group = np.unique(rows * len(self._unknowns) + self._which[columns], return_inverse=True)
        where = pairs // max(1, len(self._unknowns)), self._unknowns[pairs % max(1, len(self._unknowns))]
        hits, trials, a, b = hits[rows, columns], trials[rows, columns], intercept[columns], slope[columns]
        steepest = np.zeros(len(self._unknowns))
        np.maximum.at(steepest, self._which, slope)
        scale = np.sqrt(slope / steepest[self._which])[columns]  # a flatter event says less
        low, high, margin = least[where], most[where], events.margin[used][columns]
        least[where] = rate_at_least(group, hits, trials, a + margin, b, low, high, each, scale)
        most[where] = -rate_at_least(
            group, trials - hits, trials, 1 - a + margin, b, -high, -low, each, scale
        )
        return np.minimum(least, most), np.maximum(least, most)

    @cached_property
    def box(self) -> Ends:
        """(unknowns,) each: what is known with no logs."""
        events, kinds = self._events, self.outcomes.sums.shape[0]
        low, high = parameter_box(self._dynamics)
        low, high = np.append(low, np.zeros(kinds)), np.append(high, np.ones(kinds))
        ends = np.sort(
            (np.array([-events.margin, 1 + events.margin]) - events.intercept) / events.slope, axis=0
        )
        np.maximum.at(low, events.unknown, ends[0])
        np.minimum.at(high, events.unknown, ends[1])
        return low, high
