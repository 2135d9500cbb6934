"""An until's extreme probability in fractions, for the few states in which rounding hides the answer."""

from collections import defaultdict
from fractions import Fraction

from .._arrays import Bools, Floats
from .._dynamics import Dynamics
from .enclosure import Enclosure
from .paths import Window
from .rationals import Rationals, TooCostly, bits

MOST_WORK = 2_000_000  # operations on small fractions, which take a few seconds
_GOAL, _SINK = -1, -2
Row = dict[int, Fraction]


class ExactUntil:
    """One scenario. Only the states that the asked ones depend on are visited."""

    def __init__(self, dynamics: Dynamics, column: Floats, left: Bools, right: Bools, maximise: bool) -> None:
        self._dynamics, self._chances = dynamics, Rationals(dynamics.table, column)
        self._left, self._right, self._best = left, right, max if maximise else min
        self._rows: dict[int, list[Row]] = {}
        self._work = 0
        self.rescaled = False  # whether some row that was used sums to 1 only up to rounding

    def values(self, states: list[int], window: Window, opened: Enclosure) -> list[Fraction]:
        """`opened` encloses the probabilities once the window has opened. May raise TooCostly."""
        layers = [set(states)]
        for step in range(window.horizon):
            moving = [s for s in layers[-1] if self._moves(s, step >= window.first)]
            layers.append({t for s in moving for row in self._choices(s) for t in row})
            self._spend(len(layers[-1]))
        if window.last is None:
            later = self._unbounded(layers[-1], opened)
        else:
            later = {s: Fraction(int(self._right[s])) for s in layers[-1]}
        for step in reversed(range(window.horizon)):
            is_open = step >= window.first
            later = {
                s: self._best(self._worth(row, later) for row in self._choices(s))
                if self._moves(s, is_open)
                else Fraction(int(is_open and self._right[s]))
                for s in layers[step]
            }
        return [later[s] for s in states]

    def _moves(self, state: int, is_open: bool) -> bool:
        return bool(self._left[state]) and not (is_open and self._right[state])

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > MOST_WORK:
            raise TooCostly

    def _times(self, a: Fraction, b: Fraction) -> Fraction:
        size = (bits(a) + bits(b)) // 256
        self._spend(1 + size + size * size // 32)
        return a * b

    def _worth(self, row: Row, values: Row) -> Fraction:
        return sum((self._times(chance, values[t]) for t, chance in row.items()), Fraction(0))

    def _choices(self, state: int) -> list[Row]:
        if state not in self._rows:
            dynamics, rows = self._dynamics, []
            for index in range(state * dynamics.n_actions, (state + 1) * dynamics.n_actions):
                row: Row = defaultdict(Fraction)
                for term in range(dynamics.indptr[index], dynamics.indptr[index + 1]):
                    self._spend(4)
                    if chance := self._chances[int(dynamics.expressions[term])]:
                        row[int(dynamics.successors[term])] += chance
                if total := sum(row.values()):
                    self.rescaled |= total != 1
                    rows.append({t: chance / total for t, chance in row.items()})
            self._rows[state] = rows
        return self._rows[state]

    def _unbounded(self, states: set[int], opened: Enclosure) -> Row:
        """Policy iteration. It switches only for a strict gain, so it never closes a loop."""
        order, values, pending = [], {}, sorted(states)
        for state in pending:
            if state not in values:
                values[state] = Fraction(float(opened.low[state]))
                if not (opened.zero[state] or opened.one[state]):
                    order.append(state)
                    pending += [t for row in self._choices(state) for t in row]
        policy = {s: self._best(self._choices(s), key=lambda row: self._worth(row, values)) for s in order}
        while True:
            self._evaluate(policy, values)
            switched = False
            for state in order:
                row = self._best(self._choices(state), key=lambda row: self._worth(row, values))
                if self._worth(row, values) != values[state]:
                    policy[state], switched = row, True
            if not switched:
                return values

    def _evaluate(self, policy: dict[int, Row], values: Row) -> None:
        """Writes the policy's values, by eliminating its states from the last to the first."""
        rows: dict[int, Row] = {state: defaultdict(Fraction) for state in policy}
        users: dict[int, set[int]] = defaultdict(set)
        for state, row in policy.items():
            for t, chance in row.items():
                rows[state][t if t in policy else _GOAL if values[t] else _SINK] += chance
                users[t].add(state)
        done = set()
        for state in reversed(policy):
            row = rows[state]
            leaving = 1 - row.pop(state, Fraction(0))  # if that is 0, the row is empty and worth 0
            rows[state] = row = {t: self._times(chance, 1 / leaving) for t, chance in row.items()}
            done.add(state)
            for user in users[state] - done:
                share = rows[user].pop(state)
                for t, chance in row.items():
                    rows[user][t] += self._times(share, chance)
                    users[t].add(user)
        values |= {_GOAL: Fraction(1), _SINK: Fraction(0)}
        for state in policy:
            values[state] = self._worth(rows[state], values)
