"""Counts of transitions, environment by environment."""

import hashlib
import os
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from .._arrays import Floats, Ints, owners
from .._checks import listing
from .._dynamics import Dynamics, Objective, parameter_box
from .._files import write_table
from .._scenarios import (
    LOGGED,
    Distribution,
    Origin,
    Scenarios,
    checked_draw,
    describe,
    estimates_of,
    flaw_of,
    part_of,
)
from .likelihood import Likelihood
from .outcomes import Outcomes, outcomes_of

# What a policy remembers of an environment in a table: a hash of its name, and one of its counts.
MARKS = ("upmdp_name", "upmdp_counts")
IN_DOUBT = "upmdp_in_doubt"  # `to_csv` adds this column to logs that are in doubt, so that the file is too
_ESTIMATED = "the scenarios are estimates from logs and not the true parameters: certify with from_logs"


class Model(Protocol):
    """What logs need of a `UPMDP`."""

    @property
    def name(self) -> str: ...
    @property
    def distribution(self) -> Distribution | None: ...
    @property
    def initial(self) -> Floats: ...
    @property
    def _dynamics(self) -> Dynamics: ...
    @property
    def _objective(self) -> Objective: ...
    def scenarios(self, given: Any) -> Scenarios: ...


@dataclass(frozen=True, eq=False, repr=False)
class Logs:
    """How often each transition was seen in each of several environments.

    Read them with `model.logs`, or simulate them with `certify.collect`. `certify.from_logs` certifies a
    policy on them, though the parameters were never measured. `len` counts the environments.

    Attributes
    ----------
    environments : tuple of str
        The environments' names.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> logs = certify.collect(model, [1, 1, 0, 0], model.sample(20, seed=0), episodes=50)
    >>> len(logs), logs.transitions
    (20, 1000)
    """

    environments: tuple[str, ...]  # their names
    _model: Model
    _counts: sparse.csr_array  # (N, O)
    _identity: Scenarios  # the true scenarios if they are known, or else `MARKS`
    # Why no certificate from them is rigorous. That they may be copies, which a user can vouch against, is
    # the doubt of `_identity`.
    _doubt: str | None = None
    _caveats: tuple[str, ...] = ()  # for every certificate from them

    @classmethod
    def _from_counts(
        cls, model: Model, names: Sequence[str], counts: sparse.csr_array, source: str
    ) -> "Logs":
        keys = outcomes_of(model._dynamics).keys
        counts.sum_duplicates()
        counts.eliminate_zeros()
        pairs = np.column_stack([keys[counts.indices], counts.data]).astype("<i8")
        parts = zip(names, np.split(pairs, counts.indptr[1:-1]), strict=True)
        marks = np.array([(name_mark(name), zlib.crc32(part.tobytes())) for name, part in parts], dtype="<f8")
        origin = Origin(None, source, LOGGED + hashlib.sha256(marks.tobytes()).hexdigest())
        return cls(tuple(names), model, counts, Scenarios(MARKS, origin, np.arange(len(names)), marks))

    def __len__(self) -> int:
        return len(self.environments)

    def __repr__(self) -> str:
        where = describe(self._identity.origin, self._identity.indices)
        return f"<logs of {self.transitions:,} transitions in {len(self):,} environments: {where}>"

    @property
    def transitions(self) -> int:
        """How many transitions were logged, in all environments together."""
        return int(self._counts.sum())

    def split(self, n: int, seed: int = 0) -> "tuple[Logs, Logs]":
        """Divide the environments at random, such as into those to fit on and those to certify on.

        Parameters
        ----------
        n : int
            How many environments go in the first part, from 0 to all.
        seed : int, default 0
            Fixes the division.

        Returns
        -------
        chosen : Logs
            The whole logs of `n` environments.
        rest : Logs
            Those of the others.

        Examples
        --------
        >>> import certify, upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> logs = certify.collect(model, [1, 1, 0, 0], model.sample(20, seed=0), episodes=50)
        >>> old, new = logs.split(5)
        >>> len(old), len(new)
        (5, 15)
        """
        indices = self._identity.indices
        first, rest = (np.isin(indices, part.indices) for part in self._identity.split(n, seed))
        return logs_at(self, np.flatnonzero(first)), logs_at(self, np.flatnonzero(rest))

    def estimate(self) -> Scenarios:
        """Find each environment's likeliest parameters, to fit a policy on.

        A parameter that an environment's log says nothing of is estimated from all of them together.

        Returns
        -------
        Scenarios
            One for each environment. A policy that is fitted on them remembers these environments, and
            `certify.from_logs` then refuses them.

        Raises
        ------
        ValueError
            If rewards depend on a parameter that no transition says anything of.

        Notes
        -----
        Estimates are not the true parameters, so a certificate from them is not rigorous. Certify with
        `certify.from_logs`.

        Examples
        --------
        >>> import upmdp_gym
        >>> table = {"environment": ["a", "a"], "state": [0, 0], "action": [1, 1], "next_state": [2, 3]}
        >>> logs = upmdp_gym.load("Toy").logs(table | {"count": [6, 4]})
        >>> round(logs.estimate()[0]["p01"], 2)
        0.6
        """
        model, outcomes = self._model, self._outcomes
        names = outcomes.table.parameters
        whole = outcomes.pooled(sparse.csr_array(self._counts.sum(axis=0)[None]))
        likelihood = Likelihood(outcomes, self._starts(), whole[0][0], whole[1][0])
        if model._objective.reward is not None and not likelihood.is_learnt.all():
            points = np.vstack([likelihood._centre, likelihood._centre + 0.01 * ~likelihood.is_learnt])
            here, there = outcomes.table.evaluate(points)[np.unique(model._objective.reward)].T
            if not np.array_equal(here, there):
                unseen = [name for name, seen in zip(names, likelihood.is_learnt, strict=True) if not seen]
                raise ValueError(f"transitions say nothing of {listing(unseen)}, on which rewards depend")
        rows = [row for part in count_chunks(self) for row in likelihood.maxima(*outcomes.pooled(part))]
        values = np.array(rows).reshape(len(self), len(names))
        return model.scenarios(estimates_of(self._identity, names, values, _ESTIMATED))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each distinct transition of each environment, which `model.logs` reads back.

        The columns are `environment, state, action, next_state, count`, with states and actions as
        numbers. Logs that are in doubt get a last column, `upmdp_in_doubt`, which keeps that doubt.

        Parameters
        ----------
        path : str or path
            The file. It is replaced only once the new one is complete.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import certify, upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> logs = certify.collect(model, [1, 1, 0, 0], model.sample(3, seed=0), episodes=50)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "runs.csv")
        ...     logs.to_csv(path)
        ...     model.logs(path).transitions
        150
        """
        dynamics, counts = self._model._dynamics, self._counts
        choices, successors = np.divmod(self._outcomes.keys[counts.indices], dynamics.n_states)
        cells = np.column_stack([*np.divmod(choices, dynamics.n_actions), successors, counts.data]).tolist()
        marks = [IN_DOUBT] * bool(self._doubt or flaw_of(self._identity))
        rows = (
            [self.environments[owner], *row, *[1] * len(marks)]
            for owner, row in zip(owners(counts.indptr), cells, strict=True)
        )
        write_table(path, ["environment", "state", "action", "next_state", "count", *marks], rows)

    @property
    def _outcomes(self) -> Outcomes:
        return outcomes_of(self._model._dynamics)

    def _starts(self) -> Iterator[Floats]:
        model, rng = self._model, np.random.default_rng(0)
        count = len(self._outcomes.table.parameters)
        if model.distribution is not None:
            drawn = checked_draw(model.distribution, rng, 8, count)
            yield from (drawn.mean(axis=0), *drawn)
        low, high = parameter_box(model._dynamics)
        low = np.where(np.isfinite(low), low, np.minimum(0, high - 1))
        high = np.where(np.isfinite(high), high, low + 1)
        for share in 0.5, 0.2, 0.8, 0.05, 0.001, *rng.random((16, count)):
            yield low + share * (high - low)


def logs_at(logs: Logs, places: Ints) -> Logs:
    """Those of the environments at these positions."""
    names = tuple(logs.environments[place] for place in places)
    return replace(
        logs, environments=names, _counts=logs._counts[places], _identity=part_of(logs._identity, places)
    )


def count_chunks(logs: Logs) -> Iterator[sparse.csr_array]:
    """The counts of so many environments at a time that their cells fit in memory."""
    outcomes = logs._outcomes
    step = max(1, (1 << 18) // max(len(outcomes.cell_pool), len(outcomes.table)))
    return (logs._counts[start : start + step] for start in range(0, len(logs), step))


def counts_of(logs: Logs) -> sparse.csr_array:
    """(N, O): how often each of the model's outcomes was seen in each environment."""
    return logs._counts


