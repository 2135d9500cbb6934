"""The registry of benchmarks. A model is built only when it is loaded."""

from __future__ import annotations

import difflib
import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._model import UPMDP, with_time_limit
from .._scenarios import DistributionLike
from .brp import brp
from .consensus import consensus
from .program import Program
from .sav import sav2, sav4
from .schnitzer import aircraft, betting, chain, drone
from .toy import toy
from .uav import uav
from .zeroconf import zeroconf


@dataclass(frozen=True)
class Benchmark:
    """What is known of a benchmark without building it, as `benchmarks` lists it.

    Attributes
    ----------
    name : str
        What `load` and the command take. Its Gymnasium id is `upmdp/<name>`.
    summary : str
        The task, in a line.
    n_states : int
        The number of states, at its own size and with its own property.
    n_parameters : int
        The number of uncertain parameters.
    time_limit : int
        The steps after which its environment truncates an episode. A fitted policy seldom reaches it.

    Examples
    --------
    >>> import upmdp_gym
    >>> toy = upmdp_gym.benchmarks()["Toy"]
    >>> toy.summary, toy.n_states, toy.time_limit
    ('reach the goal in two steps or one jump', 4, 10)
    """

    name: str
    summary: str
    n_states: int
    n_parameters: int
    time_limit: int  # a fitted policy seldom reaches it
    _build: Callable[..., UPMDP | Program] = field(repr=False)
    _arguments: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def _written(self, **settings: Any) -> UPMDP | Program:
        """The model, or for a benchmark in the PRISM language its text, constants and property."""
        return self._build(**{**self._arguments, **settings})


def _sized(
    family: str, build: Callable[..., Program], summary: str, *rows: tuple[tuple[int, ...], int, int, int]
) -> list[Benchmark]:
    """A family's members. A row holds `build`'s arguments, the states, the parameters and the time limit."""
    names = inspect.signature(build).parameters
    return [
        Benchmark(
            "-".join(map(str, (family, *size))),
            summary,
            states,
            parameters,
            limit,
            build,
            dict(zip(names, size, strict=True)),
        )
        for size, states, parameters, limit in rows
    ]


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
    *_sized(
        "Consensus",
        consensus,
        "keep processes with biased coins from all deciding on heads",
        ((2, 2), 272, 2, 2_000),
        ((2, 32), 4_112, 2, 200_000),
        ((4, 2), 22_656, 4, 10_000),
    ),
    *_sized(
        "BRP",
        brp,
        "find the worst case of a file transfer over lossy channels",
        ((16, 2), 1_439, 2, 10_000),
        ((256, 5), 40_721, 2, 10_000),
        ((4096, 5), 647_441, 2, 200_000),
    ),
    *_sized(
        "SAV2",
        sav2,
        "keep a vehicle in contact over two lossy channels",
        ((6, 2, 2), 379, 2, 100),
        ((100, 10, 10), 1_307_395, 2, 2_500),
    ),
    *_sized(
        "SAV4",
        sav4,
        "keep a vehicle in contact over channels that vary with its position",
        ((6, 2, 2), 379, 4, 100),
        ((10, 3, 3), 1_850, 4, 100),
    ),
    *_sized(
        "Zeroconf",
        zeroconf,
        "find the worst case of a host that picks its own address",
        ((2,), 88_858, 2, 5_000),
        ((5,), 494_930, 2, 5_000),
    ),
    Benchmark("Aircraft", "pass an oncoming plane that drifts up and down", 297, 2, 20, aircraft),
    Benchmark("Betting", "stake coins on eight bets at unknown odds", 396, 1, 20, betting),
    Benchmark("Chain", "advance six times in a row, not knowing which action works", 7, 1, 100_000, chain),
    Benchmark("Drone", "fly through an opening in gusts", 512, 1, 2_000, drone),
)


def benchmarks() -> dict[str, Benchmark]:
    """List the built-in models, without building any.

    Returns
    -------
    dict of str to Benchmark
        By name. Each name works in `load`, and as the Gymnasium id `upmdp/<name>`.

    Examples
    --------
    >>> import upmdp_gym
    >>> [name for name, benchmark in upmdp_gym.benchmarks().items() if benchmark.n_states < 10]
    ['Toy', 'Chain']
    """
    return {benchmark.name: benchmark for benchmark in _TABLE}


def load(
    name: str,
    *,
    property: str | os.PathLike[str] | None = None,
    discount: float = 1.0,
    spread: float = 0.0,
    distribution: DistributionLike | None = None,
    horizon: int | None = None,
    **settings: Any,
) -> UPMDP:
    """Build a benchmark's model.

    Parameters
    ----------
    name : str
        One of the names in `benchmarks()`, such as "Toy" or "UAV-uniform", with or without "upmdp/".
    property : str or path, optional
        A property in PRISM's syntax, such as `'Pmax=? [F "goal"]'`, or a property file's path. Choose
        among a file's properties with `robot.props#name` or `robot.props#2`. By default, the benchmark's
        own.
    discount : float, default 1.0
        In (0, 1]: the probability of surviving each step. A `G` property takes no discount.
    spread : float, default 0.0
        In [0, 1): the share of the initial probability that is taken from the start, and divided evenly
        among all other states.
    distribution : dict or distribution, optional
        In place of the benchmark's own. A dict whose keys are parameters' names, or tuples of names, and
        are drawn independently. Each value is a SciPy distribution, a number, `choice(...)`, a function
        of `(rng)` or `(rng, n)`, a table whose rows are resampled, or a `Distribution`. Without a dict,
        one of those draws all the parameters.
    horizon : int, optional
        How many transitions count. By default all do.
    **settings
        The benchmark's own keywords, in place of those in its name:

        - Consensus: `n` processes, at most 8, and `K`, which sets the walk's length;
        - BRP: `N` chunks, with `MAX` retries for each;
        - SAV2 and SAV4: an `n` by `n` grid, `tries` failed sends, and `B` moves without a report;
        - Zeroconf: `K` probes;
        - UAV: the wind's `bias`, such as "x-neg-bias".

    Returns
    -------
    UPMDP
        The model, with a distribution to `sample` from.

    Raises
    ------
    ValueError
        If there is no such benchmark, or it has no such setting.

    Notes
    -----
    Consensus, BRP, SAV and Zeroconf need stormpy. They are built on first use, and then cached.

    Examples
    --------
    >>> import upmdp_gym
    >>> upmdp_gym.load("Toy", discount=0.99)
    <UPMDP Toy: Pmax=? [!"avoid" U "goal"], 4 states, 2 actions, 4 parameters>
    """
    known = benchmarks()
    benchmark = known.get(str(name).removeprefix("upmdp/"))
    if benchmark is None:
        lowered = {key.lower(): key for key in known}
        close = difflib.get_close_matches(str(name).lower(), lowered, n=1)
        hint = f"did you mean {lowered[close[0]]}?" if close else f"there are {', '.join(known)}"
        raise ValueError(f"no benchmark is called {name!r}; {hint}")
    accepted = inspect.signature(benchmark._build).parameters
    if unknown := [key for key in settings if key not in accepted]:
        options = ", ".join(["property", "discount", "spread", "distribution", "horizon", *accepted])
        raise ValueError(f"{benchmark.name} has no setting {unknown[0]!r}; it takes {options}")
    written = benchmark._written(**settings)
    model = written.build() if isinstance(written, Program) else written
    if property is not None:
        model = model.replace(property=property)
    elif model.name in known:  # the limits were measured for these sizes and their own properties
        model = with_time_limit(model, known[model.name].time_limit)
    return model.replace(discount=discount, spread=spread, distribution=distribution, horizon=horizon)
