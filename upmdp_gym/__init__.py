"""Uncertain parametric MDPs: models, scenarios, benchmarks and their Gymnasium environments.

A *model* is an MDP whose transition probabilities depend on parameters, with an objective. A *scenario*
is one value for each parameter, which makes it an ordinary MDP. A policy never sees the scenario. This
package describes the environments; `agents` fits a policy to them, and `certify` says how well a policy
does in those that it has never seen.

Start from what you have:

- nothing yet: `load` gives one of the `benchmarks`;
- a PRISM or JANI file: `from_prism`, `from_jani`;
- a Gymnasium environment with a transition table `P`: `from_gymnasium`;
- sampled MDPs, as arrays or tables: `from_tables`;
- a small model in your head: `ModelBuilder`;
- any other Gymnasium simulator: `Family`, with `choice` for parameters that are not numbers.

All but the last give a `UPMDP`, whose values can be computed exactly. A `Family` can only be played. With
either:

- `sample` draws `Scenarios`, and `scenarios` reads measured ones. They carry a `Provenance`, by which a
  certificate refuses those that a policy was fitted on.
- `make` and `make_vec` give Gymnasium environments, whose every reset draws a scenario. `UPMDPEnv` and
  `FamilyEnv` describe their observations and rewards.

A model also reads `Logs` of transitions, for when the parameters were never measured. Importing this
package registers each benchmark with Gymnasium as `upmdp/<name>`.

Examples
--------
>>> import upmdp_gym
>>> model = upmdp_gym.load("Toy")
>>> train = model.sample(200, seed=0)
>>> train
<200 scenarios: draws 0 to 199 of seed 0>
>>> env = upmdp_gym.make(model, scenarios=train)
>>> observation, info = env.reset(seed=0)
>>> observation, reward, terminated, truncated, info = env.step(1)
>>> terminated
True
"""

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
