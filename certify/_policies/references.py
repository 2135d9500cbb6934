"""Follows what a user's function or object refers to, to find the fitted things and players within it."""

import inspect
import sysconfig
from collections.abc import Callable, Iterator
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

from upmdp_gym import UPMDP, FamilyEnv, Provenance, Scenarios, UPMDPEnv, UPMDPVectorEnv

from .policy import Controller, Policy
from .training_record import recorded_training

_DEPTH = 8  # references that are followed
_MOST_ITEMS = 64  # of a list or a dict; a longer one holds data
_MOST_THINGS = 20_000
_DATA = str, bytes, int, float, type(None), np.ndarray, np.generic, Policy, UPMDP, Scenarios
_METHODS = "act", "__call__", "predict", "forward", "reset", "step", "__init__"
_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


def reachable(root: Any, enter: Callable[[Any], bool] = lambda _: True) -> Iterator[tuple[str, Any]]:
    """`root` and what it holds, nearest first: as a field, a method's object, in a closure or as a global.

    Each comes with the path to it, which is the same in a copy. Only those for which `enter` holds are
    opened.
    """
    level, met = [("", root)], {id(root): root}
    for _ in range(_DEPTH + 1):
        yield from level
        opened = [(path, thing) for path, thing in level if not isinstance(thing, _DATA) and enter(thing)]
        level = []
        for path, thing in opened:
            for name, part in _held(thing).items():
                if isinstance(part, float | int | str):  # one object may stand in many places
                    level.append((f"{path}.{name}", part))
                elif id(part) not in met and len(met) < _MOST_THINGS:
                    level.append((f"{path}.{name}", met.setdefault(id(part), part)))


def training_of(player: Any) -> tuple[Provenance, ...]:
    """The scenarios that it, or anything that it holds, is known to have been fitted on."""
    return tuple(seen for thing in _fitted_parts(player) for seen in _training(thing))


def has_memory(player: Any) -> bool:
    """Whether it, or anything fitted that it holds, plays a controller."""
    things = [player, *_fitted_parts(player)]
    return any(isinstance(part, Controller) for one in things for part in (one, attribute(one, "policy")))


def attribute(thing: Any, name: str) -> Any:
    """None if there is none."""
    try:
        return getattr(thing, name, None)
    except Exception:  # an agent that is not fitted, or any property of the user's
        return None


def _fitted_parts(player: Any) -> list[Any]:
    held = reachable(player, lambda thing: thing is player or not _is_fitted(thing))
    return [thing for _, thing in held if _is_fitted(thing)]


def _is_fitted(thing: Any) -> bool:
    return next(_training(thing), None) is not None


def _training(thing: Any) -> Iterator[Provenance]:
    if isinstance(thing, float | int | str) or inspect.isclass(thing) or inspect.ismodule(thing):
        return
    for holder in thing, attribute(thing, "policy"):
        if isinstance(recorded := attribute(holder, "training"), tuple | list):
            yield from (seen for seen in recorded if isinstance(seen, Provenance))
        if callable(getattr(type(holder), "get_env", None)):  # a learner of Stable-Baselines3
            yield from scenarios_in(holder.get_env())
            yield from recorded_training(holder)


def scenarios_in(env: Any) -> Iterator[Provenance]:
    """The sets that an environment draws from, however it is wrapped or vectorised."""
    fields = getattr(env, "__dict__", {})
    if isinstance(env, UPMDPEnv | UPMDPVectorEnv | FamilyEnv) and env.scenarios is not None:
        yield env.scenarios.provenance
    if "remotes" in fields and not fields.get("closed") and env.has_attr("scenarios"):  # in subprocesses
        yield from (own.provenance for own in env.get_attr("scenarios") if isinstance(own, Scenarios))
    for inner in [fields.get(name) for name in ("env", "venv", "vector_env")] + [*fields.get("envs", ())]:
        if inner is not None:
            yield from scenarios_in(inner)


def _held(thing: Any) -> dict[Any, Any]:
    if inspect.ismethod(thing):
        return {"self": thing.__self__, "function": thing.__func__}
    if inspect.isbuiltin(thing):
        return {"self": thing.__self__}
    if isinstance(thing, partial):
        return {"function": thing.func, **dict(enumerate(thing.args)), **thing.keywords}
    if inspect.isfunction(thing):
        return _named_by(thing)
    if isinstance(thing, list | tuple | dict):
        if len(thing) > _MOST_ITEMS:
            return {}
        return dict(enumerate(thing.values() if isinstance(thing, dict) else thing))
    if inspect.ismodule(thing):
        return {}
    if inspect.isclass(thing):
        return _class_members(thing)
    return {**(attribute(thing, "__dict__") or {}), "__class__": type(thing)}


def _class_members(kind: type) -> dict[str, Any]:
    """Its data, and the methods that play. Those of installed libraries hold nothing of the user's."""
    members = {name: part for base in reversed(kind.__mro__[:-1]) for name, part in vars(base).items()}
    return {
        name: part
        for name, part in members.items()
        if (name in _METHODS and inspect.isfunction(part) and not _is_installed(part))
        or not (name.startswith("__") or hasattr(type(part), "__get__") or inspect.isclass(part))
    }


def _named_by(function: Any) -> dict[Any, Any]:
    code = function.__code__
    cells = (attribute(cell, "cell_contents") for cell in function.__closure__ or ())
    held = dict(zip(code.co_freevars, cells, strict=True)) | (function.__kwdefaults__ or {})
    held |= enumerate(function.__defaults__ or ())
    if not _is_installed(function):
        held |= {name: function.__globals__[name] for name in names_in(code) if name in function.__globals__}
    return held


def _is_installed(function: Any) -> bool:
    return bool(function.__code__.co_filename.startswith(_INSTALLED))


def names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):
        yield from names_in(inner)
