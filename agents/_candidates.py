"""Policies that gradient steps approach but never reach. Each is an (S, A) table.

A little weight on every action can cost a great deal over a long run, so these often win.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from certify import PrecisionError, evaluate
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats, Ints

from ._aim import Aim
from ._interval import interval_actions, unproven_actions

_CUTS = (1e-4, 0.03)


def pruned(table: Floats) -> Iterator[Floats]:
    """`table` without its rarest actions, then without more, then with only each state's likeliest."""
    for cut in _CUTS:
        kept = np.where(table >= cut * table.max(axis=1, keepdims=True), table, 0)
        yield kept / kept.sum(axis=1, keepdims=True)
    yield as_table(table.argmax(axis=1), table.shape[1])


def best_for(model: UPMDP, scenario: Scenarios) -> Iterator[Floats]:
    """The best policy for one scenario, unless it cannot be found.

    The ranges of one scenario are points. Their game is quick to solve even where runs can be very long.
    """
    try:
        actions = unproven_actions(model, scenario)
    except (ArithmeticError, MemoryError):
        return
    yield as_table(actions, model.n_actions)


def robust(model: UPMDP, scenarios: Scenarios, in_time: Callable[[], bool]) -> Iterator[Floats]:
    """The interval agent's policy, unless there is no time or it cannot be found."""
    if not in_time():
        return
    try:
        actions = interval_actions(model, scenarios, in_time=in_time)
    except (ArithmeticError, MemoryError):
        return
    yield as_table(actions, model.n_actions)


def promising(
    model: UPMDP, scenarios: Scenarios, aim: Aim, tables: Sequence[Floats], threads: int | None
) -> list[tuple[Floats, Floats]]:
    """Those of `tables` that gain on the one before in its deciding scenario, with their values (N,).

    A hopeless policy can be slow to evaluate, so one scenario screens it.
    """
    kept: list[tuple[Floats, Floats]] = []
    for table in tables:
        with suppress(PrecisionError):
            if kept:
                place = aim.deciding(kept[-1][1])[:1]
                gain = evaluate(model, table, scenarios._take(place), threads=threads) > kept[-1][1][place]
                if gain[0] != model.maximise or np.array_equal(table, kept[-1][0]):
                    continue
            kept.append((table, evaluate(model, table, scenarios, threads=threads)))
    return kept


def central(model: UPMDP, scenarios: Scenarios) -> Scenarios:
    """The mean of the scenarios; or, if the model refuses that, the one nearest to it."""
    mean = sum(part.values.sum(axis=0) for part in scenarios._chunks()) / len(scenarios)
    try:
        return model.scenarios(np.atleast_2d(mean))
    except ValueError:
        distances = np.concatenate(
            [np.linalg.norm(part.values - mean, axis=1) for part in scenarios._chunks()]
        )
        return scenarios._take(np.array([distances.argmin()]))


def as_table(actions: Ints, n_actions: int) -> Floats:
    return (actions[:, None] == np.arange(n_actions)).astype(np.float64)
