"""The tree that a property is parsed into."""

from dataclasses import dataclass
from fractions import Fraction

MOST_CHARACTERS = 100_000
MOST_DEPTH = 100
TOO_DEEP = f"the property is nested more than {MOST_DEPTH} levels deep"


@dataclass(frozen=True, eq=False)
class Formula:
    """A node. `operands` are the formulas directly below it."""

    operands: tuple["Formula", ...]

    def __post_init__(self) -> None:
        depth = 1 + max((operand.depth for operand in self.operands), default=0)
        if depth > MOST_DEPTH:
            raise ValueError(TOO_DEEP)
        object.__setattr__(self, "_depth", depth)

    @property
    def depth(self) -> int:
        return int(self.__dict__["_depth"])


@dataclass(frozen=True, eq=False)
class Literal(Formula):
    value: bool | int | Fraction


@dataclass(frozen=True, eq=False)
class Name(Formula):
    """A variable, a constant or a named formula."""

    name: str


@dataclass(frozen=True, eq=False)
class Label(Formula):
    name: str


@dataclass(frozen=True, eq=False)
class Call(Formula):
    """A function, a unary operator, or the conditional "?"."""

    function: str


@dataclass(frozen=True, eq=False)
class Chain(Formula):
    """Binary operators of one precedence, applied from the left. A long sum is wide, not deep."""

    symbols: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Temporal(Formula):
    """U with two operands, or F, G or X with one."""

    symbol: str
    steps: tuple[tuple[str, Formula], ...]  # conditions on the number of steps, such as ("<=", 10)


@dataclass(frozen=True, eq=False)
class Operator(Formula):
    """P or R. Its one operand is what stands in its brackets."""

    symbol: str
    maximise: bool | None
    bound: tuple[str, Formula] | None  # None for "=?"
    structure: str | int | None  # which rewards, by name or counting from 1
