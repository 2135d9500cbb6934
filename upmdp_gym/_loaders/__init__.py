"""The ways to make a model: from a PRISM or JANI file, in Python, or from Gymnasium environments."""

from .builder import ModelBuilder
from .factories import made, named_factory, parameter_names
from .storm import from_jani, from_prism, prism_source
from .tables import from_tables
from .terms import Term
from .toy_text import from_gymnasium
from .toy_text_table import ToyTextTable

__all__ = [
    "ModelBuilder",
    "Term",
    "ToyTextTable",
    "from_gymnasium",
    "from_jani",
    "from_prism",
    "from_tables",
    "made",
    "named_factory",
    "parameter_names",
    "prism_source",
]
