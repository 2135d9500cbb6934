"""Where scenarios come from, and which of them are for fitting and which for testing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .._output import count
from .logs import Logged
from .models import ModelChoice
from .options import refuse_options
from .sample import HOLDOUT, SAMPLES, Sample, share_to_fit

if TYPE_CHECKING:
    from upmdp_gym import UPMDP, Family, Provenance, Scenarios
    from upmdp_gym._arrays import Bools


scenarios_option = click.option(
    "--scenarios",
    "scenario_file",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="A CSV file with a column for each parameter, to use in place of a distribution. "
    "If MODEL is a CSV file of MDPs: more of them, to certify on.",
)


@dataclass(frozen=True)
class Resets:
    """Of a simulator that has no parameters."""

    seed: int

    def every(self, n: int | None) -> Sample:
        import numpy as np

        from certify._episodes import Tally
        from upmdp_gym import Origin, Scenarios

        n = Tally.checked(1, n or HOLDOUT)
        return Sample(Scenarios((), Origin(self.seed), np.arange(n), np.empty((n, 0))), are_resets=True)

    def unseen(
        self, trainings: Sequence[Sequence[Provenance]], n: int | None, default: int | None = None
    ) -> Sample:
        return self.every(n or default)


@dataclass(frozen=True)
class Draws:
    """A seed's stream."""

    model: UPMDP | Family
    seed: int
    far: int = 1  # times `FAR_DRAW`: where to test a policy whose training draws are not all known

    def split(self, samples: int | None, holdout: int | None) -> tuple[Sample, Sample]:
        train = self.model.sample(samples or SAMPLES, self.seed)
        return Sample(train), Sample(self.model.sample(holdout or HOLDOUT, self.seed, start=len(train)))

    def every(self, n: int | None) -> Sample:
        """The first draws, with none set aside."""
        return Sample(self.model.sample(n or HOLDOUT, self.seed))

    def unseen(
        self, trainings: Sequence[Sequence[Provenance]], n: int | None, default: int | None = None
    ) -> Sample:
        """Draws that are new to policies with these training sets: if possible, the next ones."""
        from certify._certificates import shares_random_numbers
        from upmdp_gym._scenarios import FAR_DRAW, block_size

        seen = [part for training in trainings for part in _with_pools(training) if len(part)]
        start = max((int(p.indices.max()) + 1 for p in seen if p.origin.seed == self.seed), default=0)
        # A table may hold any seed's draws, and far draws have judged a policy that had no record.
        if not all(trainings) or not all(_is_plain_draws(part) for one in trainings for part in one):
            start = max(start, self.far * FAR_DRAW)
        first = self.model.sample(1, self.seed, start=start)
        if any(shares_random_numbers(self.model, first, part) for part in seen):
            start += -start % block_size(len(self.model.parameters))  # fitted under another distribution
        return Sample(self.model.sample(n or default or HOLDOUT, self.seed, start=start))


