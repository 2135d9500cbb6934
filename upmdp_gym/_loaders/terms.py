"""The expressions that a `ModelBuilder` takes for probabilities and rewards."""

from dataclasses import dataclass
from numbers import Real

from .._dynamics import ADD, DIVIDE, MULTIPLY, SUBTRACT, ExpressionBuilder


@dataclass(frozen=True, eq=False)
class Term:
    """An expression in a model's parameters, for a probability or a reward.

    Get one from `ModelBuilder.parameter`, and combine terms and numbers with `+`, `-`, `*` and `/`. A
    term belongs to the builder that made it.

    Examples
    --------
    >>> import upmdp_gym
    >>> builder = upmdp_gym.ModelBuilder()
    >>> loss = builder.parameter("loss")
    >>> both_lost = loss * loss
    >>> builder.add("ready", {"lost": both_lost, "delivered": 1 - both_lost})
    >>> model = builder.build(start="ready", goal=["delivered"])
    >>> model.transition_matrix({"loss": 0.5}).toarray()[0].tolist()
    [0.0, 0.25, 0.75]
    """

    _nodes: ExpressionBuilder
    _node: int

    def _apply(self, operation: int, left: "Term | float", right: "Term | float") -> "Term":
        nodes = self._nodes
        return Term(nodes, nodes.apply(operation, node_of(nodes, left), node_of(nodes, right)))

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


def node_of(nodes: ExpressionBuilder, value: Term | float) -> int:
    if isinstance(value, Term) and value._nodes is nodes:
        return value._node
    if not isinstance(value, Real):
        raise ValueError(f"expected a number or a term in this builder's parameters; got {value!r}")
    return nodes.constant(float(value))
