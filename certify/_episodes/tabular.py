"""Plays a tabular policy in many episodes at once."""

from collections.abc import Callable
from functools import partial
from itertools import count

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Bools, Floats, Ints
from upmdp_gym._envs import Copies, Episodes
from upmdp_gym._model import dynamics_of, expression_table, objective_of
from upmdp_gym._scenarios import part_of

from .._policies import Controller, Players, Policy, Uniform, as_played, drawn_from, hashed_uniform, members
from .tally import Tally, Trajectory

_COPIES, _NUMBERS = 1 << 15, 1 << 23  # at a time: episodes, and numbers in their scenarios' tables


def play_table(
    model: UPMDP,
    policy: Policy,
    scenarios: Scenarios,
    tally: Tally,
    rng: np.random.Generator,
    limit: int,
    advance: Callable[[int], object],
    *,
    keyed: bool = False,
) -> None:
    """Fills `tally`, with episodes of at most `limit` steps. `advance` is told of finished episodes."""
    played = None if isinstance(policy, Controller) else [as_played(model, one) for one in members(policy)]
    chooser, source = Players(policy, played), Episodes(model, None, None)
    width = len(dynamics_of(model).table) + len(model.parameters)
    width += model.n_states // 8 * (objective_of(model).nested is not None)
    size = max(1, min(_COPIES, _NUMBERS // width))
    for start in range(0, tally.total, size):
        where, number = np.divmod(np.arange(start, min(start + size, tally.total)), tally.episodes)
        part, rows = part_of(scenarios, slice(where[0], where[-1] + 1)), where - where[0]
        copies, live = Copies(model, source, len(where)), np.arange(len(where))
        tables = np.ascontiguousarray(expression_table(model, part).T)
        copies.begin(live, rng, (part.values[rows], tables[rows], where))
        uniform = _keyed(rng) if keyed else drawn_from(rng)
        playing, kept = chooser.begin(len(where), uniform), number < tally.keep
        log: list[tuple[Ints, Ints, Ints, Floats]] = []
        for _ in range(limit):
            states = copies.states[live]
            actions, playing[live] = chooser.actions(playing[live], states, partial(_among, uniform, live))
            rewards = copies.step_by(live, actions, uniform)
            tally.earned += float(rewards.sum())
            if tally.returns is not None:
                tally.returns.ravel()[start + live] += rewards
            if tally.keep and (own := kept[live]).any():
                tally.reserve(int(own.sum()))
                log.append((live[own], states[own], actions[own], rewards[own]))
            live = live[~copies.terminated[live]]
            if not len(live):
                break
        np.add.at(tally.successes, where, copies.decided & copies.succeeded)
        if tally.outcomes is not None:
            tally.outcomes[where, number] = copies.decided & copies.succeeded
        np.add.at(tally.truncated, where, ~copies.decided)
        tally.steps += int(copies.steps.sum())
        if log:
            tally.trajectories += _trajectories(log, copies, kept, where)
        advance(len(where))
    tally.undecided[:], tally.reported = tally.truncated, True


def _keyed(rng: np.random.Generator) -> Uniform:
    """Gives each episode numbers that no other has, whichever are still running.

    Under one stream, two policies would use the same number in different environments, and their differences
    would not be independent.
    """
    start, calls = rng.integers(2**64, dtype=np.uint64), count()
    return lambda which: hashed_uniform(which.astype(np.uint64) + np.uint64(next(calls) * _COPIES) + start)


def _among(uniform: Uniform, live: Ints, which: Ints) -> Floats:
    return uniform(live[which])


def _trajectories(
    log: list[tuple[Ints, Ints, Ints, Floats]], copies: Copies, kept: Bools, where: Ints
) -> list[Trajectory]:
    owners, *columns = map(np.concatenate, zip(*log, strict=True))
    order, cuts = np.argsort(owners, kind="stable"), copies.steps[kept].cumsum()[:-1]
    pieces = (np.split(column[order], cuts) for column in columns)
    decided = copies.decided
    return [
        Trajectory(
            int(where[copy]),
            (*states.tolist(), int(copies.states[copy])),
            tuple(actions.tolist()),
            tuple(rewards.tolist()),
            bool(copies.succeeded[copy]) if decided[copy] else None,
        )
        for copy, states, actions, rewards in zip(np.flatnonzero(kept), *pieces, strict=True)
    ]
