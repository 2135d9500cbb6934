"""The registry of benchmarks. A model is built only when it is loaded."""

import difflib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .._distributions import DistributionLike
from .._model import UPMDP
from .toy import toy
from .uav import uav


@dataclass(frozen=True)
class Benchmark:
    """What is known of a benchmark without building it."""

    name: str
    summary: str
    n_states: int
    n_parameters: int
    time_limit: int  # steps; under 0.1% of a fitted policy's episodes are longer
    _build: Callable[..., UPMDP] = field(repr=False)
    _arguments: Mapping[str, Any] = field(default_factory=dict, repr=False)


_WINDS = {
    "uniform": "with no prevailing direction",
    "x-neg-bias": "that tend toward -x",
    "y-pos-bias": "that tend toward +y",
    "y-neg-bias": "that tend toward -y",
}
_TABLE = (
    Benchmark("Toy", "reach the goal in two steps or one jump", 4, 4, 10, toy),
    *(
        Benchmark(
            f"UAV-{bias}", f"fly across a valley in winds {winds}", 7_635, 2_743, 5_000, uav, {"bias": bias}
        )
        for bias, winds in _WINDS.items()
    ),
)


def benchmarks() -> dict[str, Benchmark]:
    """The benchmarks by name. Each is also the Gymnasium environment `upmdp/<name>`."""
    return {benchmark.name: benchmark for benchmark in _TABLE}


def load(
    name: str,
    *,
    discount: float = 1.0,
    spread: float = 0.0,
    distribution: DistributionLike | None = None,
    **settings: Any,
) -> UPMDP:
    """A benchmark by name. `settings` are its own keyword arguments, such as another size."""
    known = benchmarks()
    benchmark = known.get(str(name).removeprefix("upmdp/"))
    if benchmark is None:
        lowered = {key.lower(): key for key in known}
        close = difflib.get_close_matches(str(name).lower(), lowered, n=1)
        hint = f"did you mean {lowered[close[0]]}?" if close else f"there are {', '.join(known)}"
        raise ValueError(f"no benchmark is called {name!r}; {hint}")
    accepted = inspect.signature(benchmark._build).parameters
    if unknown := [key for key in settings if key not in accepted]:
        options = ", ".join(["discount", "spread", "distribution", *accepted])
        raise ValueError(f"{benchmark.name} has no setting {unknown[0]!r}; it takes {options}")
    model = benchmark._build(**{**benchmark._arguments, **settings})
    if not settings:
        model = replace(model, name=benchmark.name, time_limit=benchmark.time_limit)
    return model.replace(discount=discount, spread=spread, distribution=distribution)
