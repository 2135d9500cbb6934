"""Uncertain parametric MDPs: models, scenarios, benchmarks and their Gymnasium environments."""

from ._benchmarks import Benchmark, benchmarks, load
from ._envs import SkipForced, UPMDPEnv, UPMDPVectorEnv, make, make_vec
from ._envs import register_benchmarks as _register_benchmarks
from ._loaders import ModelBuilder, Term, from_gymnasium, from_jani, from_prism, from_tables
from ._logs import Logs
from ._model import UPMDP
from ._moved import find_moved_modules as _find_moved_modules
from ._scenarios import Distribution, Origin, Provenance, Scenarios, choice
from ._simulators import Family, FamilyEnv

__all__ = [
    "UPMDP",
    "Benchmark",
    "Distribution",
    "Family",
    "FamilyEnv",
    "Logs",
    "ModelBuilder",
    "Origin",
    "Provenance",
    "Scenarios",
    "SkipForced",
    "Term",
    "UPMDPEnv",
    "UPMDPVectorEnv",
    "benchmarks",
    "choice",
    "from_gymnasium",
    "from_jani",
    "from_prism",
    "from_tables",
    "load",
    "make",
    "make_vec",
]

_register_benchmarks()
_find_moved_modules()
