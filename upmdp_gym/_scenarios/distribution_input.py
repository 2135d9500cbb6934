"""Turns the forms in which users describe a distribution into a `Distribution`."""

import math
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any, Protocol, TypeAlias

import numpy as np

from .._checks import listing
from .arguments import Options
from .distribution_parts import Constant, FromFunction, FromSciPy, Product, Resampled
from .distributions import Distribution, check_draws
from .scenario_input import ScenariosLike, as_scenarios, real_numbers
from .scenarios import Scenarios


class _FrozenSciPy(Protocol):
    def rvs(self, *args: Any, **kwargs: Any) -> Any: ...


class _NewSciPy(Protocol):
    def sample(self, *args: Any, **kwargs: Any) -> Any: ...


# A dict leads from names, or tuples of names, to any of the others. SciPy's `gaussian_kde` is callable.
DistributionLike: TypeAlias = (
    Mapping[Any, Any] | Distribution | _FrozenSciPy | _NewSciPy | Callable[..., Any] | ScenariosLike
)


def as_distribution(
    given: DistributionLike, parameters: tuple[str, ...], *, only_numbers: bool = True
) -> Distribution:
    """A user's description of a distribution, checked against the model's parameters."""
    for part in given.values() if isinstance(given, Mapping) else [given]:
        if only_numbers and isinstance(part, Options) and not part.are_numbers:
            raise ValueError(f"a model's parameters are numbers, so {part!r} is for an upmdp_gym.Family")
    if not isinstance(given, Distribution):
        return _described(given, parameters)
    if not type(given).__module__.startswith("upmdp_gym."):
        check_draws(given)
    return given


def _described(given: Any, parameters: tuple[str, ...]) -> Distribution:
    """`given` maps names, or tuples of names, to their distributions; or it is one for all parameters."""
    if not isinstance(given, Mapping):
        given = {parameters: given}
    groups = [(key if isinstance(key, tuple) else (key,), value) for key, value in given.items()]
    _check_names([name for names, _ in groups for name in names], parameters)
    place = {name: index for index, name in enumerate(parameters)}
    parts, columns = [], {}
    for names, value in groups:
        with _blamed(names):
            if len(names) == 1 and _is_column(value):
                columns[names[0]] = real_numbers(value, "its samples")
            else:
                parts.append((names, _part(value, names)))
    if columns:
        # Lists side by side are a table, as they are for `model.scenarios`: its rows stay together.
        names = tuple(sorted(columns, key=place.__getitem__))
        with _blamed(names):
            parts.append((names, _part(as_scenarios(columns, names), names)))
    placed = [(tuple(place[name] for name in names), part) for names, part in parts]
    # In the model's order, so that a seed's scenarios do not depend on the order of a dict.
    return Product(tuple(sorted(placed, key=lambda pair: pair[0])))


def _check_names(names: list[Any], parameters: tuple[str, ...]) -> None:
    counts, known = Counter(names), set(parameters)
    if unknown := [str(name) for name in counts if name not in known]:
        raise ValueError(
            f"the distribution names {listing(unknown)}, but the model's parameters are "
            f"{listing(parameters) or 'none'}"
        )
    if twice := [name for name in counts if counts[name] > 1]:
        raise ValueError(f"there is more than one distribution for {listing(twice)}")
    if missing := [name for name in parameters if name not in counts]:
        raise ValueError(f"there is no distribution for {listing(missing)}; each parameter needs one")


@contextmanager
def _blamed(names: tuple[str, ...]) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"the distribution of {listing(names)} cannot be used: {error}") from error


def _is_column(value: Any) -> bool:
    if isinstance(value, list | tuple):
        if value and all(isinstance(item, str) for item in value):
            raise ValueError("to draw evenly among strings, write upmdp_gym.choice(first, second, ...)")
        return all(isinstance(item, Real) for item in value)
    return getattr(value, "ndim", None) == 1 and not FromSciPy.accepts(value)


def _part(value: Any, names: tuple[str, ...]) -> Distribution:
    if isinstance(value, Real) and not isinstance(value, bool):
        if len(names) != 1 or not math.isfinite(value):
            raise ValueError(f"a number must be finite, and for one parameter; got {value!r}")
        return Constant(float(value))
    part: Distribution
    if isinstance(value, Distribution):
        part = value
    elif FromSciPy.accepts(value):
        if isinstance(value, type) or (callable(value) and getattr(value, "numargs", 0) > 0):
            raise ValueError("give it its arguments, as in scipy.stats.beta(2, 5)")
        part = FromSciPy(value, names)
    elif callable(value):
        part = FromFunction.of(value, names)
    elif isinstance(value, Scenarios | str | os.PathLike | list | Mapping) or hasattr(value, "shape"):
        table = as_scenarios(value, names)
        if not len(table) or not np.isfinite(table.values).all():
            raise ValueError("a table of samples needs at least one row, and only finite numbers")
        origin = table.origin
        return Resampled(table.values, origin.source if origin.seed is None else f"seed {origin.seed}")
    else:
        raise ValueError(
            "expected a frozen SciPy distribution such as scipy.stats.beta(2, 5), a number, a function "
            f"of a NumPy Generator, upmdp_gym.choice(...), or a table of samples; got {type(value).__name__}"
        )
    with np.errstate(all="ignore"):
        values = np.asarray(part.draw(np.random.default_rng(0), 3))
    if values.shape != (3, len(names)) or not np.isfinite(values).all():
        raise ValueError(f"it must draw {len(names)} finite numbers at a time; are its arguments valid?")
    if not type(value).__module__.startswith("scipy."):
        check_draws(part)
    return part
