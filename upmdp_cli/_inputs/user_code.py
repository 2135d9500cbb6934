"""The only Python of the user's that ever runs: the file that is named as MODEL."""

from __future__ import annotations

import importlib
import importlib.util
import os
import site
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, cast


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """For the processes that start in here."""
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)


@contextmanager
def prints_diverted() -> Iterator[None]:
    """What a simulator prints, here or in a worker, goes to stderr, so that stdout has only the result."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def import_installed(name: str) -> bool:
    """Imports a module only if it is among the installed packages, and says whether it is."""
    top = name.partition(".")[0]
    spec = importlib.util.find_spec(top) if top.isidentifier() and top != "__main__" else None
    places = *site.getsitepackages(), site.getusersitepackages()
    if spec is None or not any(Path(spec.origin or "").is_relative_to(place) for place in places):
        return False
    importlib.import_module(name)
    return True


@contextmanager
def running(path: Path) -> Iterator[ModuleType]:
    """The file as a module. It and the files beside it that it imports are sent to workers by value."""
    import cloudpickle

    folder, name = path.resolve().parent, path.stem
    if not name.isidentifier() or name in sys.modules or importlib.util.find_spec(name):
        name = "_upmdp_model"
    module, before, own = ModuleType(name), set(sys.modules), [name]
    module.__file__, sys.modules[name] = str(path.resolve()), module
    try:
        _run(path, module, str(folder))
        own += [new for new in sys.modules.keys() - before - {name} if _is_found_in(folder, new)]
        for one in own:
            cloudpickle.register_pickle_by_value(sys.modules[one])
        _resolve_entry_points(own)
        yield module
    finally:
        for one in own:
            with suppress(ValueError, KeyError):
                cloudpickle.unregister_pickle_by_value(sys.modules.pop(one))


def _run(path: Path, module: ModuleType, folder: str) -> None:
    """Its folder comes last, and only meanwhile, so that no file there stands in for a package."""
    source = path.read_bytes()
    sys.path.append(folder)
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        lines = [at.lineno for at in traceback.extract_tb(error.__traceback__) if at.filename == str(path)]
        where = f" at line {lines[-1]}" if lines else ""
        raise ValueError(f"{path} failed{where}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.reverse()
        with suppress(ValueError):
            sys.path.remove(folder)
        sys.path.reverse()


def _is_found_in(folder: Path, name: str) -> bool:
    """Not merely somewhere below it, as a virtual environment may be."""
    top = name.partition(".")[0]
    file = Path(getattr(sys.modules[name], "__dict__", {}).get("__file__") or "")
    is_there = file == folder / f"{top}.py" or file.is_relative_to(folder / top)
    return is_there and top not in ("upmdp_gym", "certify", "agents", "upmdp_cli")


def _resolve_entry_points(own: list[str]) -> None:
    """A worker could not import these modules by name."""
    from gymnasium.envs.registration import load_env_creator, registry

    for spec in registry.values():
        if isinstance(spec.entry_point, str) and spec.entry_point.partition(":")[0] in own:
            with suppress(AttributeError):  # making it says what is missing
                spec.entry_point = cast(Any, load_env_creator(spec.entry_point))
