"""The `upmdp` command. Its modules import the other packages only when run, so that `--help` is instant."""

from ._main import main

__all__ = ["main", "plots"]


def __getattr__(name: str) -> object:
    if name != "plots":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import importlib

    return importlib.import_module(".plots", __name__)
