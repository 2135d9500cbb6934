"""`from_tables`: sampled MDPs as one model, whose parameters are their probabilities and rewards."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Bools, Floats, Ints, pointers
from .._dynamics import CONSTANT, PARAMETER, Dynamics, Expressions, Objective, Source
from .._files import Labels, TableLike
from .._model import UPMDP, dynamics_of
from .._scenarios import Scenarios, as_scenarios, scenarios_from_table, with_values
from .table_states import SUM, Numbering, check_start, read_start, state_caveats
from .transition_lists import Transitions, read_sources

MOST_CHOICES = 10_000_000  # states times actions
MOST_TRANSITIONS = 2_000_000  # different ones, each of which is a parameter
MOST_NUMBERS = 50_000_000  # MDPs times the transitions and actions that any of them has


def from_tables(
    *sources: Sequence[ArrayLike] | TableLike,
    initial: int | str | ArrayLike | Mapping[Any, float] | TableLike,
    discount: float = 1.0,
    horizon: int | None = None,
    columns: Mapping[str, str | None] | None = None,
) -> tuple[UPMDP, *tuple[Scenarios, ...]]:
    """Make one model of sampled MDPs that share their states and actions.

    Each MDP becomes a scenario, whose parameters are its probabilities and expected rewards. A policy's
    value is its expected return, which is maximised.

    Parameters
    ----------
    *sources : (P, R), path, DataFrame or dict of columns
        Each is a set of MDPs, such as one to fit on and one to certify on. It is a pair of arrays, P of
        shape (N, S, A, S) and R of shape (N, S, A) or like P. Or it is a table with a row for each
        transition of each MDP: `scenario, state, action, next_state, probability, reward`, or `idoutcome,
        idstatefrom, idaction, idstateto, probability, reward`. A single MDP needs no `scenario`. States
        and actions are numbers from 0, or names.
    initial : int, str, array, dict, Series, path or DataFrame
        Where runs start: a state, an array of S probabilities, a dict or Series of them by state, or a
        table of `state` and `probability`.
    discount : float, default 1.0
        In (0, 1]. The first step's reward is not discounted. Without a horizon it must be below 1, to
        keep the return finite.
    horizon : int, optional
        How many transitions count. By default all do.
    columns : dict, optional
        From the names above to those in your tables, as in `{"reward": "gain"}`. By default the usual
        synonyms are recognised.

    Returns
    -------
    model : UPMDP
        With every transition that any of the MDPs has. It has no distribution.
    *scenarios : Scenarios
        One set for each source, in order.

    Raises
    ------
    ValueError
        If an action's probabilities do not sum to within 1e-5 of 1, or an MDP lacks an action that others
        have in a state that it enters.

    Notes
    -----
    Each action's probabilities are scaled to sum to 1. A state with no transitions ends a run. The
    model's certificates name such states, those that no run reaches, and columns that are not used. A fit
    ignores the transitions that none of its own MDPs has, so a test table cannot influence it.

    Examples
    --------
    >>> import numpy as np
    >>> import upmdp_gym
    >>> rng = np.random.default_rng(0)
    >>> P, R = rng.dirichlet(np.ones(4), (30, 4, 2)), rng.uniform(-1, 1, (30, 4, 2))
    >>> sources = (P[:10], R[:10]), (P[10:], R[10:])
    >>> model, train, test = upmdp_gym.from_tables(*sources, initial=0, discount=0.9)
    >>> model.n_states, len(train), len(test)
    (4, 10, 20)
    """
    if not sources:
        raise ValueError("from_tables needs at least one source of MDPs")
    if horizon is None and discount == 1:
        raise ValueError("from_tables needs a horizon, or a discount below 1, to keep the return finite")
    tables, state_labels, action_labels = read_sources(sources, columns)
    states, actions = _numbering(state_labels, tables, 0), _numbering(action_labels, tables, 1)
    if states.count * actions.count > MOST_CHOICES:
        raise ValueError(
            f"the tables have {states.count:,} states and {actions.count:,} actions, counting from 0: "
            f"the limit on their product is {MOST_CHOICES:,}"
        )
    keys = [
        (states.numbers[table.states] * actions.count + actions.numbers[table.actions]) * states.count
        + states.numbers[table.successors]
        for table in tables
    ]
    every = np.unique(
        np.concatenate([key[table.chances != 0] for key, table in zip(keys, tables, strict=True)])
    )
    layout = _Layout(states, actions, every)
    _check_size(layout, sum(len(table.labels) for table in tables))
    start, caveats = read_start(initial, state_labels, states)
    has_rows = not any(any(table.shape) for table in tables)
    if has_rows:
        check_start(start, states)
    name = (
        os.path.splitext(tables[0].source.removesuffix(".gz"))[0] if tables[0].lines is not None else "tables"
    )
    model = layout.model(name, start).replace(discount=discount, horizon=horizon)
    caveats += tuple(caveat for table in tables for caveat in table.caveats)
    caveats += state_caveats(dynamics_of(model), start, states, has_rows=has_rows)
    model = replace(model, _caveats=tuple(dict.fromkeys(caveats)))
    sets = (
        scenarios_from_table(model.parameters, layout.values(table, key, start), table.source, table.lines)
        for table, key in zip(tables, keys, strict=True)
    )
    return model, *map(model.scenarios, sets)


def _check_size(layout: _Layout, mdps: int) -> None:
    if len(layout.keys) > MOST_TRANSITIONS:
        raise ValueError(f"the tables are too large: the limit is {MOST_TRANSITIONS:,} different transitions")
    if mdps * (len(layout.keys) + len(layout.rows)) > MOST_NUMBERS:
        raise ValueError(f"the tables are too large: the limit on MDPs times transitions is {MOST_NUMBERS:,}")


def _numbering(labels: Labels, tables: list[Transitions], axis: int) -> Numbering:
    """Of the states if `axis` is 0, and else of the actions."""
    numbering = Numbering(labels, max(table.shape[axis] for table in tables))
    for table in tables if (numbering.numbers < 0).any() else ():
        for codes in (table.actions,) if axis else (table.states, table.successors):
            if (negative := numbering.numbers[codes] < 0).any():
                raise table.fault(int(negative.argmax()), f"{labels.what}s are numbered from 0")
    return numbering


@dataclass(frozen=True, eq=False)
class _Layout:
    """The parameters: the probability of each of `keys`, and then the expected reward of each of `rows`."""

    states: Numbering
    actions: Numbering
    keys: Ints  # sorted; each is (state * A + action) * S + successor

    @property
    def rows(self) -> Ints:
        return np.unique(self.keys // self.states.count)

    @property
    def parameters(self) -> tuple[str, ...]:
        size, width = self.states.count, self.actions.count
        chances = (
            f"p_{key // size // width}_{key // size % width}_{key % size}" for key in self.keys.tolist()
        )
        return *chances, *(f"r_{row // width}_{row % width}" for row in self.rows.tolist())

    def model(self, name: str, start: Floats) -> _TableModel:
        (size, width), parameters = (self.states.count, self.actions.count), self.parameters
        count, ends = len(parameters), np.ones(size, dtype=bool)
        ends[self.rows // width] = False
        loops = np.flatnonzero(ends) * (width * size + 1)
        keys = np.concatenate([self.keys, loops])
        order = np.argsort(keys)
        nodes = np.arange(count + 2)  # then the constants 1 and 0
        operations, operands = np.where(nodes < count, PARAMETER, CONSTANT), np.append(nodes[:count], [0, 1])
        dynamics = Dynamics(
            Expressions(parameters, operations, operands, np.zeros_like(nodes), np.array([1.0, 0.0]), nodes),
            pointers(np.bincount(keys // size, minlength=size * width)),
            (keys[order] % size).astype(np.int32),
            np.where(order < len(self.keys), order, count).astype(np.int32),
            tuple(map(self.actions.name, range(width))),
            ("state",),
            np.arange(size)[:, None],
            {"end": ends},
            value_names={"state": self.states.names} if self.states.names else {},
            is_tabulated=True,
        )
        rewards = np.full(size * width, count + 1, dtype=np.int32)
        rewards[self.rows] = np.arange(len(self.keys), count)
        objective = Objective("Rmax=? [C]", True, ends, np.zeros_like(ends), reward=rewards, total=True)
        source = Source(name, dynamics, start, {"reward": rewards})
        return _TableModel(
            name, dynamics, objective, start, _source=source, _numbered_outside=True, _layout=self
        )

    def values(self, table: Transitions, keys: Ints, start: Floats) -> Floats:
        """(N, P), with each action's probabilities scaled to sum to 1."""
        size, width, rows, n = self.states.count, self.actions.count, self.rows, len(table.labels)
        if not (sound := (table.chances >= 0) & (table.chances <= 1 + SUM)).all():
            raise table.fault(
                int(sound.argmin()), f"the probability {table.chances[~sound][0]} is not in [0, 1]"
            )
        kept = np.flatnonzero(table.chances)
        mdp, chances, keys = table.scenarios[kept].astype(np.int64), table.chances[kept], keys[kept]
        choice = mdp * len(rows) + rows.searchsorted(keys // size)
        totals = np.bincount(choice, chances, n * len(rows))
        if (wrong := np.abs(totals[choice] - 1) > SUM).any():
            first = int(wrong.argmax())
            problem = f"the probabilities of {self._choice(keys[first] // size, table.labels[mdp[first]])}"
            total = totals[choice[first]]
            raise table.fault(
                int(kept[first]), f"{problem} sum to {total:.9g}, not 1{table.hint * int(total > 1)}"
            )
        chances = chances / totals[choice]
        values = np.bincount(mdp * len(self.keys) + self.keys.searchsorted(keys), chances, n * len(self.keys))
        rewards = np.bincount(choice, chances * table.rewards[kept], n * len(rows))

        # What an MDP says of a state that it never enters does not matter, so any of the transitions will do.
        acting, owner = np.unique(rows // width, return_inverse=True)
        entered, enters = np.tile(start[acting] > 0, (n, 1)), np.isin(keys % size, acting)
        entered[mdp[enters], acting.searchsorted(keys[enters] % size)] = True
        lacking, places = np.nonzero(totals.reshape(n, -1) == 0)
        if (needed := entered[lacking, owner[places]]).any():
            which = self._choice(rows[places[needed][0]], table.labels[lacking[needed][0]])
            raise ValueError(f"{table.source} has no transition for {which}, though other MDPs have")
        values[lacking * len(self.keys) + self.keys.searchsorted(rows[places] * size)] = 1
        return np.hstack([values.reshape(n, -1), rewards.reshape(n, -1)], dtype=np.float64)

    def _choice(self, row: int, label: object) -> str:
        state, action = divmod(int(row), self.actions.count)
        return f"action {self.actions.name(action)} in state {self.states.name(state)} of scenario {label}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _TableModel(UPMDP):
    _layout: _Layout

    def _as_fitted(self, scenarios: Scenarios) -> tuple[UPMDP, Scenarios]:
        """Without the transitions that only other tables have, so that those cannot influence a fit."""
        layout, scenarios = self._layout, as_scenarios(scenarios, self.parameters)
        values = scenarios.values
        used: Bools = np.ones(len(self.parameters), dtype=bool)
        used[: len(layout.keys)] = values[:, : len(layout.keys)].any(axis=0)
        if used.all():
            return self, scenarios
        model = replace(layout, keys=layout.keys[used[: len(layout.keys)]]).model(self.name, self._start)
        model = replace(model, discount=self.discount, spread=self.spread, _horizon=self._horizon)
        return model, with_values(scenarios, model.parameters, values[:, used])
