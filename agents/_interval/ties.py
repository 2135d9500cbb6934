"""Chooses among the policies that solve the game."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from certify._engine import (
    ROUNDOFF,
    Ranges,
    attained,
    best_actions,
    compiled,
    game_of,
    ranges,
    with_short_runs,
)
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Ints
from upmdp_gym._model import objective_of

from .solving import TOLERANCE, Outcome, induction_for, needs_induction, outcomes


def interval_policies(
    model: UPMDP, scenarios: Scenarios, *, in_time: Callable[[], bool] = lambda: True
) -> Iterator[Ints]:
    """(S,) each: the game's policy, or the best so far once not `in_time`; then that of `IntervalMDP`."""
    spans = ranges(model, scenarios)
    *_, last = outcomes(model, spans, TOLERANCE, in_time)
    yield last.actions
    yield with_ties_broken(model, spans, last, TOLERANCE, in_time).actions


def with_ties_broken(
    model: UPMDP,
    spans: Ranges,
    outcome: Outcome,
    tolerance: float,
    in_time: Callable[[], bool] = lambda: True,
) -> Outcome:
    """The plan for the middle of the ranges, if that solves the game too; or else with shorter runs.

    Where nature can undo any policy, they all tie, and the game's own is arbitrary. This is still a function
    of the ranges alone, so the support is as it was.
    """
    if not outcome.within(tolerance) or not np.isfinite(outcome.upper):
        return outcome
    with suppress(ArithmeticError, MemoryError), np.errstate(all="ignore"):
        for actions in _alternatives(model, spans, outcome.actions, in_time):
            if np.array_equal(actions, outcome.actions):
                continue
            worst = _against_nature(model, spans, actions, outcome, tolerance, in_time)
            lower, upper = (worst, outcome.upper) if model.maximise else (outcome.lower, worst)
            other = Outcome(actions, min(lower, outcome.lower), max(upper, outcome.upper))
            if other.within(tolerance):
                return other
    return outcome


def _alternatives(model: UPMDP, spans: Ranges, own: Ints, in_time: Callable[[], bool]) -> Iterator[Ints]:
    recipe = compiled(model)
    column = spans.middle[: recipe.system.n_entries]
    if recipe.system.reward is not None:  # the support holds only this end of a reward's range
        rewards = recipe.unshifted.reward
        column[rewards] = (spans.low if model.maximise else spans.high)[rewards]
    if recipe.shift is not None:
        column[recipe.shift.first :] = recipe.shift.rows(column[: recipe.shift.first, None])[:, 0]
    for planned in True, False:
        if in_time():
            actions = best_actions(model, column, 1e-6) if planned else own
            quicker = with_short_runs(model, np.eye(model.n_actions)[actions], column[:, None])
            yield actions if quicker is None else quicker.argmax(axis=1)


def _against_nature(
    model: UPMDP,
    spans: Ranges,
    actions: Ints,
    outcome: Outcome,
    tolerance: float,
    in_time: Callable[[], bool],
) -> float:
    """A value that `actions` are proven to attain. The search for one ends near the `outcome`'s."""
    system, objective = spans.system, objective_of(model)
    states, chosen = np.divmod(system.source, model.n_actions)
    played, direction = actions[states] == chosen, 1.0 if objective.seeks_more else -1.0
    if needs_induction(model, spans):
        value, error = induction_for(model, spans, tolerance).value(played.astype(np.float64))
        found = value - direction * error
    else:
        game = game_of(spans, objective.seeks_more)
        best = outcome.upper if model.maximise else outcome.lower
        best = 1 - best if objective.complement else best
        enough = best - direction * 0.9 * tolerance * max(1.0, outcome.lower)
        found = attained(game, np.flatnonzero(played[game.system.source]), enough, tolerance, in_time)
    return 1 - found + direction * ROUNDOFF if objective.complement else found
