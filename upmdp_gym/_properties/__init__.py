"""Properties in PRISM's syntax. The parser is loaded when the first one is used."""

import os

from .._checks import whole
from .._model import MAX_STATES, UPMDP
from .._source import Source
from .reading import read_property

__all__ = ["read_property", "respread", "with_property"]


def with_property(source: Source, text: str | os.PathLike[str], *, max_states: int | None = None) -> UPMDP:
    """The model that scores `source` on a property, given as `read_property` takes it.

    Goal and avoided states become absorbing, and what lies only behind them is dropped; the rest keep
    their order. `max_states` limits what a step bound may make of them.
    """
    from .reduction import reduced

    limit = MAX_STATES if max_states is None else whole("max_states", max_states, 1)
    return reduced(source, read_property(text), limit, for_spread=False)


def respread(model: UPMDP, for_spread: bool, max_states: int) -> UPMDP:
    """A step-bounded model again, with or without the states that only a spread start reaches."""
    from .reduction import reduced

    assert model._source is not None
    return reduced(model._source, model.objective, max_states, for_spread=for_spread)
