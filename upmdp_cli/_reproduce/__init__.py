"""`upmdp reproduce`: the experiments of Rickard, Abate and Margellos (2024), run again."""

from .command import reproduce_command

__all__ = ["reproduce_command"]
