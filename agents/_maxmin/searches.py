"""The searches that fill a pool where the policies are too many to list.

Each is a function of the pool's scenarios and the generator: the `Run` can only cut it short.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from certify._engine import optimal_actions
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._model import dynamics_of
from upmdp_gym._scenarios import part_of

from .._run import Run
from .._search import Criterion, PolicySpace, as_table, multistart
from . import games
from .ascent import Ascent
from .branch_and_bound import BranchAndBound
from .enumeration import DeterministicPolicies
from .pool import ROUGH, Pool, slack

_STEPS = 6  # of policy iteration, from one start
_TEMPERATURES = (0.1, 0.03, 0.01, 1e-3, 1e-6)  # as shares of the scores' lower spread
_GRADIENT_STEPS = 60
_DRAWS = 4  # deterministic policies drawn from the behavioural one
_LOCAL_WORK, _MOST_STARTS = 500_000_000, 12  # for local search, in units of `Ascent.cost`
_HARDEST = 48  # scenarios that a local search looks at
_RESTARTS = 3
_PROOF_WORK, _PROOF_NODES = 500_000, 400  # for an exact best response: transitions times nodes; nodes


def deterministic(
    policies: DeterministicPolicies, pool: Pool, ascent: Ascent, run: Run, rng: np.random.Generator
) -> None:
    """Local search from the pool's best, then branch and bound."""
    for _ in _local(pool, ascent, run, rng, min(_MOST_STARTS, 1 + _LOCAL_WORK // (ascent.cost + 1))):
        if not run.record(pool.sign * _leader(pool)[1]):
            return
    tree = BranchAndBound(policies, pool, ascent)
    while not (tree.finished or pool.closed(tree.best) or run.stopped):
        tree.step()
        pool.tighten(tree.bound)
        run.record(pool.sign * _leader(pool)[1])


def double_oracle(
    policies: DeterministicPolicies, pool: Pool, ascent: Ascent, run: Run, rng: np.random.Generator
) -> None:
    """Solve the game on the pool, add a better response to the adversary, and repeat while there is one."""
    for _ in _local(pool, ascent, run, rng, 1):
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
        tree, size = BranchAndBound(policies, pool, ascent, shares), len(pool)
        for _ in range(min(_PROOF_NODES, _PROOF_WORK // len(dynamics_of(pool.model).successors))):
            if tree.finished or tree.best > goal or not run.in_time():
                break
            tree.step()
            pool.tighten(tree.bound)
        if tree.best <= goal or len(pool) == size:
            return


def _leader(pool: Pool) -> tuple[Ints, Floats]:
    scores = pool.scores
    member = int(scores.min(axis=1).argmax())
    return pool.actions(member), scores[member]


def _local(pool: Pool, ascent: Ascent, run: Run, rng: np.random.Generator, starts: int) -> Iterator[None]:
    """Draws policies from a good behavioural one, then improves the pool's best few. It pauses after each."""
    if run.stopped or pool.closed(_leader(pool)[1].min()):
        return
    table = _behavioural(pool, ascent, run, rng)
    pool.add(table.argmax(axis=1))
    for _ in range(max(_DRAWS, starts)):
        if run.in_time():
            pool.add((table / rng.exponential(size=table.shape)).argmax(axis=1))
    yield
    scores = pool.scores
    for member in np.argsort(-scores.min(axis=1), kind="stable")[:starts].tolist():
        if run.stopped or pool.closed(_leader(pool)[1].min()):
            return
        _anneal(pool, ascent, run, pool.actions(member), scores[member])
        yield


def _anneal(pool: Pool, ascent: Ascent, run: Run, actions: Ints, scores: Floats) -> None:
    """Climbs a soft minimum that cools."""
    for temperature in _TEMPERATURES:
        finite = scores[np.isfinite(scores)]
        scale = float(np.median(finite) - finite.min() or np.abs(finite).max()) if len(finite) else 0.0
        merit = partial(Criterion(True).soften, temperature=max(temperature * (scale or 1.0), 1e-30))
        hardest = np.argsort(scores, kind="stable")[:_HARDEST]
        actions = ascent.climb(actions, merit, hardest, _STEPS, run.in_time)[0]
        if (found := pool.add(actions)) is None or not run.in_time():
            return
        scores = found


def _behavioural(pool: Pool, ascent: Ascent, run: Run, rng: np.random.Generator) -> Floats:
    """(S, A): a short fit by gradient steps, which get further than switches of whole actions do."""
    model, criterion = pool.model, Criterion(pool.model.maximise)
    space = PolicySpace(model, pool.scenarios, ascent.allowed, pool.threads)
    best = None
    with suppress(ArithmeticError):
        search = multistart(
            space, criterion, [as_table(_leader(pool)[0], model.n_actions)], _GRADIENT_STEPS, rng
        )
        for point in islice(search, _GRADIENT_STEPS):
            if best is None or criterion.merit(point.values) > criterion.merit(best.values):
                best = point
            if not run.in_time():
                break
    return space.table(space.uniform() if best is None else best.weights)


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
            with suppress(ArithmeticError):
                yield optimal_actions(pool.model, part_of(pool.scenarios, np.array([scenario])), ROUGH)

    def merit(reached: Floats) -> tuple[float, Floats]:
        return float(reached @ slopes[among]), slopes[among]

    for start in starts():
        if not run.in_time():
            return
        actions, height = ascent.climb(start, merit, among, _STEPS, run.in_time)
        if height > goal and (found := pool.add(actions)) is not None:
            yield found
