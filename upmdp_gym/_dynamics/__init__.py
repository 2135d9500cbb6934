"""What a model is made of: transitions, their expressions, and an objective."""

from .algebra import Algebra
from .dynamics import Dynamics
from .expressions import (
    ADD,
    CONSTANT,
    DIVIDE,
    MULTIPLY,
    PARAMETER,
    SUBTRACT,
    SYMBOLS,
    ExpressionBuilder,
    Expressions,
    Table,
    innermost,
)
from .intervals import enclosure, is_zero, linear_entries, parameter_box
from .objective import Nested, Objective
from .rational_functions import Polynomial, Powers, Product, RationalFunctions
from .source import Declaration, Source

__all__ = [
    "ADD",
    "CONSTANT",
    "DIVIDE",
    "MULTIPLY",
    "PARAMETER",
    "SUBTRACT",
    "SYMBOLS",
    "Algebra",
    "Declaration",
    "Dynamics",
    "ExpressionBuilder",
    "Expressions",
    "Nested",
    "Objective",
    "Polynomial",
    "Powers",
    "Product",
    "RationalFunctions",
    "Source",
    "Table",
    "enclosure",
    "innermost",
    "is_zero",
    "linear_entries",
    "parameter_box",
]
