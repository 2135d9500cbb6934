"""Fits a controller: the same gradient fit, on the product of the model and a memory."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from certify import PrecisionError
from certify._engine import allowed_actions
from certify._policies import controller, mixture
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._model import Memory, check_memory, dynamics_of, largest_memory, product

from .._agent import Iteration, Solution
from .._run import INTERRUPTED, Run
from .._search import Criterion, PolicySpace, negligible
from .counting import outcome_counter
from .trial import FEWEST, Trial

# The counter's reach, up to each number of transitions. A product costs more than its size: its cycles
# join the memory states.
_REACHES = (2_000, 7), (20_000, 3)

Climb = Callable[[UPMDP, Scenarios, float | None, Floats | None], Solution]


def with_memory(
    kind: str,
    model: UPMDP,
    scenarios: Scenarios,
    criterion: Criterion,
    climb: Climb,
    seconds: float | None,
    threads: int | None,
) -> Solution:
    """What `climb` finds with no memory, in up to half of `seconds`, unless a memory does better.

    It must do so twice: in a `Trial`, on scenarios that it did not learn from, and then by `criterion` once
    it is fitted on them all.
    """
    if kind == "clock" and model.horizon is None:
        raise ValueError(f'memory="clock" needs a horizon, and {model.name} has none: give it horizon=')
    check_memory(model, (model.horizon or 1) if kind == "clock" else 3)
    clock = Run(maximise=model.maximise, time_limit=seconds)
    plain = climb(model, scenarios, seconds and seconds / 2, None)
    ((_, table),) = mixture(model, plain.policy)
    kept = replace(plain, policy=controller(model, Memory.clock(1), [table]))
    if plain.stopped == INTERRUPTED:
        return kept

    def design(among: Scenarios) -> Memory | None:
        """None if there is no time left, or nothing to count."""
        if not clock.in_time():
            return None
        if kind == "clock":
            return Memory.clock(model.horizon or 1)
        counter = _counter(model, among, table, threads)
        return counter if len(counter.keys) else None

    def passes_trial() -> bool:
        trial = Trial(model, scenarios, criterion, table, plain.values, threads)
        memory = design(trial.seen)
        return memory is not None and trial.pays(memory, clock.in_time)

    try:
        memory = design(scenarios) if len(scenarios) < FEWEST or passes_trial() else None
        if memory is None:
            return replace(kept, stopped=clock.stopped or plain.stopped)
        used = clock.seconds
        wide, left = product(model, memory), seconds and max(seconds - used, 1e-9)
        found = climb(wide, scenarios, left, np.tile(table, (memory.size, 1)))
        merit = criterion.merit(plain.values)[0]
        margin = negligible(merit) if np.isfinite(merit) else 0
        if criterion.merit(found.values)[0] > merit + margin:
            ((_, tables),) = mixture(wide, found.policy)
            kept = replace(found, policy=controller(model, memory, np.split(tables, memory.size)))
    except PrecisionError:
        return kept
    except KeyboardInterrupt:
        return replace(kept, stopped=INTERRUPTED)
    history = _joined(plain.history, found.history, used, model.maximise)
    return replace(kept, history=history, stopped=found.stopped or plain.stopped)


def _counter(model: UPMDP, scenarios: Scenarios, table: Floats, threads: int | None) -> Memory:
    reach = next((reach for most, reach in _REACHES if len(dynamics_of(model).successors) <= most), 1)
    space = PolicySpace(model, scenarios, allowed_actions(model, scenarios), threads)
    return outcome_counter(model, scenarios, space, table, min(reach, (largest_memory(model) - 1) // 2))


def _joined(
    first: tuple[Iteration, ...], second: tuple[Iteration, ...], seconds: float, maximise: bool
) -> tuple[Iteration, ...]:
    better, last = max if maximise else min, first[-1]
    return first + tuple(
        replace(
            one,
            number=one.number + last.number,
            seconds=one.seconds + seconds,
            best=better(one.best, last.best),
        )
        for one in second
    )