@dataclass(frozen=True)
class Rows:
    """A file's rows. They are chosen at random, because a file may be sorted."""

    table: Scenarios
    seed: int
    training: Scenarios | None = None  # another file, which is for fitting
    noun: str = "row"

    def split(self, samples: int | None, holdout: int | None) -> tuple[Sample, Sample]:
        if self.training is not None:
            if (samples or 0) > len(self.training):
                raise ValueError(
                    f"{replace(self, table=self.training)._whole} cannot give {samples:,} to fit on "
                    "(--samples)"
                )
            train = self.training if samples is None else self.training.split(samples, self.seed)[0]
            return Sample(train), self.every(holdout)
        size = len(self.table)
        samples = share_to_fit(size, samples, holdout, self._whole)
        train, rest = self.table.split(samples, self.seed)
        rest = rest.split(holdout or len(rest), self.seed)[0]
        unused = size - samples - len(rest)
        return Sample(train), Sample(
            rest,
            f"{self._whole}, split at random with seed {self.seed}: {samples:,} to fit on and "
            f"{len(rest):,} to certify on{f'; {unused:,} are not used' if unused else ''}",
        )

    def every(self, n: int | None) -> Sample:
        """All the rows, or `n` of them, with none set aside."""
        if n is None:
            return Sample(self.table, f"all {self._whole}")
        if n > len(self.table):
            raise ValueError(f"{self._whole} cannot give {n:,} to certify on (--holdout)")
        note = f"{n:,} of the {self._whole}, chosen at random with seed {self.seed}"
        return Sample(self.table.split(n, self.seed)[0], note)

    def unseen(
        self, trainings: Sequence[Sequence[Provenance]], n: int | None, default: int | None = None
    ) -> Sample:
        """`n` of the rows that are in none of these training sets; without `n`, up to `default`, or all."""
        import numpy as np

        from upmdp_gym._scenarios import flaw_of, part_of, pool_of, with_flaw

        fitted = np.zeros(len(self.table), dtype=bool)
        doubt, flaw = "", flaw_of(self.table)
        for seen in (part for training in trainings for part in training):
            # The rows that a choice passed over are no fair sample either, so they go too if others remain.
            if (pool := pool_of(seen)) is not None:
                pooled = self._find(pool)[0]
                seen = pool if pooled is not None and pooled.any() and not pooled.all() else seen
            rows, unfair = self._find(seen)
            if rows is None:
                doubt = (
                    f"{self.table.origin.source} has rows equal to those that the policy was fitted on "
                    f"({seen}), but in other places, and its values repeat, so they cannot be told from "
                    "new rows"
                )
            else:
                fitted, flaw = fitted | rows, flaw or unfair
        rest = with_flaw(part_of(self.table, np.flatnonzero(~fitted)), flaw)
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
        return Sample(chosen, note, doubt)

    def _find(self, seen: Provenance) -> tuple[Bools | None, str]:
        """Which rows are among `seen`, or None if that cannot be told; and why the others may be unfair."""
        import numpy as np

        from certify._certificates import copied_rows, rows_in_place
        from upmdp_gym._scenarios import correlated, was_picked

        table, source = self.table, self.table.origin.source
        digests, whole = table.provenance.digests, True
        if rows_in_place(seen, table):  # the same file, perhaps rounded, or with more rows at its end
            rows = np.isin(table.indices, seen.indices)
        else:
            found, rows = copied_rows(seen, table)
            equal, whole = np.isin(seen.digests, digests), bool(found.all())
            if len(np.unique(digests)) < len(digests) and rows.sum() != len(np.unique(seen.digests[found])):
                rows[:] = (
                    False  # where values repeat, leaving out every equal row would leave an unfair sample
                )
            edited = equal.any() and (seen.origin.source == source or equal.mean() > 0.9)
            if not rows.any() and edited and seen.origin.seed is None:
                return None, ""
        if not rows.any():
            return rows, ""
        if not whole:
            return (
                rows,
                f"only some of the policy's training rows are found in {source}: the rest may be edited",
            )
        if was_picked(seen) or correlated(table.values, rows.astype(np.float64)).any():
            return rows, (
                f"the policy's training rows seem to have been picked from {source} for their values, so the "
                "rest may not be a fair sample"
            )
        return rows, ""

    @property
    def _whole(self) -> str:
        return f"{count(len(self.table), self.noun)} of {self.table.origin.source}"


Source = Draws | Rows | Logged | Resets


def _with_pools(training: Sequence[Provenance]) -> list[Provenance]:
    from upmdp_gym._scenarios import pool_of

    return [*training, *(pool for pool in map(pool_of, training) if pool is not None)]


def _is_plain_draws(seen: Provenance) -> bool:
    from upmdp_gym._scenarios import FAR_DRAW

    return seen.origin.seed is not None and not seen.origin.resampled and not (seen.indices >= FAR_DRAW).any()


def unrecorded(sample: Sample, file: Path) -> Sample:
    """Rows of a table, for a policy whose file has no record of its training."""
    from certify._policy_files import saved_settings
    from upmdp_gym._scenarios import flaw_of, with_flaw

    scenarios = sample.scenarios
    if scenarios.origin.seed is not None or saved_settings(file):
        return sample
    flaw = f"{file} does not record its training scenarios: pass --independent if these rows are new to it"
    return replace(sample, scenarios=with_flaw(scenarios, flaw_of(scenarios) or flaw))


def open_source(
    choice: ModelChoice, file: Path | None, seed: int, log_file: Path | None = None, independent: bool = False
) -> tuple[UPMDP | Family, Source]:
    """The model or simulator, and where its environments come from."""
    if choice.is_simulator:
        family = choice.load_simulator(file)
        if file is not None:
            return family, Rows(family.scenarios(file), seed)
        return family, Draws(family, seed) if family.parameters else Resets(seed)
    if log_file is None:
        model = choice.load(file)
        return model, _scenarios_of(model, choice, file, seed)
    others = "--scenarios", "--param", "--episodes", "--budget", "--workers", "--scheduler"
    refuse_options(others, "does not go with --logs")
    model = choice.load(for_logs=True)
    return model, Logged(model.logs(log_file, columns=choice.columns), seed, independent)


def _scenarios_of(model: UPMDP, choice: ModelChoice, file: Path | None, seed: int) -> Draws | Rows:
    from upmdp_gym._checks import listing

    if choice.tables:
        return Rows(choice.tables[-1], seed, choice.tables[0] if file else None, "MDP")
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
