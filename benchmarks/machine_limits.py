"""What two threads gain over one, and how near the main kernels come to this machine's limits.

A kernel's traffic counts every vector that it loads or stores, except a sweep's few probabilities. Its limit
is the speed of a plain sum over an array as large as the kernel's own, so from the same level of cache.
Run it on an idle machine, as `python -m benchmarks.machine_limits`.
"""

import os
import timeit
from concurrent.futures import ThreadPoolExecutor
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import numba
import numpy as np

import certify
import upmdp_gym
from certify._engine.graphs.chain import cut
from certify._engine.graphs.system import compiled
from certify._engine.solvers import expected_visits as flow
from certify._engine.solvers import interval_iteration as squeeze
from certify._engine.solvers import krylov
from certify._engine.solvers.solver import Solver
from certify._engine.vectors import lanes
from certify._engine.vectors.lanes import fma, like, load, total

VECTOR = 8 * lanes.LANES  # bytes
# Scenarios in a short call. A long one has ten times as many.
THREADED = {"UAV-uniform": 200, "Zeroconf-2": 500}
TURNS = 3


@numba.njit
def stream(array, repeats):
    a = b = c = d = like(array, 0)
    for _ in range(repeats):
        for row in range(0, len(array) - 3, 4):
            a, b, c, d = (
                a + load(array, row),
                b + load(array, row + 1),
                c + load(array, row + 2),
                d + load(array, row + 3),
            )
    return total(a + b + c + d)


@numba.njit(nogil=True)
def multiply_add(array, repeats):
    x, a, b, c, d, e, f = (
        load(array, 0),
        load(array, 1),
        load(array, 2),
        load(array, 3),
        load(array, 4),
        load(array, 5),
        load(array, 6),
    )
    for _ in range(repeats):
        a, b, c, d, e, f = fma(a, x, x), fma(b, x, x), fma(c, x, x), fma(d, x, x), fma(e, x, x), fma(f, x, x)
    return total(a + b + c + d + e + f)


def seconds(work, repeat=7):
    work()
    return min(timeit.repeat(work, number=1, repeat=repeat))


def uniform(model):
    return model.action_mask / model.action_mask.sum(axis=1, keepdims=True)


def gain(work):
    """Seconds for `work(1)`, and how much faster `work(2)` is. They take turns, and the best count."""
    turns = [[timeit.timeit(partial(work, count), number=1) for count in (1, 2)] for _ in range(TURNS)]
    one, two = np.min(turns, axis=0)
    return f"{one:.2f} | {one / two:.2f}×"


def arithmetic(count):
    seeds = lanes.full(1, 8, 0.5)[0]
    with ThreadPoolExecutor(count) as pool:
        list(pool.map(multiply_add, [seeds] * 8, [10**8] * 8))


def threads():
    print("| call | scenarios | one thread, s | gain of two | 10× the scenarios: s | gain |")
    print("|---" * 6 + "|")
    for name, n in THREADED.items():
        model = upmdp_gym.load(name, discount=0.99 if name.startswith("UAV") else 1)
        samples = model.sample(n, seed=0), model.sample(10 * n, seed=0)
        for call, policy in ((certify.evaluate, (uniform(model),)), (certify.optimum, ())):
            solve = partial(call, model, *policy, tolerance=1e-6)
            cells = (gain(lambda count: solve(sample, threads=count)) for sample in samples)  # noqa: B023
            print(f"| `{call.__name__}`, `{name}` | {n:,} | {' | '.join(cells)} |", flush=True)
    print(f"| plain arithmetic, for comparison | | | | {gain(arithmetic)} |")


def prepared(name):
    model = upmdp_gym.load(name)
    recipe = compiled(model)
    weights = uniform(model).ravel()[recipe.system.source]
    solver = Solver(cut(recipe.system, weights > 0))
    return (
        solver,
        lanes.pack(recipe.table(model, model.sample(8, seed=0))),
        weights[solver.chain.source][None],
    )


def kernels():
    """Each: a label, the work, its multiply-adds of a vector, its bytes moved, and its arrays' bytes."""
    chain = prepared("Consensus-4-2")[0].chain
    method = squeeze.IntervalIteration(chain, None)
    p, x = lanes.full(1, method._jumps.n_slots, 0.5)[0], lanes.full(1, 2 * chain.n + 4, 0.5)[0]
    yield (
        "sweep from both sides, `Consensus-4-2`",
        lambda: squeeze.sweep(method._rows, 0, chain.n, 0.0, p, x),
        2 * len(chain.target),
        VECTOR * (2 * len(chain.target) + 2 * chain.n),
        x.nbytes,
    )

    solver, _, weights = prepared("UAV-uniform")
    n, method = solver.chain.n, flow.ExpectedVisits(solver.chain, weights[0])
    ptr, split, *_, sweeps = method._inflow
    rough, given, z = (lanes.wide(1, rows, np.float32)[0] for rows in (method._jumps.n_slots, n, n))
    rough[...], given[...], z[...], terms = 0.01, 1, 1, sweeps * int((split - ptr[:-1]).sum())
    yield (
        "sweep of the visits, `UAV-uniform`",
        lambda: flow._sweep(method._inflow, 0, n, rough, given, z),
        terms,
        VECTOR * (terms + 2 * sweeps * n),
        2 * z.nbytes,
    )

    solver, table, weights = prepared("Consensus-2-32")
    plan, xs, tables = solver._plan, solver.chain.blank(16), np.repeat(table, 16, axis=0)
    fill = len(plan.earlier) + len(plan.later)
    steps = 16 * (plan.operations + len(solver.chain.target) + fill)
    yield (
        "elimination, `Consensus-2-32`",
        lambda: solver.elimination.solve(tables, weights, xs),
        steps,
        3 * VECTOR * steps,
        VECTOR * fill,
    )

    solver, table, weights = prepared("UAV-uniform")
    n, (ptr, column, *_) = solver.chain.n, solver.krylov._forward
    values, vectors = lanes.empty(1, len(column), np.float32)[0], lanes.empty(4, n, np.float32)
    values[...], vectors[...] = 0.01, 1
    moved = VECTOR // 2 * (2 * len(column) + 7 * n)
    yield (
        "BiCGSTAB product, `UAV-uniform`",
        lambda: krylov._apply(0, n, ptr, column, values, *vectors),
        len(column) / 2,
        moved,
        values.nbytes + vectors.nbytes,
    )


def limits():
    seeds = lanes.full(1, 8, 0.5)[0]
    peak = 6e6 / seconds(lambda: multiply_add(seeds, 10**6))
    print(f"\nArithmetic limit: {2 * lanes.LANES * peak / 1e9:.0f} GFLOP/s a core, in double precision.\n")
    print(
        "| kernel | GB/s | limit, GB/s | share of it | share of the arithmetic limit |\n|---|---|---|---|---|"
    )
    for label, work, operations, moved, size in kernels():
        array, repeats = lanes.full(1, size // VECTOR, 1.0)[0], 10**8 // size
        limit, taken = array.nbytes * repeats / seconds(lambda: stream(array, repeats)), seconds(work, 30)  # noqa: B023
        speed = moved / taken
        shares = f"{speed / limit:.0%} | {operations / taken / peak:.0%}"
        print(f"| {label} | {speed / 1e9:.0f} | {limit / 1e9:.0f} | {shares} |")


if __name__ == "__main__":
    threads()
    limits()
