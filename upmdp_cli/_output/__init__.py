"""What a command prints or draws."""

from .no_promise import no_promise
from .printing import Output, count
from .ranking import ranking
from .shown import Shown, subsample

__all__ = ["Output", "Shown", "count", "no_promise", "ranking", "subsample"]
