"""Events whose probability is linear in one unknown, so that their counts bound it.

In `{a: r * p, b: r * (1 - p), c: 1 - r}`, "a or b" has probability r. Choices with different expressions can
thus all speak of one parameter. A pool that does not reveal each of its parameters in this way has its cells'
probabilities as unknowns of their own. All of this follows from the model, and none from the logs.

Values at a few points suggest the lines, and each is then proven in fractions. Whatever the points miss only
leaves a range wider.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from upmdp_gym._arrays import Bools, Floats, Ints, pointers
from upmdp_gym._dynamics import enclosure
from upmdp_gym._logs import Outcomes

_MOST_CELLS = 8  # of a pool whose every subset is tried
_POINTS, _CLOSE = 8, 1e-12


@dataclass(frozen=True, eq=False)
class Events:
    """Event e has probability `intercept[e] + slope[e] * x`, where x is `unknown[e]`.

    The unknowns are the P parameters, and then the probability of each kind of outcome. A pool has at most
    one event for each.
    """

    unknown: Ints
    intercept: Floats
    slope: Floats
    cells: sparse.csr_array  # (events, C)
    example: Ints  # one cell of its pool
    depends: sparse.csr_array  # (C, P), Boolean
    covered: Bools  # (C,): whether its pool's parameters are all revealed there

    @property
    def margin(self) -> Floats:
        """On each event's probability, for the rounding of its line."""
        return 1e-11 + 1e-14 * np.abs(self.intercept)


def events_of(outcomes: Outcomes) -> Events:
    table, count = outcomes.table, len(outcomes.table.parameters)
    starts = pointers(np.bincount(outcomes.cell_pool))
    points = _points(count)
    found: list[tuple[int, float, float, Ints]] = []
    depends = sparse.csr_array((len(outcomes.cell_pool), count), dtype=bool)
    covered = np.zeros(len(outcomes.cell_pool), dtype=bool)
    if np.isfinite(enclosure(table, points[:1], points[:1])[0]).any():  # else the expressions are hidden
        depends = outcomes.changes(points[0], points[1] / 7) != 0
        chances, lines = outcomes.chances(points), _Lines(points)
        for first, stop in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
            needed = set(depends.indices[depends.indptr[first] : depends.indptr[stop]].tolist())
            revealed: set[int] = set()
            for parameter, subset in lines.suggested(chances[first:stop]) if needed else ():
                if parameter not in revealed and (line := outcomes.line(first + subset, parameter)):
                    revealed.add(parameter)
                    found.append((parameter, *line, first + subset))
            covered[first:stop] = needed <= revealed
    for cell in np.flatnonzero(~covered & (np.diff(starts) > 1)[outcomes.cell_pool]).tolist():
        found.append((count + outcomes.cell_kind[cell], 0.0, outcomes.cell_size[cell], np.array([cell])))
    unknown, intercept, slope = np.array([event[:3] for event in found]).reshape(-1, 3).T
    members = np.concatenate([np.empty(0, np.int64), *(event[3] for event in found)])
    indptr = pointers(np.array([len(event[3]) for event in found], dtype=np.int64))
    cells = sparse.csr_array((np.ones(len(members)), members, indptr), (len(found), len(covered)))
    return Events(unknown.astype(np.int64), intercept, slope, cells, members[indptr[:-1]], depends, covered)


def _points(count: int) -> Floats:
    """Random ones, and others near 0 and 1, which show up tiny terms."""
    rng = np.random.default_rng(0)
    tiny = 10 ** rng.uniform(-12, -1, (_POINTS // 2, count))
    return np.vstack([rng.uniform(0.1, 1.1, (_POINTS, count)), tiny, 1 - tiny])


class _Lines:
    def __init__(self, points: Floats) -> None:
        self._points = points.T
        self._order = np.argsort(_shape(self._points))
        self._shapes = _shape(self._points)[self._order]

    def suggested(self, chances: Floats) -> Iterator[tuple[int, Ints]]:
        """The sums of these cells that look like lines, steepest first: each one's parameter and cells."""
        size = len(chances)
        if size > _MOST_CELLS:
            subsets = sparse.eye_array(size, format="csr")
        else:
            subsets = sparse.csr_array(np.arange(1, 2**size - 1)[:, None] >> np.arange(size) & 1)
        with np.errstate(all="ignore"):
            sums = subsets @ chances
            shapes = _shape(sums)
            near = self._order[np.searchsorted((self._shapes[1:] + self._shapes[:-1]) / 2, shapes)]
            x = self._points[near]
            slope = (sums[:, _POINTS] - sums[:, -1]) / (x[:, _POINTS] - x[:, -1])
            intercept = sums[:, _POINTS] - slope * x[:, _POINTS]
            misfit = np.abs(intercept[:, None] + slope[:, None] * x - sums).max(axis=1)
        lines = np.flatnonzero((misfit < _CLOSE) & (np.abs(slope) > 1e-9))
        for line in lines[np.argsort(np.abs(slope[lines]).round(9), kind="stable")][::-1]:
            yield int(near[line]), subsets.indices[slice(*subsets.indptr[line : line + 2])]


def _shape(rows: Floats) -> Floats:
    """A number that is the same for a row and for any line through it."""
    return (rows[:, 1] - rows[:, 0]) / (rows[:, 2] - rows[:, 0])
