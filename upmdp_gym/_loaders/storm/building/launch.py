"""Starts `worker` without the packages' `__init__` files, whose imports take longer than most builds."""

import os
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

_PACKAGE = "upmdp_gym._loaders.storm.building"

if __name__ == "__main__":
    for depth in range(_PACKAGE.count(".") + 1):
        name = _PACKAGE.rsplit(".", depth)[0]
        sys.modules[name] = ModuleType(name)
        sys.modules[name].__path__ = [str(Path(__file__).parents[depth])]
    import_module(f"{_PACKAGE}.worker").main(Path(sys.argv[1]))
    os._exit(0)  # taking a large model apart takes seconds
