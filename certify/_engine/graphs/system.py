"""A model in the one form that the engine solves.

Each state has choices, and each choice has terms: a target node and an entry of the table. The nodes
are the states, then the goal, then the sink. With p for a term's probability, a choice gives

    sum over its terms of p * (x[target] - x[state]) + reward = 0.

A self-loop drops out of this form, so it stays accurate when leaving a state is rare. The discount,
the avoid set and scenario-dependent goals all become terms into the goal or the sink.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Bools, Floats, Ints, gather, owners, pointers
from upmdp_gym._dynamics import Nested
from upmdp_gym._model import dynamics_of, expression_table, is_signed, objective_of


@dataclass(frozen=True, eq=False)
class System:
    """For a probability, the goal is worth 1 and the sink 0. For a reward, 0 and infinity."""

    choice_ptr: Ints  # int64 (n + 1,): each state's choices
    term_ptr: Ints  # int64 (C + 1,): each choice's terms
    target: Ints  # int32 (T,)
    entry: Ints  # int32 (T,)
    reward: Ints | None  # int32 (C,): entries of the table
    source: Ints  # (C,): what each choice is in the thing that this system was made from
    initial: Floats  # (n + 2,)
    n_entries: int
    leak: float  # every choice ends the run with at least this probability
    leak_entry: int  # where the table holds that, if it is not 0

    @property
    def n(self) -> int:
        return len(self.choice_ptr) - 1

    @property
    def n_choices(self) -> int:
        return len(self.term_ptr) - 1

    @property
    def goal(self) -> int:
        return self.n

    @property
    def sink(self) -> int:
        return self.n + 1

    @cached_property
    def starts(self) -> Ints:
        return np.flatnonzero(self.initial)

    @cached_property
    def state_of(self) -> Ints:
        """(C,): each choice's state."""
        return owners(self.choice_ptr)

    @cached_property
    def choice_of(self) -> Ints:
        """int32 (T,): each term's choice."""
        return np.repeat(np.arange(self.n_choices, dtype=np.int32), np.diff(self.term_ptr))

    def restricted(self, kept: Ints) -> "System":
        """With only these choices, which are in order."""
        term_ptr, terms = gather(self.term_ptr, kept)
        return System(
            pointers(np.bincount(self.state_of[kept], minlength=self.n)),
            term_ptr,
            self.target[terms],
            self.entry[terms],
            None if self.reward is None else self.reward[kept],
            self.source[kept],
            self.initial,
            self.n_entries,
            self.leak,
            self.leak_entry,
        )

    @cached_property
    def row_ptr(self) -> Ints:
        """(n + 1,): each state's terms."""
        return self.term_ptr[self.choice_ptr]


@dataclass(frozen=True, eq=False)
class Compiled:
    """A model's system, whose `source` is the row `s * A + a`, and the recipe for its table.

    The table is the model's times the discount; 1 - discount; the model's as it is, if there are
    discounted rewards; and for scenario-dependent states, whether each is a goal, whether it is
    avoided, and its entries times whether it is neither. Last come the rows of a `shift`.
    """

    system: System
    n_actions: int
    discount: float
    nested: Nested | None
    gated: Ints  # (2, G): a position in `nested.states`, and an entry
    horizon: int | None
    leaks: bool  # whether choices have a term for the discount, as those of a reward with a horizon always do
    shift: "Shift | None"
    final: Ints | None  # (n,), under a nested formula: the entry for whether a state is a goal, or -1

    @cached_property
    def unshifted(self) -> System:
        """The system with the model's own rewards, which may be negative."""
        if self.shift is None or self.system.reward is None:
            return self.system
        return replace(self.system, reward=self.shift.plain[self.system.reward - self.shift.first])

    def weights(self, played: Floats) -> Floats:
        """(C,): each choice's probability, from those of the enabled actions (S, A)."""
        given, state_of = played.ravel()[self.system.source], self.system.state_of
        weights: Floats = given / np.bincount(state_of, given)[state_of]
        return weights

    def table(self, model: UPMDP, scenarios: Scenarios) -> Floats:
        """(n_entries, N)."""
        plain = expression_table(model, scenarios)
        table = self.with_discount(plain)
        if self.nested is not None:
            goal, avoid = self.nested.resolve(plain)
            gated = ~(goal | avoid)[self.gated[0]] * table[self.gated[1]]
            table = np.concatenate([table, goal, avoid, gated])
        return table if self.shift is None else np.concatenate([table, self.shift.rows(table)])

    def with_discount(self, plain: Floats) -> Floats:
        """The first part of `table`, from the model's own (E, N)."""
        if not self.leaks:
            return plain
        parts = [self.discount * plain, np.full((1, plain.shape[1]), 1 - self.discount)]
        # A positive probability stays positive, so that the graph is the scenario's own.
        np.maximum(parts[0], np.minimum(plain, 5e-324), out=parts[0])
        return np.concatenate(parts if self.system.reward is None else [*parts, plain])

    def negative(self, table: Floats) -> Bools:
        """(N,): the scenarios that have a negative reward."""
        return np.asarray((table[self._rewards] < 0).any(axis=0))

    @cached_property
    def _rewards(self) -> Ints:
        rewards = self.unshifted.reward
        return np.empty(0, dtype=np.int32) if rewards is None else np.unique(rewards)


