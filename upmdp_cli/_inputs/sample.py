"""The environments that are chosen for fitting or for testing, and how they are shown."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._output import Output, count

if TYPE_CHECKING:
    from upmdp_gym import Logs, Scenarios

SAMPLES, HOLDOUT = 200, 2000


@dataclass(frozen=True)
class Sample:
    scenarios: Scenarios  # for logs, these only tell the environments apart
    note: str = ""  # how they were chosen from a file
    doubt: str = ""  # why they may include training rows all the same
    logs: Logs | None = None
    are_resets: bool = False  # of a simulator that has no parameters

    def to_fit(self) -> Scenarios:
        return self.scenarios if self.logs is None else self.logs.estimate()

    def show_note(self, output: Output) -> None:
        if self.note:
            output.row("Scenarios", self.note)
            output.record(split=self.note)

    def show(self, output: Output, label: str, key: str, noun: str) -> None:
        from upmdp_gym._scenarios import describe, file_lines

        scenarios, origin, n = self.scenarios, self.scenarios.origin, len(self.scenarios)
        text = f"{count(n, noun)} ({describe(origin, scenarios.indices)})"
        where: dict[str, Any] = {"seed": origin.seed, "start": int(scenarios.indices[0])}
        if (logs := self.logs) is not None:
            text = (
                f"{count(n, 'environment')} of {origin.source}, with {count(logs.transitions, 'transition')}"
            )
            where = {"file": origin.source, "environments": list(logs.environments)}
        elif self.are_resets:
            text = f"{count(n, 'reset')} with seed {origin.seed}; each counts as another environment"
        elif (lines := file_lines(scenarios)) is not None:
            where = {"file": origin.source, "rows": lines.tolist()}
        output.row(label, text)
        output.record(**{key: {"n": n, **where}})


def short_names(scenarios: Scenarios) -> list[str]:
    """Such as "draw 7", or "row 9" as a spreadsheet numbers it."""
    from upmdp_gym._scenarios import file_lines

    if (lines := file_lines(scenarios)) is None:
        return [f"draw {index:,}" for index in scenarios.indices]
    return [f"row {line:,}" for line in lines]


def share_to_fit(size: int, samples: int | None, holdout: int | None, whole: str) -> int:
    """How many of `size` environments to fit on. `whole` names them all, for the message."""
    # A certificate gains more from a further row than a fit does.
    samples = samples or max(1, min(SAMPLES, size - holdout if holdout else size // 4))
    if samples + (holdout or 1) > size:
        raise ValueError(
            f"{whole} cannot give {samples:,} to fit on (--samples) and "
            f"{holdout or 1:,} more to certify on (--holdout)"
        )
    return samples
