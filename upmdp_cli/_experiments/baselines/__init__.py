"""`upmdp baselines`: every method on the benchmarks, by one protocol."""

from .command import baselines_command

__all__ = ["baselines_command"]
