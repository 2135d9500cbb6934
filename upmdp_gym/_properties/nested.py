"""The goal and avoid sets of a formula with an inner P, scenario by scenario.

Each inner comparison is true, false or unknown in each state, from verified bounds on its probability.
Only where an unknown decides a state's part is the scenario done again, with fractions for the ties.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from hashlib import blake2b

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._checks import listing
from .._dynamics import Dynamics
from .arithmetic import Truth, known
from .conditions import Condition, Exceeds, truth
from .enclosure import enclosures
from .exact import ExactUntil
from .rationals import TooCostly, WithParameters
from .stack import stacked

_STACKED_TRANSITIONS = 50_000
_REMEMBERED_BYTES = 1 << 26
_RESCALING = Fraction(1, 10**13)  # a gap this small may come from a row's sum not being exactly 1


@dataclass(frozen=True, eq=False, repr=False)
class NestedUntil:
    """Inner formulas look past the outer one's goal, so they are checked on the whole model."""

    dynamics: Dynamics
    left: Condition
    right: Condition
    states: Ints  # (K,): in the objective's model
    origins: Ints  # (K,): the same in `dynamics`
    is_open: Bools  # (K,): whether the right side counts at that state's step
    is_last: Bools  # (K,): whether no step is left
    # A fit asks for the same scenarios at every iteration.
    _remembered: dict[bytes, bytes] = field(default_factory=dict, init=False)

    def resolve(self, table: Floats) -> tuple[Bools, Bools]:
        """Expression values (E, N) to which of `states` are goals, and which are avoided: (K, N) each."""
        table, count = table[: len(self.dynamics.table)], len(self.states)
        keys = [blake2b(column.tobytes(), digest_size=16).digest() for column in table.T]
        found = {key: self._remembered.get(key, b"") for key in keys}
        missing = list({key: index for index, key in enumerate(keys) if not found[key]}.values())
        width = max(1, _STACKED_TRANSITIONS // max(len(self.dynamics.successors), count))
        for begin in range(0, len(missing), width):
            part = missing[begin : begin + width]
            for index, row in zip(part, self._parts(table[:, part]), strict=True):
                if len(self._remembered) * (count // 4 + 200) > _REMEMBERED_BYTES:
                    self._remembered.clear()
                found[keys[index]] = self._remembered[keys[index]] = np.packbits(row).tobytes()
        packed = np.frombuffer(b"".join(found[key] for key in keys), np.uint8).reshape(
            len(keys), -(-count // 4)
        )
        both = np.unpackbits(packed, axis=1, count=2 * count).T.astype(bool)
        return both[:count], both[count:]

    def _parts(self, table: Floats) -> Bools:
        """(N, 2K): the goals, then the avoided states."""
        parts = self._truth(_Checker(self.dynamics, table), None)
        result = parts.surely
        for scenario in np.flatnonzero(parts.unknown.any(axis=1)):
            origins = np.tile(self.origins, 2)
            needed = np.bincount(origins[parts.unknown[scenario]], minlength=self.dynamics.n_states) > 0
            again = self._truth(_Checker(self.dynamics, table[:, [scenario]]), needed)
            if (lost := again.unknown[0] & parts.unknown[scenario]).any():
                raise ValueError(self._undecided(int(origins[lost.argmax()]), table[:, scenario]))
            result[scenario] |= again.surely[0]
        return result

    def _truth(self, checker: "_Checker", needed: Bools | None) -> Truth:
        left, right = (
            Truth(side.surely[:, self.origins], side.possibly[:, self.origins])
            for side in (checker.truth(self.left, needed), checker.truth(self.right, needed))
        )
        goal = right & known(self.is_open)
        avoid = ~goal & (~left | known(self.is_last))
        return Truth(np.hstack([goal.surely, avoid.surely]), np.hstack([goal.possibly, avoid.possibly]))

    def _undecided(self, state: int, column: Floats) -> str:
        table = self.dynamics.table
        assert isinstance(table, WithParameters)
        values = zip(table.parameters, table.scenario(column).tolist(), strict=True)
        scenario = f" with {listing([f'{n}={v!r}' for n, v in values], 4)}" if table.parameters else ""
        return (
            f"a nested P cannot be decided in {self.dynamics.describe_state(state)}{scenario}: its "
            "probability is within numerical error of its bound, and exact arithmetic cannot settle it at "
            "this size or with these rounded probabilities; move the bound a little"
        )


class _Checker:
    """Conditions in a few scenarios at once."""

    def __init__(self, dynamics: Dynamics, table: Floats) -> None:
        self._dynamics, self._table = dynamics, table
        self._stack = stacked(dynamics, table)
        self._shape = table.shape[1], dynamics.n_states

    def truth(self, condition: Condition, exactly: Bools | None) -> Truth:
        """(N, S). With one scenario, ties in the states `exactly` are settled where that is possible."""
        result = truth(condition, lambda inner: self._exceeds(inner, exactly))
        return Truth(
            np.broadcast_to(result.surely, self._shape), np.broadcast_to(result.possibly, self._shape)
        )

    def _exceeds(self, inner: Exceeds, exactly: Bools | None) -> Truth:
        everywhere = None if exactly is None else np.ones_like(exactly)
        left, right = self.truth(inner.left, everywhere), self.truth(inner.right, everywhere)
        # The probability grows with both sides, so their unknown states can only put it between these.
        least = most = self._compare(inner, left.surely.ravel(), right.surely.ravel(), exactly)
        if left.unknown.any() or right.unknown.any():
            most = self._compare(inner, left.possibly.ravel(), right.possibly.ravel(), exactly)
        return Truth(least.surely.reshape(self._shape), most.possibly.reshape(self._shape))

    def _compare(self, inner: Exceeds, left: Bools, right: Bools, exactly: Bools | None) -> Truth:
        if inner.bound == int(inner.strict):  # >= 0, or > 1
            return known(np.full(len(left), not inner.strict))
        qualitative = inner.bound in (0, 1)
        value, opened = enclosures(self._stack, left, right, inner.window, inner.maximise, qualitative)
        if qualitative:
            return known(value.one if inner.bound else ~value.zero)
        bound = float(inner.bound)  # a float strictly beyond this is also beyond the fraction
        surely, possibly = value.one | (value.low > bound), ~value.zero & (value.high >= bound)
        if exactly is not None and (ties := np.flatnonzero(exactly & possibly & ~surely).tolist()):
            solver = ExactUntil(self._dynamics, self._table[:, 0], left, right, inner.maximise)
            with suppress(TooCostly):
                for state, exact in zip(ties, solver.values(ties, inner.window, opened), strict=True):
                    gap = exact - inner.bound
                    if not (solver.rescaled and 0 < abs(gap) < _RESCALING * inner.bound):
                        surely[state] = possibly[state] = gap > 0 or (gap == 0 and not inner.strict)
        return Truth(surely, possibly)
