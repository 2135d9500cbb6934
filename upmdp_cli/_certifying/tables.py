"""Evidence from episodes that the user played."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._inputs import Guarantee, Scoring
from .._output import Output
from .answers import show_scoring

if TYPE_CHECKING:
    from certify import Evidence


def read_tables(
    output: Output,
    tables: Sequence[Path | Sequence[Path]],
    guarantee: Guarantee,
    scoring: Scoring,
    episodes: int | None,
    columns: dict[str, str | None],
) -> list[Evidence]:
    """Each table is one policy's, and may be several monitor files."""
    import certify
    from certify._evidence import source_of

    settings: dict[str, Any] = {"returns": guarantee.returns, "independent": guarantee.independent}
    settings |= {"success": scoring.success, "maximise": scoring.maximise}
    gathered = [certify.read_returns(one, episodes=episodes, columns=columns, **settings) for one in tables]
    for evidence in gathered:
        output.row("Tested on", source_of(evidence).about["scenarios"])
    show_scoring(output, gathered[0])
    return gathered
