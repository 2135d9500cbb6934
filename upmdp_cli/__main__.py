"""`python -m upmdp_cli` is `upmdp`."""

from . import main

main(prog_name="upmdp")
