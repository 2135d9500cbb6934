"""Where scenarios come from, and which of them are for fitting and which for testing."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ._models import ModelChoice
from ._output import Output, count

if TYPE_CHECKING:
    from certify import Policy
    from upmdp_gym import UPMDP, Provenance, Scenarios
    from upmdp_gym._arrays import Bools

SAMPLES, HOLDOUT = 200, 2000

scenarios_option = click.option(
    "--scenarios",
    "scenario_file",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="A CSV file with a column for each parameter, to use in place of a distribution.",
)


@dataclass(frozen=True)
class Selection:
    scenarios: Scenarios
    note: str = ""  # how they were chosen from a file
    doubt: str = ""  # why they may include training rows all the same


@dataclass(frozen=True)
class Draws:
    """A seed's stream."""

    model: UPMDP
    seed: int

    def split(self, samples: int | None, holdout: int | None) -> tuple[Scenarios, Selection]:
        train = self.model.sample(samples or SAMPLES, self.seed)
        return train, Selection(self.model.sample(holdout or HOLDOUT, self.seed, start=len(train)))

    def every(self, n: int | None) -> Selection:
        """The first draws, with none set aside."""
        return Selection(self.model.sample(n or HOLDOUT, self.seed))

    def unseen(self, policy: Policy, n: int | None, default: int | None = None) -> Selection:
        """The draws that follow the last one that the policy was fitted on."""
        from certify._independence import shares_random_numbers
        from upmdp_gym._scenarios import _block_size

        seen = [int(p.indices.max()) for p in policy.training if p.origin.seed == self.seed and len(p)]
        start = max(seen, default=-1) + 1
        first = self.model.sample(1, self.seed, start=start)
        if any(shares_random_numbers(self.model, first, part) for part in policy.training):
            start += -start % _block_size(
                len(self.model.parameters)
            )  # it was fitted under another distribution
        return Selection(self.model.sample(n or default or HOLDOUT, self.seed, start=start))


@dataclass(frozen=True)
class Rows:
    """A file's rows. They are chosen at random, because a file may be sorted."""

    table: Scenarios
    seed: int

    def split(self, samples: int | None, holdout: int | None) -> tuple[Scenarios, Selection]:
        size = len(self.table)
        # A certificate gains more from a further row than a fit does.
        samples = samples or max(1, min(SAMPLES, size - holdout if holdout else size // 4))
        if samples + (holdout or 1) > size:
            raise ValueError(
                f"{self._whole} cannot give {samples:,} to fit on (--samples) and "
                f"{holdout or 1:,} more to certify on (--holdout)"
            )
        train, rest = self.table.split(samples, self.seed)
        rest = rest.split(holdout or len(rest), self.seed)[0]
        unused = size - samples - len(rest)
        return train, Selection(
            rest,
            f"{self._whole}, split at random with seed {self.seed}: {samples:,} to fit on and "
            f"{len(rest):,} to certify on{f'; {unused:,} are not used' if unused else ''}",
        )

    def every(self, n: int | None) -> Selection:
        """All the rows, or `n` of them, with none set aside."""
        if n is None:
            return Selection(self.table, f"all {self._whole}")
        if n > len(self.table):
            raise ValueError(f"{self._whole} cannot give {n:,} to certify on (--holdout)")
        note = f"{n:,} of the {self._whole}, chosen at random with seed {self.seed}"
        return Selection(self.table.split(n, self.seed)[0], note)

    def unseen(self, policy: Policy, n: int | None, default: int | None = None) -> Selection:
        """`n` of the rows that the policy was not fitted on; without `n`, up to `default`, or all."""
        import numpy as np

        fitted = np.zeros(len(self.table), dtype=bool)
        doubt = ""
        for seen in policy.training:
            if (rows := self._fitted(seen)) is not None:
                fitted |= rows
            else:
                doubt = (
                    f"{self.table.origin.source} has rows equal to those that the policy was fitted on "
                    f"({seen}), but in other places, and its values repeat, so they cannot be told from "
                    "new rows"
                )
        rest = self.table._take(np.flatnonzero(~fitted))
        if not len(rest):
            raise ValueError(f"the policy was fitted on all {self._whole}: new measurements are needed")
        if n is not None and n > len(rest):
            raise ValueError(
                f"{n:,} scenarios were asked for, but the policy was not fitted on only {len(rest):,} "
                f"of the {self._whole}"
            )
        chosen = rest.split(n or min(default or len(rest), len(rest)), self.seed)[0]
        note = (
            f"{self._whole}; the {fitted.sum():,} that the policy was fitted on are left out"
            if fitted.any()
            else f"{self._whole}; none is recorded as one that the policy was fitted on"
        )
        if len(chosen) < len(rest):
            note += f"; {len(chosen):,} of the {len(rest):,} left are chosen at random with seed {self.seed}"
        return Selection(chosen, note, doubt)

    def _fitted(self, seen: Provenance) -> Bools | None:
        """Which rows are among `seen`, or None if that cannot be told."""
        import numpy as np

        digests, rows = self.table.provenance.digests, seen.indices
        inside = len(rows) and rows.min() >= 0 and rows.max() < len(digests)
        if inside and np.array_equal(digests[rows], seen.digests):
            return np.isin(self.table.indices, rows)  # the same file, perhaps with more rows at its end
        equal = np.isin(digests, seen.digests)
        if not equal.any() or len(np.unique(digests)) == len(digests):
            return equal
        # Where values repeat, leaving out every equal row would leave an unfair sample.
        edited = seen.origin.source == self.table.origin.source or np.isin(seen.digests, digests).mean() > 0.9
        return None if edited and seen.origin.seed is None else np.zeros_like(equal)

    @property
    def _whole(self) -> str:
        return f"{count(len(self.table), 'row')} of {self.table.origin.source}"


def supply(model: UPMDP, choice: ModelChoice, file: Path | None, seed: int) -> Draws | Rows:
    from upmdp_gym._checks import listing

    if file is not None:
        if choice.param:
            raise ValueError(
                "give --scenarios or --param, not both; --const fixes a value that the file lacks"
            )
        return Rows(model.scenarios(file), seed)
    if model.distribution is None:
        raise ValueError(
            f"{model.name} needs values for {listing(model.parameters)}: give --scenarios with a CSV file, "
            f"or a distribution for each, such as --param '{model.parameters[0]}=beta(2,5)'"
        )
    return Draws(model, seed)


def show_note(output: Output, selection: Selection) -> None:
    if selection.note:
        output.row("Scenarios", selection.note)
        output.record(split=selection.note)


def show_scenarios(output: Output, label: str, key: str, scenarios: Scenarios, noun: str) -> None:
    from upmdp_gym._provenance import describe

    output.row(label, f"{count(len(scenarios), noun)} ({describe(scenarios.origin, scenarios.indices)})")
    where: dict[str, Any] = {"seed": scenarios.origin.seed, "start": int(scenarios.indices[0])}
    if scenarios._lines is not None:
        where = {"file": scenarios.origin.source, "rows": scenarios._lines[scenarios.indices].tolist()}
    output.record(**{key: {"n": len(scenarios), **where}})


def short_names(scenarios: Scenarios) -> list[str]:
    """Such as "draw 7", or "row 9" as a spreadsheet numbers it."""
    if scenarios._lines is None:
        return [f"draw {index:,}" for index in scenarios.indices]
    return [f"row {line:,}" for line in scenarios._lines[scenarios.indices]]
