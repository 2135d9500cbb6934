"""The option `--logs`: which environments are for fitting, and which for testing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .._output import count
from .sample import Sample, share_to_fit

if TYPE_CHECKING:
    from upmdp_gym import Logs, Provenance

logs_option = click.option(
    "--logs",
    "log_file",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="A CSV file of logged transitions, in place of scenarios: environment, state, action, next_state.",
)


@dataclass(frozen=True)
class Logged:
    """The environments of a file of logs. They are chosen at random, because a file may be sorted."""

    logs: Logs
    seed: int
    independent: bool

    def split(self, samples: int | None, holdout: int | None) -> tuple[Sample, Sample]:
        from upmdp_gym._logs import identity_of

        size = len(self.logs)
        samples = share_to_fit(size, samples, holdout, f"logs of {count(size, 'environment')}")
        old, new = self.logs.split(samples, self.seed)
        return Sample(identity_of(old), logs=old), self._some(new, holdout)

    def unseen(
        self, trainings: Sequence[Sequence[Provenance]], n: int | None, default: int | None = None
    ) -> Sample:
        """Without the environments that any of the policies was fitted on."""
        import numpy as np

        from certify._evidence import seen_in
        from upmdp_gym._logs import identity_of, logs_at
        from upmdp_gym._scenarios import same_stream

        logs, fitted = self.logs, np.zeros(len(self.logs), dtype=bool)
        for seen in (part for training in trainings for part in training):
            if not self.independent or same_stream(identity_of(logs).origin, seen.origin):
                fitted |= seen_in(logs, seen)
        new = logs_at(logs, np.flatnonzero(~fitted))
        if len(new) < (n or 1):
            raise ValueError(
                f"the policy was not fitted on only {len(new):,} of these {count(len(logs), 'environment')}: "
                "log new ones, or pass --independent if they only have the same names"
            )
        return self._some(new, n)

    def _some(self, logs: Logs, n: int | None) -> Sample:
        from upmdp_gym._logs import identity_of

        chosen = logs.split(n or len(logs), self.seed)[0]
        return Sample(identity_of(chosen), logs=chosen)
