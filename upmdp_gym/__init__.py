"""Uncertain parametric MDPs: models, scenarios, benchmarks and their Gymnasium environments."""

from ._benchmarks import Benchmark, benchmarks, load
from ._builder import ModelBuilder
from ._distributions import Distribution
from ._env import UPMDPEnv
from ._model import UPMDP
from ._provenance import Provenance
from ._registration import make
from ._registration import register_benchmarks as _register_benchmarks
from ._scenarios import Scenarios
from ._storm import from_jani, from_prism
from ._toy_text import from_gymnasium

__all__ = [
    "UPMDP",
    "Benchmark",
    "Distribution",
    "ModelBuilder",
    "Provenance",
    "Scenarios",
    "UPMDPEnv",
    "benchmarks",
    "from_gymnasium",
    "from_jani",
    "from_prism",
    "load",
    "make",
]

_register_benchmarks()