@dataclass(frozen=True, eq=False)
class Shift:
    """Removes the signs of discounted rewards, which the solvers need.

    Pay K more on entering the goal, which every run does in the end, and each state's value rises by K. A
    choice enters it with probability 1 - discount or more, so a large enough K leaves no reward negative.
    The table gains a row for each kind of choice's new reward, and then one for K.
    """

    first: int  # the first of those rows
    plain: Ints  # int32 (kinds,): the entry of the reward itself
    exits: sparse.csr_array  # (kinds, first): the entries of the terms into the goal
    leak: float

    def rows(self, table: Floats) -> Floats:
        rewards = table[self.plain]
        offsets = -rewards.min(axis=0, initial=0.0) / self.leak * (1 + 1e-15)
        return np.vstack([np.maximum(rewards + offsets * (self.exits @ table), 0), offsets])

    @cached_property
    def rounding(self) -> float:
        """Times the shifted value plus 2 K: a bound on what the rounding of the new rewards does to it."""
        return (int(np.diff(self.exits.indptr).max(initial=0)) + 6) * 2.0**-52


def _shifted(system: System) -> tuple[System, Shift]:
    assert system.reward is not None
    exits = np.flatnonzero(system.target == system.goal)
    shape = system.n_choices, system.n_entries
    matrix = sparse.csr_array((np.ones(len(exits)), (system.choice_of[exits], system.entry[exits])), shape)
    # Equal sums of random tags mark equal rows.
    tags = np.random.default_rng(0).integers(2**64, size=(2, system.n_entries), dtype=np.uint64)
    marks = tags[0, system.reward]
    np.add.at(marks, system.choice_of[exits], tags[1, system.entry[exits]])
    _, examples, kinds = np.unique(marks, return_index=True, return_inverse=True)
    shift = Shift(system.n_entries, system.reward[examples], matrix[examples], system.leak)
    rewards = (system.n_entries + kinds).astype(np.int32)
    return replace(system, reward=rewards, n_entries=system.n_entries + len(examples) + 1), shift


_compiled: WeakKeyDictionary[UPMDP, Compiled] = WeakKeyDictionary()


def compiled(model: UPMDP) -> Compiled:
    if not isinstance(model, UPMDP):
        raise ValueError(f"expected a UPMDP, such as upmdp_gym.load(name) gives; got {type(model).__name__}")
    if model not in _compiled:
        _compiled[model] = _compile(model)
    return _compiled[model]


def _compile(model: UPMDP) -> Compiled:
    dynamics, objective, n = dynamics_of(model), objective_of(model), model.n_states
    # With a discount or a horizon, a reward is finite however the run ends.
    failure = n if is_signed(model) else n + 1
    leaks = model.discount < 1 or is_signed(model)
    node = np.where(model.goal, n, np.where(model.avoid, failure, np.arange(n))).astype(np.int32)
    enabled = model.action_mask & (node < n)[:, None]
    rows = np.flatnonzero(enabled)
    term_ptr, terms = gather(dynamics.indptr, rows)
    target, entry = node[dynamics.successors[terms]], dynamics.expressions[terms].astype(np.int32)
    reward = None if objective.reward is None else objective.reward[rows].astype(np.int32)
    size = len(dynamics.table)

    def append(choices: Ints, to: int, entries: Ints | int) -> None:
        nonlocal term_ptr, target, entry
        places = term_ptr[choices + 1]
        target, entry = np.insert(target, places, to), np.insert(entry, places, entries)
        term_ptr = term_ptr + pointers(np.bincount(choices, minlength=len(rows)))

    if leaks:
        append(np.arange(len(rows)), failure, size)
        size += 1
        if reward is not None:
            reward += size
            size += len(dynamics.table)
    gated, final = np.empty((2, 0), dtype=np.int64), None
    if objective.nested is not None:
        count = len(objective.nested.states)
        place = np.full(n, -1)
        place[objective.nested.states] = np.arange(count)
        final = np.where(place >= 0, size + place, -1)
        gate = place[rows // model.n_actions]
        choices = np.flatnonzero(gate >= 0)
        inner, terms = gather(term_ptr, choices)
        keys = gate[choices][owners(inner)] * size + entry[terms]
        if reward is not None:
            keys = np.concatenate([keys, gate[choices] * size + reward[choices]])
        keys, index = np.unique(keys, return_inverse=True)
        index += size + 2 * count
        entry[terms] = index[: len(terms)]
        if reward is not None:
            reward[choices] = index[len(terms) :]
        append(choices, n, size + gate[choices])
        append(choices, failure, size + count + gate[choices])
        gated = np.array(np.divmod(keys, size))
        size += 2 * count + len(keys)
    initial = np.bincount(node, model.initial, minlength=n + 2).astype(np.float64)
    for end in (n, n + 1):  # the error bounds count each as one start, however many states it stands for
        initial[end] = math.fsum(model.initial[(node == end) & (model.initial > 0)])
    choice_ptr = pointers(enabled.sum(axis=1))
    system = System(
        choice_ptr,
        term_ptr,
        target,
        entry,
        reward,
        rows,
        initial,
        size,
        1 - model.discount,
        len(dynamics.table),
    )
    shift = None
    if is_signed(model) and model.horizon is None:
        system, shift = _shifted(system)
    return Compiled(
        system, model.n_actions, model.discount, objective.nested, gated, model.horizon, leaks, shift, final
    )
