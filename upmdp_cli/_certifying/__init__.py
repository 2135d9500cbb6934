"""The one route to a certificate: gather each policy's evidence, ask it, and show the answers."""

from .answers import answer, show_certificate
from .tables import read_tables
from .tree_cost import show_tree_cost
from .trial import Trial, holdout_size, plays

__all__ = ["Trial", "answer", "holdout_size", "plays", "read_tables", "show_certificate", "show_tree_cost"]
