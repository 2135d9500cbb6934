"""`upmdp reproduce`: the paper's table and figures, beside the published ones."""

from .command import reproduce_command

__all__ = ["reproduce_command"]
