"""Loads PRISM and JANI models. stormpy is imported only in the process that runs `building.worker`."""

from .loaders import from_jani, from_prism, prism_source

__all__ = ["from_jani", "from_prism", "prism_source"]
