"""The `upmdp` command. Its modules import the other packages only when run, so that `--help` is instant."""

from ._main import main

__all__ = ["main"]
