"""Properties in PRISM's syntax. The parser is loaded when the first one is used."""

import os

from .._model import UPMDP
from .._source import Source
from .reading import read_property

__all__ = ["MAX_STATES", "read_property", "with_property"]

MAX_STATES = 10_000_000


def with_property(source: Source, text: str | os.PathLike[str], *, max_states: int | None = None) -> UPMDP:
    """The model that scores `source` on a property, given as `read_property` takes it.

    Goal and avoided states become absorbing, and what lies only behind them is dropped; the rest keep
    their order. `max_states` limits what a step bound may make of them.
    """
    from .reduction import reduced

    limit = MAX_STATES if max_states is None else max_states
    return reduced(source, read_property(text), limit, for_spread=False)
