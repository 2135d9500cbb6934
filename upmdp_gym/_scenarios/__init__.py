"""Sets of parameter values, the distributions that draw them, and where each came from."""

from .arguments import Kinds, Options, choice, kinds_of, named
from .distribution_input import DistributionLike, as_distribution
from .distributions import Distribution, checked_draw
from .duplicates import CHANCE, copies, has_duplicates
from .focus import Focus, focus_for
from .order import correlated, is_cut
from .provenance import LOGGED, PARTLY, Digests, Origin, Provenance, describe
from .scenario_input import ScenariosLike, as_scenarios, real_numbers
from .scenarios import Scenarios, block_size

__all__ = [
    "CHANCE",
    "LOGGED",
    "PARTLY",
    "Digests",
    "Distribution",
    "DistributionLike",
    "Focus",
    "Kinds",
    "Options",
    "Origin",
    "Provenance",
    "Scenarios",
    "ScenariosLike",
    "as_distribution",
    "as_scenarios",
    "block_size",
    "checked_draw",
    "choice",
    "copies",
    "correlated",
    "describe",
    "focus_for",
    "has_duplicates",
    "is_cut",
    "kinds_of",
    "named",
    "real_numbers",
]
