"""The parameters in which the chance of the goal is provably monotone, so that one end of a range matters.

Let a choice's probabilities be lines in one parameter, with slopes that sum to 0. If all that falls leads to
states that are lost, or all that rises leads to goals, the choice gets no worse as the parameter grows. That
needs only values from 0 to 1, so it holds for any steps left, memory or discount. If it holds in every played
choice that has the parameter, the value is monotone in it, whatever the other parameters are.

Move each true parameter to the nearest point of its range. The limit is no better than the value there, and
that is no better than the true value unless the end on the worse side is wrong.
"""

from fractions import Fraction

import numpy as np

from upmdp_gym._arrays import Bools, Ints, owners
from upmdp_gym._dynamics import enclosure, linear_entries
from upmdp_gym._logs import Outcomes


def monotone(outcomes: Outcomes, played: Bools, won: Bools, lost: Bools, fixed: Bools) -> Bools:
    """(P,), for the choices `played` (S * A,) and the states `won` and `lost` (S,).

    The kinds that are `fixed` (K,) have ranges of their own, so their parameters cannot be moved.
    """
    count, rows = len(outcomes.table.parameters), owners(outcomes.indptr)
    met = np.flatnonzero(played[rows] & (np.diff(outcomes.indptr) > 1)[rows])
    kinds, successors = outcomes.kind[met], outcomes.keys[met] % len(won)
    slopes = _slopes(outcomes, np.unique(kinds))
    proven = np.full(count, slopes is not None)
    if slopes is None:
        return proven
    # A choice is known by its outcomes' kinds, and by which of them are won or lost.
    marks = np.column_stack([kinds, won[successors], lost[successors]]).tolist()
    choices: dict[int, list[tuple[int, ...]]] = {}
    for row, mark in zip(rows[met].tolist(), marks, strict=True):
        choices.setdefault(row, []).append(tuple(mark))
    rises, falls = proven.copy(), proven.copy()
    for choice in set(map(tuple, choices.values())):
        parameters = {parameter for kind, _, _ in choice for parameter in slopes[kind]}
        for parameter in parameters:
            own = [(slopes[kind].get(parameter, 0), is_won, is_lost) for kind, is_won, is_lost in choice]
            proven[parameter] &= len(parameters) == 1 and not sum(slope for slope, _, _ in own)
            proven[parameter] &= not any(fixed[kind] for kind, _, _ in choice)
            for sign, holds in (1, rises), (-1, falls):
                from_lost = all(is_lost for slope, _, is_lost in own if sign * slope < 0)
                to_won = all(is_won for slope, is_won, _ in own if sign * slope > 0)
                holds[parameter] &= from_lost or to_won
    return proven & (rises | falls)


def _slopes(outcomes: Outcomes, kinds: Ints) -> dict[int, dict[int, Fraction]] | None:
    """Each kind's slope in each of its parameters. None unless all are sums of lines and constants."""
    table, sums = outcomes.table, outcomes.sums
    everywhere = np.full((1, len(table.parameters)), np.inf)
    is_constant = np.isfinite(np.ptp(enclosure(table, -everywhere, everywhere), axis=0))[:, 0]
    lines = linear_entries(table)
    slopes: dict[int, dict[int, Fraction]] = {}
    for kind in kinds.tolist():
        own, terms = slopes.setdefault(kind, {}), slice(*sums.indptr[kind : kind + 2])
        for entry, times in zip(sums.indices[terms].tolist(), sums.data[terms].tolist(), strict=True):
            if entry in lines:
                parameter, slope, _ = lines[entry]
                own[parameter] = own.get(parameter, 0) + int(times) * slope
            elif not is_constant[entry]:
                return None
    return slopes
