"""The uncertain parametric MDP."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Bools, Floats, Ints
from .._checks import whole, within
from .._dynamics import Dynamics, Objective, Source
from .._files import TableLike
from .._logs import Logs, read_logs
from .._properties import Question, read_question, reduced
from .._scenarios import (
    Distribution,
    DistributionLike,
    Origin,
    Scenarios,
    ScenariosLike,
    as_distribution,
    as_scenarios,
    chunks_of,
    in_memory,
    scenario_name,
)
from .validation import Validator

_HELD = 1 << 24  # a sample with more numbers than this is drawn again whenever it is used
MOST_SCENARIOS = 100_000_000
MAX_STATES = 10_000_000
MAX_HORIZON = 10_000_000


@dataclass(frozen=True, eq=False, repr=False)
class UPMDP:
    """An MDP whose transition probabilities depend on parameters, with an objective.

    Get one from `load`, `from_prism`, `from_jani`, `from_gymnasium`, `from_tables` or a `ModelBuilder`.
    It never changes: `replace` gives one with other settings. In the shapes below it has S states, A
    actions, V state variables and P parameters.

    Attributes
    ----------
    name : str
        What messages and certificates call it.
    distribution : Distribution or None
        What `sample` and the environments draw the parameters from. None if scenarios must be given.
    discount : float
        The probability of surviving each step; 1 for no discount.
    spread : float
        The share of the initial probability that is taken from the start, and divided evenly among all
        other states (under a step bound, those with all steps left).

    Notes
    -----
    A policy's *value* in a scenario is what `objective` asks of runs that start in `initial`: a
    probability, or an expected reward. Only `horizon` transitions count, if that is set. The first step's
    reward is not discounted.

    Choosing a disabled action plays the first one that the state enables. The environments and `certify`
    agree on this, so a policy that ignores masks is certified as it runs.

    Examples
    --------
    >>> import upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> model.n_states, model.action_names, model.parameters
    (4, ('step', 'jump'), ('p00', 'p01', 'p10', 'p11'))
    >>> print(model.objective)
    Pmax=? [!"avoid" U "goal"]
    """

    name: str
    _dynamics: Dynamics
    _objective: Objective
    _start: Floats  # (S,): the initial distribution before any spread
    distribution: Distribution | None = None
    discount: float = 1.0
    spread: float = 0.0
    _time_limit: int | None = None  # steps in an episode; None: worked out from the model's size
    _source: Source | None = None  # what another property starts from; None: these dynamics
    _max_states: int = MAX_STATES  # that a step bound may make
    _all_steps_left: Bools | None = None  # (S,), under a step bound: the states that a run may start in
    # The dynamics and rewards that a scenario must be valid for, if more than the model's own matter.
    _validated: tuple[Dynamics, Ints | None] | None = None
    _horizon: int | None = None  # the user's; the property may have one too
    _numbered_outside: bool = False  # whether another environment shows the states by these numbers
    _skips_forced: bool = False  # whether it was taken from an environment that hides steps with no choice
    _caveats: tuple[str, ...] = ()  # on what it was read from, for every certificate about it

    def __post_init__(self) -> None:
        object.__setattr__(self, "discount", within("discount", self.discount, 0, 1, "(]"))
        object.__setattr__(self, "spread", within("spread", self.spread, 0, 1, "[)"))
        if self.discount < 1 and self._objective.complement:
            raise ValueError(
                f"{self.objective} takes no discount, because a run that is cut short would count as "
                "safe; for a finite horizon, use horizon= with discount=1"
            )
        for steps in self._horizon, self._objective.steps:
            if steps is not None and whole("horizon", steps, 1) > MAX_HORIZON:
                raise ValueError(f"a horizon has at most {MAX_HORIZON:,} steps; got {steps:,}")
        self._objective.goal.flags.writeable = self._objective.avoid.flags.writeable = False

    @property
    def n_states(self) -> int:
        """The number of states, S. They are numbered from 0."""
        return self._dynamics.n_states

    @property
    def n_actions(self) -> int:
        """The number of actions, A. They are numbered from 0, and a state may enable only some."""
        return self._dynamics.n_actions

    @property
    def parameters(self) -> tuple[str, ...]:
        """The uncertain parameters' names, in the order of a scenario's columns."""
        return self._dynamics.table.parameters

    @property
    def action_mask(self) -> Bools:
        """Which actions each state enables, as (S, A) Booleans. A disabled one acts as the first enabled."""
        return self._dynamics.action_mask

    @property
    def action_names(self) -> tuple[str, ...]:
        """A name for each of the A actions. Where that varies with the state, ask `action_name`."""
        return self._dynamics.action_names

    @property
    def variables(self) -> tuple[str, ...]:
        """The state variables' names, in the order of the columns of `valuations`."""
        return self._dynamics.variables

    @property
    def valuations(self) -> Ints:
        """Each state's value of each of `variables`, as read-only (S, V) integers."""
        view = self._dynamics.valuations.view()
        view.flags.writeable = False
        return view

    @property
    def labels(self) -> dict[str, Bools]:
        """The named sets of states that a property can use, each as (S,) Booleans."""
        return {name: states.copy() for name, states in self._dynamics.labels.items()}

    @property
    def objective(self) -> str:
        """The property that a policy is scored on, in PRISM's syntax."""
        return self._objective.text

    @property
    def goal(self) -> Bools:
        """The states whose reaching is scored, as (S,) Booleans. For `G`, those outside the safe set."""
        return self._objective.goal

    @property
    def avoid(self) -> Bools:
        """The states that end a run without reaching the goal, as (S,) Booleans."""
        return self._objective.avoid

    @property
    def maximise(self) -> bool:
        """Whether a higher value is better."""
        return self._objective.maximise

    @property
    def bound(self) -> tuple[str, float] | None:
        """What the property compares its value with, such as (">=", 0.9); None if it asks "=?"."""
        return self._objective.bound

    @property
    def horizon(self) -> int | None:
        """How many transitions count; None if all do."""
        return min(filter(None, (self._horizon, self._objective.steps)), default=None)

    @cached_property
    def initial(self) -> Floats:
        """The probability of starting in each state, (S,), with any `spread` included."""
        others = self._start == 0
        if self._all_steps_left is not None:
            others &= self._all_steps_left
        initial = self._start.copy()
        if self.spread and others.any():
            initial = np.where(others, self.spread / others.sum(), (1 - self.spread) * self._start)
        initial.flags.writeable = False
        return initial

    def action_name(self, state: int, action: int) -> str:
        """Say what an enabled action is called in one state.

        In a model from a file, one number can stand for different actions in different states.

        Parameters
        ----------
        state : int
            The state's number.
        action : int
            The number of an action that it enables.

        Returns
        -------
        str
            The action's name there.

        Examples
        --------
        >>> import upmdp_gym
        >>> upmdp_gym.load("Toy").action_name(0, 1)
        'jump'
        """
        return self._dynamics.action_name(state, action)

    def replace(
        self,
        *,
        property: str | os.PathLike[str] | None = None,
        discount: float | None = None,
        spread: float | None = None,
        distribution: DistributionLike | None = None,
        max_states: int | None = None,
        horizon: float | None = None,
    ) -> UPMDP:
        """Give the same model with other settings, or with another property.

        Whatever is not given stays as it is.

        Parameters
        ----------
        property : str or path, optional
            A property in PRISM's syntax, such as `'Pmax=? [F "goal"]'`, or a property file's path. Choose
            among a file's properties with `robot.props#name` or `robot.props#2`.
        discount : float, optional
            In (0, 1]: the probability of surviving each step. A `G` property takes no discount.
        spread : float, optional
            In [0, 1): the share of the initial probability that is taken from the start, and divided
            evenly among all other states.
        distribution : dict or distribution, optional
            A dict whose keys are parameters' names, or tuples of names, and are drawn independently. Each
            value is a SciPy distribution, a number, `choice(...)`, a function of `(rng)` or `(rng, n)`, a
            table whose rows are resampled, or a `Distribution`. Without a dict, one of those draws all
            the parameters.
        max_states : int, optional
            The most states that a step bound, or a controller's memory, may make. It starts at 10
            million.
        horizon : int, optional
            How many transitions count, up to 10 million. `math.inf` removes the horizon.

        Returns
        -------
        UPMDP
            A new model. This one is unchanged.

        Warns
        -----
        UserWarning
            If the property renumbers states that an outside environment or table shows by their numbers.

        Notes
        -----
        Another property can keep other states, and so can a step-bounded one when `spread` changes from
        or to 0. A policy for the old model then does not fit the new one. A horizon keeps the states as
        they are.

        Certificates from draws that resample a table are about that table only, and are not rigorous.

        Examples
        --------
        >>> import upmdp_gym
        >>> toy = upmdp_gym.load("Toy")
        >>> hurried = toy.replace(horizon=1, discount=0.99)
        >>> hurried.horizon, hurried.n_states, toy.horizon
        (1, 4, None)
        >>> toy.replace(property='Pmax=? [F<=1 "goal"]').variables
        ('state', 'steps_left')
        """
        model = self
        spread = self.spread if spread is None else within("spread", spread, 0, 1, "[)")
        limit = self._max_states if max_states is None else whole("max_states", max_states, 1)
        if property is not None:
            source = self._source or Source(self.name, self._dynamics, self._start)
            model = with_property(source, property, max_states=limit)
        if model._all_steps_left is not None and (spread > 0) != (model.spread > 0):
            assert model._source is not None
            model = _scored(model._source, model.objective, limit, for_spread=spread > 0)
        if self._numbered_outside and not np.array_equal(model.valuations, self.valuations):
            warnings.warn(
                f"this property numbers the states of {self.name} anew, so a policy for it cannot be given "
                "the original environment's observations. To limit the steps, use horizon= instead",
                stacklevel=2,
            )
        steps = (
            self._horizon
            if horizon is None
            else None
            if horizon == math.inf
            else whole("horizon", horizon, 1)
        )
        return replace(
            model,
            name=self.name,
            _horizon=steps,
            _caveats=self._caveats,
            _numbered_outside=self._numbered_outside,
            _time_limit=self._time_limit if self._numbered_outside else model._time_limit,
            discount=self.discount if discount is None else discount,
            spread=spread,
            distribution=(
                self.distribution if distribution is None else as_distribution(distribution, self.parameters)
            ),
            _max_states=limit,
        )

    def sample(self, n: int, seed: int | None = None, *, start: int = 0) -> Scenarios:
        """Draw independent scenarios from the model's distribution.

        Parameters
        ----------
        n : int
            How many, from 1 to 100 million.
        seed : int, optional
            Names an endless stream of scenarios. By default a new one is chosen, and kept in the result's
            `origin`.
        start : int, default 0
            The position in that stream of the first scenario.

        Returns
        -------
        Scenarios
            The stream's scenarios `start` to `start + n - 1`.

        Raises
        ------
        ValueError
            If the model has no distribution, or a draw does not give valid probabilities.

        Notes
        -----
        A seed and a position fix a scenario, whichever call draws it. So `sample(2000, seed=0)` contains
        `sample(200, seed=0)`: for scenarios that a policy has not seen, take another seed or a later
        `start`. A very large sample is drawn, and checked, in parts as it is used.

        Examples
        --------
        >>> import upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> train = model.sample(200, seed=0)
        >>> model.sample(2000, seed=0, start=200)
        <2,000 scenarios: draws 200 to 2,199 of seed 0>
        >>> model.sample(1, seed=0, start=7)[0] == train[7]
        True
        """
        return sample_of(self, n, seed, start)

    def scenarios(self, given: ScenariosLike) -> Scenarios:
        """Read measured or chosen parameter values, and check that they are valid for this model.

        Parameters
        ----------
        given : Scenarios, path, DataFrame, dict, list or array
            A `Scenarios`, a CSV file's path, a DataFrame, a dict of columns, a list of dicts, or an (N,
            P) array whose columns follow the parameters' order. A dict of numbers is one scenario. A file
            or a DataFrame may have other columns too.

        Returns
        -------
        Scenarios
            With its columns in the order of `parameters`.

        Raises
        ------
        ValueError
            If a parameter is missing or not finite, a probability is outside [0, 1], or an action's
            probabilities do not sum to 1. Up to 1e-9 counts as rounding.

        Notes
        -----
        A certificate holds only if the rows are independent draws from the environments that the policy
        will meet. A regular grid, or rows that look like copies, make it not rigorous. Other dependence
        can go unnoticed.

        Examples
        --------
        >>> import upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> measured = model.scenarios({"p00": [0.8, 0.7], "p01": [0.5, 0.4], "p10": 0.7, "p11": 0.6})
        >>> measured[1]
        {'p00': 0.7, 'p01': 0.4, 'p10': 0.7, 'p11': 0.6}
        """
        scenarios = as_scenarios(given, self.parameters)
        for part in chunks_of(scenarios, len(self._dynamics.table)):
            expression_table(self, part)
        return scenarios

    def logs(self, given: TableLike, *, columns: Mapping[str, str | None] | None = None) -> Logs:
        """Read transitions that were logged in environments whose parameters are unknown.

        Any policy may have been logged, and logging may have stopped at any time.

        Parameters
        ----------
        given : path, DataFrame or dict of columns
            A table with the columns `environment, state, action, next_state`. It may have a `count` for
            each row, and `episode` and `step` to give the rows' order. A state is its number, or its
            variables (`x, y` and `next_x, next_y`). An action is its number or its name. A CSV file may
            be packed with gzip.
        columns : dict, optional
            From those names to yours, as in `{"count": "k"}`. `{"count": None}` says that each row is one
            transition. By default the usual synonyms are recognised.

        Returns
        -------
        Logs
            The counts in each environment.

        Raises
        ------
        ValueError
            If a column is missing, or a row has a transition that the model forbids.

        Notes
        -----
        Each name must be one environment, whose parameters stay the same throughout its log. Leave out no
        transition and no environment for how it went. Signs of a change, or of copied environments, make
        a certificate not rigorous, but the tests for them can miss one.

        Examples
        --------
        >>> import upmdp_gym
        >>> table = {
        ...     "environment": ["north", "north", "south"],
        ...     "state": [0, 0, 0],
        ...     "action": ["jump", "jump", "step"],
        ...     "next_state": [2, 3, 1],
        ...     "k": [6, 4, 5],
        ... }
        >>> logs = upmdp_gym.load("Toy").logs(table, columns={"count": "k"})
        >>> logs.environments, logs.transitions
        (('north', 'south'), 15)
        """
        return read_logs(self, given, columns)

    def transition_matrix(self, parameters: ScenariosLike) -> sparse.csr_array:
        """Give the transition probabilities in one scenario, with no discount.

        Parameters
        ----------
        parameters : dict or array
            A value for each parameter, by name or in the model's order.

        Returns
        -------
        scipy.sparse.csr_array
            Of shape (S * A, S). Row `s * A + a` is the distribution of the next state after action `a` in
            state `s`, and is empty where that action is disabled.

        Examples
        --------
        >>> import upmdp_gym
        >>> model = upmdp_gym.load("Toy")
        >>> matrix = model.transition_matrix({"p00": 0.75, "p01": 0.5, "p10": 0.7, "p11": 0.6})
        >>> matrix.toarray()[:2].tolist()
        [[0.0, 0.75, 0.0, 0.25], [0.0, 0.0, 0.5, 0.5]]
        """
        dynamics = self._dynamics
        matrix = sparse.csr_array(
            (expression_column(self, parameters)[dynamics.expressions], dynamics.successors, dynamics.indptr),
            shape=(self.n_states * self.n_actions, self.n_states),
            copy=True,
        )
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _validator(self) -> Validator:
        return Validator(*(self._validated or (self._dynamics, self._objective.reward)), is_signed(self))

    def _as_fitted(self, scenarios: Scenarios) -> tuple[UPMDP, Scenarios]:
        """For `as_fitted`. A model from tables overrides it."""
        return self, scenarios

    def __deepcopy__(self, memo: dict[int, Any]) -> UPMDP:
        # Gymnasium deep-copies an environment's arguments, and a model is large and never changes.
        return self

    def __repr__(self) -> str:
        return (
            f"<UPMDP {self.name}: {self.objective}, {self.n_states:,} states, "
            f"{self.n_actions} actions, {len(self.parameters):,} parameters>"
        )


