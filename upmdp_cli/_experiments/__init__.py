"""Long experiments that resume: the paper's and the baselines, over one runner."""

from .baselines import baselines_command
from .paper import reproduce_command

__all__ = ["baselines_command", "reproduce_command"]
