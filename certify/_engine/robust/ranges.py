"""The range of each transition and reward over the scenarios, and the scenarios that end the ranges."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats, Ints, gather, pointers
from upmdp_gym._model import dynamics_of
from upmdp_gym._scenarios import chunks_of

from ..graphs import System, compiled


@dataclass(frozen=True, eq=False)
class Ranges:
    system: System  # the model's, with one term for each successor of a choice
    low: Floats  # (E,): for each of its entries
    high: Floats  # (E,)
    support: Ints  # positions of scenarios that alone give the same ranges

    @property
    def middle(self) -> Floats:
        return (self.low + self.high) / 2


def ranges(model: UPMDP, scenarios: Scenarios) -> Ranges:
    """Takes the scenarios a few at a time."""
    recipe = compiled(model)
    system, sums = _merged(model, recipe.unshifted)
    entries = np.arange(system.n_entries)
    ends = np.full((2, len(entries)), np.inf)  # the least value, and minus the greatest
    holders, done = np.zeros(ends.shape, dtype=np.int64), 0
    for part in chunks_of(scenarios, len(entries)):
        table = recipe.table(model, part)
        table = np.concatenate([table, sums @ table])
        for end, holder, signed in zip(ends, holders, (table, -table), strict=True):
            places = signed.argmin(axis=1)
            further = signed[entries, places] < end
            end[further], holder[further] = signed[entries, places][further], done + places[further]
        done += len(part)
    needed = np.zeros(ends.shape, dtype=bool)
    needed[:, system.entry] = needed[:, recipe.system.entry] = True
    if system.reward is not None:
        needed[0 if model.maximise else 1, system.reward] = True  # the end that nature picks
    return Ranges(system, ends[0], -ends[1], np.unique(holders[needed & (ends[0] < -ends[1])]))


def _merged(model: UPMDP, system: System) -> tuple[System, sparse.csr_array]:
    """Adds up a choice's terms with one successor. The matrix gives the new entries from the old."""
    dynamics = dynamics_of(model)
    own_ptr, own = gather(dynamics.indptr, system.source)
    # A choice's terms are the model's, then those for a discount or an inner P, which stay apart.
    keys = np.repeat(np.arange(system.n_choices) * model.n_states, np.diff(own_ptr))
    keys += dynamics.successors[own]
    order = np.argsort(keys, kind="stable")
    repeats = np.diff(keys[order], prepend=-1) == 0
    if not repeats.any():
        return system, sparse.csr_array((0, system.n_entries))
    terms = (np.repeat(system.term_ptr[:-1] - own_ptr[:-1], np.diff(own_ptr)) + np.arange(len(own)))[order]
    group_ptr = np.append(np.flatnonzero(~repeats), len(terms))
    several = np.flatnonzero(np.diff(group_ptr) > 1)
    member_ptr, members = gather(group_ptr, several)
    addends = system.entry[terms[members]]
    # A model has few kinds of sum, and equal sums of random tags tell them apart.
    tags = np.random.default_rng(0).integers(2**64, size=system.n_entries, dtype=np.uint64)
    marks = np.add.reduceat(tags[addends], member_ptr[:-1])
    _, examples, kinds = np.unique(marks, return_index=True, return_inverse=True)
    sums = sparse.csr_array((np.ones(len(addends)), addends, member_ptr), (len(several), system.n_entries))
    entry, kept = system.entry.copy(), np.ones(len(system.entry), dtype=bool)
    entry[terms[group_ptr[several]]] = system.n_entries + kinds
    kept[terms[repeats]] = False
    merged = replace(
        system,
        term_ptr=pointers(kept)[system.term_ptr],
        target=system.target[kept],
        entry=entry[kept],
        n_entries=system.n_entries + len(examples),
    )
    return merged, sums[examples]
