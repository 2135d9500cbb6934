"""`python -m upmdp_cli` is `upmdp`."""

import os
import sys
from pathlib import Path

from ._main import main

# Python has put the working folder first, where a user's file could stand in for a package.
if not sys.flags.safe_path and sys.path[0] == os.getcwd() != str(Path(__file__).parents[1]):
    del sys.path[0]

main(prog_name="upmdp")