def is_signed(model: UPMDP) -> bool:
    """Whether rewards may be negative: a discount or a horizon keeps their sum finite."""
    return model._objective.reward is not None and (model.discount < 1 or model.horizon is not None)


def expression_table(model: UPMDP, scenarios: Scenarios) -> Floats:
    """(E, N): the validated value of each expression in each scenario."""
    return model._validator.table(scenarios.values, partial(scenario_name, scenarios))


def expression_column(model: UPMDP, parameters: ScenariosLike) -> Floats:
    """(E,): the validated value of each expression in a single scenario, given in any form."""
    scenarios = as_scenarios(parameters, model.parameters)
    if len(scenarios) != 1:
        raise ValueError(f"expected one value for each parameter; got {len(scenarios):,} scenarios")
    return expression_table(model, scenarios)[:, 0]


def sample_of(owner: Any, n: int, seed: int | None, start: int) -> Scenarios:
    """`sample`, for a model or a family."""
    if owner.distribution is None:
        raise ValueError(
            f"{owner.name} has no distribution to sample from: give it one, "
            "or pass measured values to model.scenarios()"
        )
    n, start = whole("the number of scenarios", n, 1), whole("start", start)
    if n > MOST_SCENARIOS or start >= 2**62:
        raise ValueError(f"a sample has at most {MOST_SCENARIOS:,} scenarios, and starts below 2**62")
    seed = int(np.random.default_rng().integers(2**63)) if seed is None else whole("seed", seed)
    scenarios = Scenarios(owner.parameters, Origin(seed), np.arange(start, start + n), owner.distribution)
    checked: Scenarios = (
        owner.scenarios(in_memory(scenarios)) if n * len(owner.parameters) <= _HELD else scenarios
    )
    return checked


def with_property(
    source: Source, text: str | os.PathLike[str] | Question, *, max_states: int | None = None
) -> UPMDP:
    """The model that scores `source` on a property, given as `read_question` takes it.

    Goal and avoided states become absorbing, and what lies only behind them is dropped; the rest keep
    their order. `max_states` limits what a step bound may make of them.
    """
    limit = MAX_STATES if max_states is None else whole("max_states", max_states, 1)
    question = text if isinstance(text, Question) else read_question(text)
    if question.declared:
        source = replace(source, declared={**(source.declared or {}), **question.declared})
    return _scored(source, question.text, limit, for_spread=False)


def _scored(source: Source, text: str, max_states: int, *, for_spread: bool) -> UPMDP:
    parts = reduced(source, text, max_states, for_spread=for_spread)
    return UPMDP(
        source.name,
        parts.dynamics,
        parts.objective,
        parts.start,
        _source=source,
        _max_states=max_states,
        _all_steps_left=parts.all_steps_left,
        _validated=parts.validated,
    )
