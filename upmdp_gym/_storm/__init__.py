"""Loads PRISM and JANI models. Only `worker`, which runs in a process of its own, imports stormpy."""

from .loaders import from_jani, from_prism, prism_source

__all__ = ["from_jani", "from_prism", "prism_source"]
