"""The built-in models: one module a family, and a registry that names their members."""

from .registry import Benchmark, benchmarks, load

__all__ = ["Benchmark", "benchmarks", "load"]
