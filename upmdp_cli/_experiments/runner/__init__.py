"""Runs any experiment's jobs, saves their results as they come, and writes its page."""

from .fitting import fitted, model_for
from .page import Table, publish, save_figure
from .running import Runner

__all__ = ["Runner", "Table", "fitted", "model_for", "publish", "save_figure"]
