"""The searches that fill a pool where the policies are too many to list.

Each is a function of the pool's scenarios and the generator: the `Run` can only cut it short.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from upmdp_gym._arrays import Floats, Ints

from .._aim import Aim
from .._candidates import best_for
from .._run import Run
from . import games
from .ascent import Ascent
from .pool import Pool, slack
from .space import Space
from .tree import Tree

_STEPS = 6  # of policy iteration, from one start
_TEMPERATURES = (0.3, 0.3, 0.1, 0.1, 0.03, 0.01, 1e-3, 1e-6)  # as shares of the scores' lower spread
_RESTARTS = 3
_PROOF_WORK, _PROOF_NODES = 500_000, 400  # for an exact best response: transitions times nodes; nodes


def deterministic(space: Space, pool: Pool, ascent: Ascent, run: Run, rng: np.random.Generator) -> None:
    """Local search from the pool's best, then branch and bound."""
    for _ in _local(pool, ascent, run):
        if not run.record(pool.sign * _leader(pool)[1]):
            return
    tree = Tree(space, pool, ascent)
    while not (tree.finished or pool.closed(tree.best) or run.stopped):
        tree.step()
        pool.lower_ceiling(tree.bound)
        run.record(pool.sign * _leader(pool)[1])


def double_oracle(space: Space, pool: Pool, ascent: Ascent, run: Run, rng: np.random.Generator) -> None:
    """Solve the game on the pool, add a better response to the adversary, and repeat while there is one."""
    for _ in _local(pool, ascent, run):
        pass
    while not run.stopped:
        scores = pool.scores
        weights, shares = games.solve(scores, games.linear)
        mixed = games.mix(weights, scores)
        if not run.record(pool.sign * mixed) or pool.closed(mixed.min()):
            return
        level = games.against(shares, scores).max()
        goal = level + slack(level)
        responses = _responses(pool, ascent, shares, goal, run, rng)
        if any(games.against(shares, found[None])[0] > goal for found in responses):
            continue
        tree, size = Tree(space, pool, ascent, shares), len(pool)
        for _ in range(min(_PROOF_NODES, _PROOF_WORK // len(pool.model._dynamics.successors))):
            if tree.finished or tree.best > goal or not run.in_time():
                break
            tree.step()
            pool.lower_ceiling(tree.bound)
        if tree.best <= goal or len(pool) == size:
            return


def _leader(pool: Pool) -> tuple[Ints, Floats]:
    scores = pool.scores
    member = int(scores.min(axis=1).argmax())
    return pool.actions(member), scores[member]


def _local(pool: Pool, ascent: Ascent, run: Run) -> Iterator[None]:
    """Climbs a soft minimum that cools, with a pause after each temperature."""
    actions, scores = _leader(pool)
    for temperature in _TEMPERATURES:
        if run.stopped or pool.closed(_leader(pool)[1].min()):
            return
        finite = scores[np.isfinite(scores)]
        scale = float(np.median(finite) - finite.min() or np.abs(finite).max()) if len(finite) else 0.0
        merit = partial(Aim(True).soften, temperature=max(temperature * (scale or 1.0), 1e-30))
        actions = ascent.climb(actions, merit, np.arange(len(scores)), _STEPS, run.in_time)[0]
        if (found := pool.add(actions)) is not None:
            scores = found
        yield


def _responses(
    pool: Pool, ascent: Ascent, shares: Floats, goal: float, run: Run, rng: np.random.Generator
) -> Iterator[Floats]:
    """The scores of new members that seem to beat `goal` against the adversary, start by start."""
    scores = pool.scores
    # A token share steers clear of the infinite costs that have spoiled other members.
    slopes = shares + 1e-30 * np.isneginf(scores).any(axis=0)
    among = np.flatnonzero(slopes)

    def starts() -> Iterator[Ints]:
        ranked = np.argsort(-games.against(shares, scores), kind="stable")
        yield from map(pool.actions, ranked[:_RESTARTS].tolist())
        count = min(_RESTARTS, int(np.count_nonzero(shares)))
        for scenario in rng.choice(len(shares), count, replace=False, p=shares):
            for table in best_for(pool.model, pool.scenarios._take(np.array([scenario]))):
                yield table.argmax(axis=1)

    def merit(reached: Floats) -> tuple[float, Floats]:
        return float(reached @ slopes[among]), slopes[among]

    for start in starts():
        if not run.in_time():
            return
        actions, height = ascent.climb(start, merit, among, _STEPS, run.in_time)
        if height > goal and (found := pool.add(actions)) is not None:
            yield found
