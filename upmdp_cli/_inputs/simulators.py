"""A MODEL that is a Gymnasium id, or a factory in a Python file."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .parameters import Parameter
from .user_code import import_installed, prints_diverted, running

if TYPE_CHECKING:
    from gymnasium import Env

    from upmdp_gym import Family

_REGISTERED_BY = {"MiniGrid-": "minigrid", "BabyAI-": "minigrid", "ALE/": "ale_py"}
_PACKAGES = {"box2d": "box2d", "mujoco": "'gymnasium[mujoco]'", "minigrid": "minigrid", "ale_py": "ale-py"}
_FACTORY = "write a function that returns the environment, and name it as in my_envs.py:make"


def is_simulator(name: str) -> bool:
    """For a name that is no benchmark, and does not end as a model's file does. It imports nothing."""
    import gymnasium

    if python_file(name) or name in gymnasium.registry:
        return True
    return bool(re.fullmatch(r"(?!upmdp/)[\w.:/-]+-v\d+|[\w.]+:[\w./-]+", name))


def python_file(name: str) -> str | None:
    match = re.fullmatch(r"(.+\.py)(:[^:/\\]*)?", name)
    return match[1] if match else None


def family_of(name: str, parameters: Sequence[Parameter], columns: Sequence[str]) -> Family:
    """`columns` are the parameters that a file of scenarios gives."""
    from upmdp_gym import Family
    from upmdp_gym._simulators import family_without_parameters

    fixed = {one.names[0]: one.distribution for one in parameters if one.is_fixed}
    drawn: dict[Any, Any] = {
        one.names if len(one.names) > 1 else one.names[0]: one.distribution
        for one in parameters
        if not one.is_fixed
    }
    if columns and (drawn or fixed.keys() & set(columns)):
        raise ValueError("with --scenarios, --param may only fix a parameter that is not among its columns")
    with _install_lines(), prints_diverted():
        title, factory = _factory(name)
        factory = partial(factory, **fixed)
        if drawn or columns:
            family = Family(factory, distribution=drawn or None, parameters=columns or None)
        else:
            family = family_without_parameters(factory)
    settings = ", ".join(f"{key}={value!r}" for key, value in fixed.items())
    family.name = f"{title}({settings})" if fixed else title
    return family


@contextmanager
def example_of(family: Family, scenario: dict[str, Any]) -> Iterator[Env[Any, Any]]:
    from upmdp_gym._simulators import make_member

    with _install_lines(), prints_diverted(), closing(make_member(family, scenario)) as env:
        yield env


def _factory(name: str) -> tuple[str, Callable[..., Any]]:
    import gymnasium

    if (file := python_file(name)) is None:
        found = _registered(name)
        return found, partial(gymnasium.make, found)
    if not (function := name[len(file) + 1 :]):
        raise ValueError(f"name the function in {file} that makes the environment, as in {file}:make")
    module = click.get_current_context().with_resource(running(Path(file)))
    if not callable(factory := getattr(module, function, None)):
        own = [key for key, one in vars(module).items() if getattr(one, "__module__", "") == module.__name__]
        raise ValueError(f"{file} has no function called {function}; it defines {', '.join(own) or 'none'}")
    return function, factory


def _registered(name: str) -> str:
    """The id alone, since Gymnasium would import whatever is before a colon, wherever it found it."""
    import gymnasium

    module, colon, found = name.rpartition(":")
    if colon and not import_installed(module):
        raise ValueError(
            f"{module} is not an installed package, and a file of yours runs only if it is named in full: "
            f"install it, or {_FACTORY}"
        )
    for prefix, package in _REGISTERED_BY.items():
        if found.startswith(prefix) and found not in gymnasium.registry and not import_installed(package):
            raise ModuleNotFoundError(name=package)
    try:
        gymnasium.spec(found)
    except gymnasium.error.Error as error:
        raise ValueError(
            f"{error} If a package registers this id, write PACKAGE:{found}; or {_FACTORY}"
        ) from None
    return found


@contextmanager
def _install_lines() -> Iterator[None]:
    from gymnasium.error import DependencyNotInstalled, UnregisteredEnv

    try:
        yield
    except (ValueError, ImportError) as error:
        cause = error.__cause__ or error
        if isinstance(cause, UnregisteredEnv):
            raise ValueError(
                f"{cause} The factory must import the package that registers it, as in `import minigrid`"
            ) from None
        missing = cause.name if isinstance(cause, ModuleNotFoundError) else None
        if isinstance(cause, DependencyNotInstalled):
            missing = str(cause).split(" ")[0]
        if (package := _PACKAGES.get((missing or "").partition(".")[0].lower())) is None:
            raise
        extra = "" if missing == "ale_py" else ". The extra 'simulators' has Box2D, MuJoCo and MiniGrid"
        raise ImportError(f"this environment needs {missing}: pip install {package}{extra}") from None
