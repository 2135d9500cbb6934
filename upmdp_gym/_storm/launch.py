"""Starts `worker` without the packages' `__init__` files, whose imports take longer than most builds."""

import os
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

if __name__ == "__main__":
    here = Path(__file__).parent
    for name, folder in (("upmdp_gym", here.parent), ("upmdp_gym._storm", here)):
        sys.modules[name] = ModuleType(name)
        sys.modules[name].__path__ = [str(folder)]
    import_module("upmdp_gym._storm.worker").main(Path(sys.argv[1]))
    os._exit(0)  # taking a large model apart takes seconds
