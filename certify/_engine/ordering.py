"""Symbolic elimination: the order in which to remove each component's states, and the fill that makes."""

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np

from upmdp_gym._arrays import Ints, gather, owners, pointers

from .chain import Chain
from .lanes import kernel


@dataclass(frozen=True, eq=False)
class Plan:
    """Step k removes state `order[k]`, which is of the same component as state k.

    Only states in cycles are listed in `earlier` and `later`.
    """

    order: Ints  # (n,)
    earlier_ptr: Ints  # (n + 1,)
    earlier: Ints  # for each step, ascending, the earlier steps whose states it comes to lead to
    later_ptr: Ints  # (n + 1,)
    later: Ints  # for each step, the states that it leads to when it is removed
    operations: int  # multiply-adds a scenario


def plan(chain: Chain, most_operations: int, most_fill: int) -> Plan | None:
    """A plan, or None if it would pass either limit."""
    order, later_ptr, later, sources_ptr, sources, operations = _markowitz(
        chain.component_ptr, chain.row_ptr, chain.target, most_operations, most_fill
    )
    if operations < 0:
        return None
    by_state = np.argsort(sources, kind="stable")
    earlier_ptr, picked = gather(pointers(np.bincount(sources, minlength=chain.n)), order)
    earlier = owners(sources_ptr)[by_state[picked]].astype(np.int32)
    return Plan(order, earlier_ptr, earlier, later_ptr, later.copy(), operations)


@kernel
def _grown(array: Ints, size: int) -> Ints:
    if size <= len(array):
        return array
    larger = np.empty(2 * size, np.int32)
    for place in range(len(array)):
        larger[place] = array[place]
    return larger


@kernel
def _reserve(pool: Ints, lists: Ints, index: int, extra: int) -> Ints:
    """Make room for `extra` more members in a list. A row of `lists` is (start, length, room).

    The last row's start is where the pool's free space begins.
    """
    needed = lists[index, 1] + extra
    if needed > lists[index, 2]:
        start = lists[-1, 0]
        pool = _grown(pool, start + 2 * needed)
        for place in range(lists[index, 1]):
            pool[start + place] = pool[lists[index, 0] + place]
        lists[index, 0], lists[index, 2], lists[-1, 0] = start, 2 * needed, start + 2 * needed
    return pool


@kernel
def _markowitz(
    component_ptr: Ints, row_ptr: Ints, target: Ints, most_operations: int, most_fill: int
) -> tuple[Ints, Ints, Ints, Ints, Ints, Any]:
    """Always remove the state with the least product of predecessors and successors."""
    n = len(row_ptr) - 1
    order, seen = np.empty(n, np.int64), np.empty(n, np.int64)
    later_ptr, sources_ptr = np.empty(n + 1, np.int64), np.empty(n + 1, np.int64)
    later, sources, pool = np.empty(64, np.int32), np.empty(64, np.int32), np.empty(64, np.int32)
    lists = np.empty((2 * n + 1, 3), np.int64)  # state i's successors, and at n + i its predecessors
    for index in range(2 * n + 1):
        lists[index, 0] = lists[index, 1] = lists[index, 2] = 0
    for state in range(n):
        seen[state] = 0
    stamp = operations = later_ptr[0] = sources_ptr[0] = np.int64(0)
    for component in range(len(component_ptr) - 1):
        first, stop = component_ptr[component], component_ptr[component + 1]
        if stop - first == 1:
            order[first], later_ptr[stop], sources_ptr[stop] = first, later_ptr[first], sources_ptr[first]
            continue
        lists[-1, 0] = 0
        for state in range(first, stop):
            stamp += 1
            for term in range(row_ptr[state], row_ptr[state + 1]):
                other: Any = np.int64(target[term])
                if first <= other < stop and seen[other] != stamp:
                    seen[other] = stamp
                    for index, member in ((state, other), (n + other, state)):
                        pool = _reserve(pool, lists, index, np.int64(1))
                        pool[lists[index, 0] + lists[index, 1]] = member
                        lists[index, 1] += 1
        # A key is cost * n + state. It is stale if the state has gone or its cost has changed.
        heap: list[Any] = [np.int64(0)]
        heap.pop()
        for state in range(first, stop):
            heapq.heappush(heap, min(lists[state, 1] * lists[n + state, 1], 1 << 30) * n + state)
        step = first
        while step < stop:
            cost, state = divmod(heapq.heappop(heap), n)
            if seen[state] < 0 or cost != min(lists[state, 1] * lists[n + state, 1], 1 << 30):
                continue
            seen[state], order[step] = -1, state
            later_ptr[step + 1] = later_ptr[step] + lists[state, 1]
            sources_ptr[step + 1] = sources_ptr[step] + lists[n + state, 1]
            operations += cost
            # Costs rise as the graph fills in, until few states are left.
            ahead = cost * max(0, stop - step - lists[state, 1] - lists[n + state, 1])
            if (
                operations + ahead > most_operations
                or later_ptr[step + 1] + sources_ptr[step + 1] > most_fill
            ):
                return order, later_ptr, later, sources_ptr, sources, np.int64(-1)
            later, sources = _grown(later, later_ptr[step + 1]), _grown(sources, sources_ptr[step + 1])
            for place in range(lists[state, 1]):
                later[later_ptr[step] + place] = pool[lists[state, 0] + place]
            for place in range(lists[n + state, 1]):
                sources[sources_ptr[step] + place] = pool[lists[n + state, 0] + place]
            successors = later[later_ptr[step] : later_ptr[step + 1]]
            predecessors = sources[sources_ptr[step] : sources_ptr[step + 1]]
            for side in range(2):
                neighbours, gained = (successors, predecessors) if side else (predecessors, successors)
                for neighbour in neighbours:
                    index = side * n + neighbour
                    pool = _reserve(pool, lists, index, len(gained))
                    stamp += 1
                    seen[neighbour] = stamp
                    start = end = lists[index, 0]
                    for place in range(start, start + lists[index, 1]):
                        if pool[place] != state:
                            pool[end], seen[pool[place]] = pool[place], stamp
                            end += 1
                    for member in gained:
                        pool[end] = member
                        end += seen[member] != stamp
                    lists[index, 1] = end - start
            for neighbours in (successors, predecessors):
                for neighbour in neighbours:
                    cost = min(lists[neighbour, 1] * lists[n + neighbour, 1], 1 << 30)
                    heapq.heappush(heap, cost * n + neighbour)
            step += 1
    return order, later_ptr, later[: later_ptr[n]], sources_ptr, sources[: sources_ptr[n]], operations
