"""Small models written in Python."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, pointers
from .._checks import ROUNDING, within
from .._dynamics import Dynamics, ExpressionBuilder, Objective, Source
from .._model import UPMDP, with_property
from .._scenarios import DistributionLike
from .named_states import valuations, values_of, variable_names
from .terms import Term, node_of

States = Iterable[Hashable] | Callable[[Any], bool]
Branches = Mapping[Any, Term | float]
_ONLY_ACTION, _ONLY_REWARD = "next", "reward"


class ModelBuilder:
    """Write a small model in Python, one transition at a time.

    Declare each `parameter`, `add` each action, and then `build`. A state is any hashable value, and one
    with no action is absorbing. States and actions are numbered in the order of their first mention.

    Parameters
    ----------
    name : str, default "model"
        What messages and certificates call the model.
    states : iterable, optional
        States to number first, in this order. Others are added as they are mentioned.
    variables : sequence of str, optional
        Names that a property can use. Each state is then a tuple with a whole number, a bool or a word
        for each. By default the one variable is `state`.

    Examples
    --------
    >>> import upmdp_gym
    >>> builder = upmdp_gym.ModelBuilder("link")
    >>> loss, jam = builder.parameter("loss"), builder.parameter("jam")
    >>> builder.add("ready", "radio", {"delivered": 1 - loss, "lost": loss})
    >>> builder.add("ready", "cable", {"delivered": 1 - jam, "lost": jam})
    >>> builder.build(start="ready", goal=["delivered"])
    <UPMDP link: Pmax=? [F "goal"], 3 states, 2 actions, 2 parameters>
    """

    def __init__(
        self, name: str = "model", states: Iterable[Hashable] = (), *, variables: Sequence[str] = ()
    ) -> None:
        self._name = name
        self._variables = variable_names(variables)
        self._nodes = ExpressionBuilder()
        self._states = {self._checked(state): index for index, state in enumerate(dict.fromkeys(states))}
        self._actions: dict[str, int] = {}
        self._rows: dict[tuple[int, int], list[tuple[int, int]]] = {}
        self._rewards: dict[str, dict[tuple[int, int], int]] = {}

    def parameter(self, name: str) -> Term:
        """Declare an uncertain parameter.

        Parameters
        ----------
        name : str
            What scenarios and distributions call it. The model's parameters are in the order of their
            declaration.

        Returns
        -------
        Term
            To combine with numbers and other terms by `+`, `-`, `*` and `/`.

        Examples
        --------
        >>> import upmdp_gym
        >>> builder = upmdp_gym.ModelBuilder()
        >>> loss = builder.parameter("loss")
        >>> builder.add("ready", {"delivered": 1 - loss, "lost": loss})
        >>> builder.build(start="ready", goal=["delivered"]).parameters
        ('loss',)
        """
        return Term(self._nodes, self._nodes.parameter(name))

    def add(
        self,
        state: Hashable,
        action: str | Branches,
        branches: Branches | None = None,
        reward: Term | float | Mapping[str, Term | float] | None = None,
    ) -> None:
        """Enable an action in a state, and say where it leads.

        Parameters
        ----------
        state : hashable
            The state in which the action is taken.
        action : str or dict
            The action's name. A Markov chain needs none: write `add(state, branches)`.
        branches : dict, optional
            From each successor to its probability, a number or a `Term`. In every scenario they must sum
            to 1.
        reward : float, Term or dict, optional
            What the step earns; by default nothing. A dict such as `{"time": 1, "fuel": 2}` gives several
            reward structures, and a lone reward is in the one called "reward".

        Raises
        ------
        ValueError
            If the state already has this action, or there is no branch.

        Examples
        --------
        >>> import upmdp_gym
        >>> builder = upmdp_gym.ModelBuilder()
        >>> loss = builder.parameter("loss")
        >>> builder.add("ready", "radio", {"delivered": 1 - loss, "ready": loss}, reward=1)
        >>> builder.add("ready", "courier", {"delivered": 1}, reward=5)
        >>> builder.build(start="ready", goal=["delivered"], reward=True, maximise=False).action_names
        ('radio', 'courier')
        """
        if branches is None and isinstance(action, Mapping):
            branches = action
            action = _ONLY_ACTION
        if (self._states.get(self._checked(state)), self._actions.get(str(action))) in self._rows:
            raise ValueError(f"state {state!r} already has an action {action!r}")
        if not isinstance(branches, Mapping) or not branches:
            raise ValueError(f"action {action!r} in state {state!r} needs a dict with at least one branch")
        rewards = reward if isinstance(reward, Mapping) else {} if reward is None else {_ONLY_REWARD: reward}
        # These can be refused, so they come before anything is numbered.
        successors = [self._checked(successor) for successor in branches]
        nodes = [node_of(self._nodes, value) for value in (*branches.values(), *rewards.values())]
        entries = [self._nodes.entry(node) for node in nodes]
        key = self._state(state), self._actions.setdefault(str(action), len(self._actions))
        self._rows[key] = list(zip(map(self._state, successors), entries, strict=False))
        for name, entry in zip(rewards, entries[len(successors) :], strict=True):
            self._rewards.setdefault(str(name), {})[key] = entry

    def build(
        self,
        *,
        start: Hashable | Mapping[Any, float],
        property: str | os.PathLike[str] | None = None,
        labels: Mapping[str, States] | None = None,
        goal: States | None = None,
        avoid: States = (),
        maximise: bool | None = None,
        reward: bool = False,
        distribution: DistributionLike | None = None,
        discount: float = 1.0,
        spread: float = 0.0,
        max_states: int | None = None,
        horizon: int | None = None,
    ) -> UPMDP:
        """Make the model, which scores a `property` or else the reaching of `goal`.

        Parameters
        ----------
        start : hashable or dict
            The first state, or a dict from states to their probabilities.
        property : str or path, optional
            A property in PRISM's syntax, such as `'Pmax=? [F "goal"]'`, or a property file's path. Choose
            among a file's properties with `robot.props#name` or `robot.props#2`. It takes the place of
            `goal`, `avoid`, `maximise` and `reward`.
        labels : dict, optional
            Named sets of states for a property to use. Each is a list of states, or a function that tells
            whether a state belongs.
        goal : list of states or callable, optional
            The states to reach, which become the label "goal". The value is the probability of reaching
            one before any of `avoid`.
        avoid : list of states or callable, optional
            The states that end a run as a failure, which become the label "avoid".
        maximise : bool, optional
            Whether a higher value is better. Without a property, the default is True.
        reward : bool, default False
            Whether the value is instead the expected sum of the first reward structure until `goal`. It
            needs no goal, and rewards may be negative, if a `horizon` or a `discount` keeps the sum
            finite.
        distribution : dict or distribution, optional
            A dict whose keys are parameters' names, or tuples of names, and are drawn independently. Each
            value is a SciPy distribution, a number, `choice(...)`, a function of `(rng)` or `(rng, n)`, a
            table whose rows are resampled, or a `Distribution`. Without a dict, one of those draws all
            the parameters. By default there is none, and scenarios must be given.
        discount : float, default 1.0
            In (0, 1]: the probability of surviving each step. A `G` property takes no discount.
        spread : float, default 0.0
            In [0, 1): the share of the initial probability that is taken from the start, and divided
            evenly among all other states.
        max_states : int, optional
            The most states that a step bound, or a controller's memory, may make; by default 10 million.
        horizon : int, optional
            How many transitions count. By default all do.

        Returns
        -------
        UPMDP
            Without a property it keeps every state. With one, the states that decide the property become
            absorbing, and those that lie only behind them are dropped.

        Examples
        --------
        >>> import upmdp_gym
        >>> builder = upmdp_gym.ModelBuilder("queue", variables=["length"])
        >>> arrival = builder.parameter("arrival")
        >>> for n in range(1, 4):
        ...     builder.add(n, {n + 1: arrival, n - 1: 1 - arrival}, reward=1)
        >>> builder.build(start=1, labels={"full": [4]}, property='Rmin=? [F length=0 | "full"]')
        <UPMDP queue: Rmin=? [F length=0 | "full"], 5 states, 1 actions, 1 parameters>
        """
        if property is None and goal is None:
            if not reward or (horizon is None and discount == 1):
                raise ValueError(
                    "build needs a property, or a goal; or reward=True with a horizon or a discount"
                )
            goal = ()
        if not isinstance(labels, Mapping | None):
            raise ValueError("labels must be a dict from each label's name to its states")
        masks = {str(name): self._mask(states) for name, states in (labels or {}).items()}
        avoided = self._mask(avoid)
        if property is not None and (goal is not None or avoided.any() or maximise is not None or reward):
            raise ValueError("a property replaces goal, avoid, maximise and reward; name its sets in labels")
        if goal is not None:
            if {"goal", "avoid"} & set(masks):
                raise ValueError('with goal=, the labels "goal" and "avoid" are taken')
            goals = self._mask(goal)
            masks = {"goal": goals, "avoid": avoided & ~goals} | masks
        source = self._source(self._start(start), masks, reward)
        if property is None:
            model = _reaching(source, maximise is None or bool(maximise), reward)
        else:
            model = with_property(source, property, max_states=max_states)
        return model.replace(
            distribution=distribution,
            discount=discount,
            spread=spread,
            max_states=max_states,
            horizon=horizon,
        )

    def _source(self, start: Floats, labels: dict[str, Bools], needs_reward: bool) -> Source:
        names = tuple(self._actions) or ("stay",)
        rows = dict(self._rows)
        stuck = np.ones(len(self._states), dtype=bool)
        stuck[[state for state, _ in rows]] = False
        for state in np.flatnonzero(stuck).tolist():
            rows[state, 0] = [(state, self._entry(1.0))]
        lengths = np.zeros((len(self._states), len(names)), dtype=np.int64)
        for key, row in rows.items():
            lengths[key] = len(row)
        rewards, nothing = {}, self._entry(0.0)
        for name, entries in (self._rewards or ({_ONLY_REWARD: {}} if needs_reward else {})).items():
            rewards[name] = np.full(lengths.size, nothing, dtype=np.int32)
            rewards[name][[state * len(names) + action for state, action in entries]] = list(entries.values())
        branches = np.array([branch for key in sorted(rows) for branch in rows[key]], dtype=np.int32)
        variables, values, words = valuations(list(self._states), self._variables)
        dynamics = Dynamics(
            self._nodes.build(),
            pointers(lengths.ravel()),
            branches[:, 0].copy(),
            branches[:, 1].copy(),
            names,
            variables,
            values,
            labels,
            value_names=words,
        )
        return Source(self._name, dynamics, start, rewards, is_chain=len(rows) == len(start), deadlocks=stuck)

    def _start(self, start: Hashable | Mapping[Any, float]) -> Floats:
        chances = np.zeros(len(self._states))
        for state, chance in (start if isinstance(start, Mapping) else {self._checked(start): 1}).items():
            chances[self._index(state)] = within(f"the start's probability of {state!r}", chance, 0, 1, "[]")
        if abs(chances.sum() - 1) > ROUNDING:
            raise ValueError(f"the start's probabilities sum to {chances.sum():.12g}, not 1")
        return chances / float(chances.sum())

    def _checked(self, state: Hashable) -> Hashable:
        if not isinstance(state, Hashable):
            raise ValueError(
                f"a state must be hashable, such as a number, a string or a tuple; got {state!r}"
            )
        if self._variables:
            values_of(state, self._variables)
        return state

    def _state(self, state: Hashable) -> int:
        return self._states.setdefault(state, len(self._states))

    def _index(self, state: object) -> int:
        if not isinstance(state, Hashable) or state not in self._states:
            raise ValueError(f"the model has no state {state!r}")
        return self._states[state]

    def _entry(self, value: Term | float) -> int:
        return self._nodes.entry(node_of(self._nodes, value))

    def _mask(self, states: States) -> Bools:
        if callable(states):
            return np.array([bool(states(state)) for state in self._states], dtype=bool)
        # Iterating over one state would pick the states named after its letters, or its values.
        is_one = isinstance(states, str) or (isinstance(states, tuple) and states in self._states)
        mask = np.zeros(len(self._states), dtype=bool)
        for state in [states] if is_one or not isinstance(states, Iterable) else states:
            mask[self._index(state)] = True
        return mask


def _reaching(source: Source, maximise: bool, reward: bool) -> UPMDP:
    goal, avoid = source.dynamics.labels["goal"], source.dynamics.labels["avoid"]
    path = '!"avoid" U "goal"' if avoid.any() else 'F "goal"'
    total = reward and not (goal | avoid).any()
    text = f"{'R' if reward else 'P'}{'max' if maximise else 'min'}=? [{'C' if total else path}]"
    rewards = next(iter(source.rewards.values())) if reward else None
    objective = Objective(text, maximise, goal, avoid, reward=rewards, total=total)
    return UPMDP(source.name, source.dynamics, objective, source.start, _source=source)
