"""What a command prints or draws."""

from .no_promise import no_promise
from .printing import Output, count
from .ranking import ranking
from .shown import Shown, subsample
from .wording import in_options

__all__ = ["Output", "Shown", "count", "in_options", "no_promise", "ranking", "subsample"]
