"""Small models written in Python."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ._arrays import Bools, pointers
from ._distributions import DistributionLike
from ._dynamics import Dynamics
from ._expressions import ADD, DIVIDE, MULTIPLY, SUBTRACT, ExpressionBuilder
from ._model import UPMDP
from ._objective import Objective


@dataclass(frozen=True, eq=False)
class Term:
    """An expression in a builder's parameters. Combine terms and numbers with + - * /."""

    _nodes: ExpressionBuilder
    _node: int

    def _apply(self, operation: int, left: "Term | float", right: "Term | float") -> "Term":
        nodes = self._nodes
        return Term(nodes, nodes.apply(operation, _node(nodes, left), _node(nodes, right)))

    def __add__(self, other: "Term | float") -> "Term":
        return self._apply(ADD, self, other)

    def __sub__(self, other: "Term | float") -> "Term":
        return self._apply(SUBTRACT, self, other)

    def __mul__(self, other: "Term | float") -> "Term":
        return self._apply(MULTIPLY, self, other)

    def __truediv__(self, other: "Term | float") -> "Term":
        return self._apply(DIVIDE, self, other)

    def __rsub__(self, other: float) -> "Term":
        return self._apply(SUBTRACT, other, self)

    def __rtruediv__(self, other: float) -> "Term":
        return self._apply(DIVIDE, other, self)

    def __neg__(self) -> "Term":
        return self._apply(SUBTRACT, 0.0, self)

    __radd__ = __add__
    __rmul__ = __mul__


def _node(nodes: ExpressionBuilder, value: Term | float) -> int:
    if isinstance(value, Term) and value._nodes is nodes:
        return value._node
    if not isinstance(value, Real):
        raise ValueError(f"expected a number or a term in this builder's parameters; got {value!r}")
    return nodes.constant(float(value))


class ModelBuilder:
    """Collects transitions. States and actions are numbered in order of first mention.

    A state with no action is absorbing.
    """

    def __init__(self, name: str = "model", states: Iterable[Hashable] = ()) -> None:
        self._name = name
        self._nodes = ExpressionBuilder()
        self._states = {state: index for index, state in enumerate(dict.fromkeys(states))}
        self._actions: dict[str, int] = {}
        self._rows: dict[tuple[int, int], list[tuple[int, int]]] = {}
        self._rewards: dict[tuple[int, int], int] = {}

    def parameter(self, name: str) -> Term:
        """Declare a parameter."""
        return Term(self._nodes, self._nodes.parameter(name))

    def add(
        self,
        state: Hashable,
        action: str,
        branches: Mapping[Hashable, Term | float],
        reward: Term | float = 0.0,
    ) -> None:
        """Enable `action` in `state`. `branches` maps each successor to its probability."""
        if (self._states.get(state), self._actions.get(str(action))) in self._rows:
            raise ValueError(f"state {state!r} already has an action {action!r}")
        if not isinstance(branches, Mapping) or not branches:
            raise ValueError(f"action {action!r} in state {state!r} needs a dict with at least one branch")
        # These can be refused, so they come before anything is numbered.
        *chances, earned = [self._entry(value) for value in (*branches.values(), reward)]
        key = self._state(state), self._actions.setdefault(str(action), len(self._actions))
        self._rows[key] = list(zip(map(self._state, branches), chances, strict=True))
        self._rewards[key] = earned

    def build(
        self,
        *,
        start: Hashable,
        goal: Iterable[Hashable],
        avoid: Iterable[Hashable] = (),
        maximise: bool = True,
        reward: bool = False,
        distribution: DistributionLike | None = None,
        discount: float = 1.0,
        spread: float = 0.0,
    ) -> UPMDP:
        """The model that scores the probability of reaching `goal`, or the expected `reward` until then."""
        goals, avoided = self._mask(goal), self._mask(avoid)
        avoided &= ~goals
        names = tuple(self._actions) or ("stay",)
        rows = dict(self._rows)
        for state in set(self._states.values()) - {state for state, _ in rows}:
            rows[state, 0] = [(state, self._entry(1.0))]
        lengths = np.zeros((len(self._states), len(names)), dtype=np.int64)
        rewards = np.full(lengths.shape, self._entry(0.0), dtype=np.int32)
        for key, row in rows.items():
            lengths[key] = len(row)
        for key, entry in self._rewards.items():
            rewards[key] = entry
        branches = np.array([branch for key in sorted(rows) for branch in rows[key]], dtype=np.int32)
        dynamics = Dynamics(
            self._nodes.build(),
            pointers(lengths.ravel()),
            branches[:, 0].copy(),
            branches[:, 1].copy(),
            names,
            ("state",),
            np.arange(len(self._states))[:, None],
            {"goal": goals, "avoid": avoided},
            value_names={"state": tuple(map(str, self._states))},
        )
        path = '!"avoid" U "goal"' if avoided.any() else 'F "goal"'
        text = f"{'R' if reward else 'P'}{'max' if maximise else 'min'}=? [{path}]"
        objective = Objective(text, maximise, goals, avoided, reward=rewards.ravel() if reward else None)
        model = UPMDP(self._name, dynamics, objective, self._mask([start]).astype(np.float64))
        return model.replace(distribution=distribution, discount=discount, spread=spread)

    def _state(self, state: Hashable) -> int:
        return self._states.setdefault(state, len(self._states))

    def _entry(self, value: Term | float) -> int:
        return self._nodes.entry(_node(self._nodes, value))

    def _mask(self, states: Iterable[Hashable]) -> Bools:
        mask = np.zeros(len(self._states), dtype=bool)
        # Iterating over one state's name would pick the states named after its letters.
        for state in [states] if isinstance(states, str) or not isinstance(states, Iterable) else states:
            if state not in self._states:
                raise ValueError(f"the model has no state {state!r}")
            mask[self._states[state]] = True
        return mask