def identity_of(logs: Logs) -> Scenarios:
    """What tells the environments from others: their true scenarios if those are known, or else `MARKS`."""
    return logs._identity


def marks_of(logs: Logs) -> Floats:
    """(N, 2): each environment's `MARKS`, even if its true scenario is known."""
    if logs._identity.parameters != MARKS:
        logs = Logs._from_counts(logs._model, logs.environments, logs._counts, "")
    return logs._identity.values


def misgivings_about(logs: Logs) -> tuple[str | None, tuple[str, ...]]:
    """Why no certificate from them is rigorous, if none is; and the caveats for every one."""
    return logs._doubt, logs._caveats


def logs_for(model: Model, logs: Logs) -> Logs:
    """The same logs, as those of a model that must have the same states, actions and outcomes."""
    ours, theirs = model._dynamics, logs._model._dynamics
    if ours is not theirs and not (
        np.array_equal(outcomes_of(ours).keys, logs._outcomes.keys)
        and np.array_equal(ours.valuations, theirs.valuations)
        and ours.action_names == theirs.action_names
    ):
        raise ValueError(f"these logs are of another model or property: read them with {model.name}'s logs()")
    return replace(logs, _model=model)


def name_mark(name: str) -> int:
    """Odd for a name that is only a number, which another campaign may use for another environment."""
    digest = hashlib.sha256(name.encode(errors="replace")).digest()
    return int.from_bytes(digest[:4]) * 2 + name.isdecimal()
