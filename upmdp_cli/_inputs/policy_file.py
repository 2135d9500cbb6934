"""The policies that a command is given: saved tables, and Stable-Baselines3 files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._output import Output
from .logs import Logged
from .models import show_policy
from .options import bundle
from .sample import Sample
from .scenario_source import Rows, Source, unrecorded
from .simulators import example_of

if TYPE_CHECKING:
    from upmdp_gym import UPMDP, Family, Provenance

_VOUCH = "pass --independent if all rows are new"


@dataclass(frozen=True)
class PolicyFile:
    path: Path
    is_zip: bool
    policy: Any  # a table if there is one; or else a player, or for a simulator the trained model
    stochastic: bool = False
    statistics: Path | None = None

    @property
    def training(self) -> tuple[Provenance, ...]:
        """All that it was trained on, or nothing if that is not known."""
        from certify._policies import is_record_whole, recorded_training

        if not self.is_zip:
            return tuple(self.policy.training)
        return recorded_training(self.policy) if is_record_whole(self.policy) else ()

    def require_table(self, remedy: str) -> None:
        import certify

        if not isinstance(self.policy, certify.Policy):
            raise ValueError(f"{self.path} is recurrent or sees the parameters, so it has no table: {remedy}")

    def show(self, output: Output, model: Any) -> None:
        if not self.is_zip:
            show_policy(output, model, self.path, self.policy)
            return
        manner = "stochastically" if self.stochastic else "greedily"
        through = f"the statistics in {self.statistics}" if self.statistics else "no wrappers"
        output.row("Policy", f"{self.path}, from Stable-Baselines3, played {manner} with {through}")
        fitted_on = list(map(str, self.training))
        more = {"normalize": str(self.statistics)} if self.statistics else {}
        output.record(policy={"file": str(self.path), "fitted_on": fitted_on, "saved_with": {}, **more})


@dataclass(frozen=True)
class Loading:
    """How to load Stable-Baselines3 files."""

    trust_zip: bool
    stochastic: bool
    normalize: tuple[str, ...]

    @property
    def files(self) -> list[Path]:
        return [Path(name) for name in self.normalize if name != "none"]

    def check(self, paths: Sequence[Path]) -> list[Path]:
        """Refuses before anything is run, and returns those that are zips."""
        from agents._rl import is_sb3_file

        zips = list(filter(is_sb3_file, paths))
        if zips and not self.trust_zip:
            raise ValueError(
                f"{zips[0]} is a Stable-Baselines3 file, and loading it runs the pickled code in "
                "it: pass --trust-zip if you trust its author"
            )
        for option, given in ("--stochastic", self.stochastic), ("--normalize", self.normalize):
            if given and not zips:
                raise ValueError(f"{option} is for a Stable-Baselines3 file; a table is played as it is")
        if self.normalize and len(self.normalize) != len(zips):
            raise ValueError(
                f"give --normalize once for each Stable-Baselines3 file ({', '.join(map(str, zips))}), in "
                "that order; `--normalize none` is for one that has no statistics"
            )
        return zips

    def load(self, paths: Sequence[Path], model: UPMDP | Family, source: Source) -> list[PolicyFile]:
        import certify
        from upmdp_gym import Family

        statistics = dict(zip(self.check(paths), self.normalize or ["none"] * len(paths), strict=False))
        files = []
        for path in paths:
            if path in statistics:
                pickled = None if statistics[path] == "none" else Path(statistics[path])
                policy = self._from_zip(path, pickled, model, source)
                files.append(PolicyFile(path, True, policy, self.stochastic, pickled))
            elif isinstance(model, Family):
                raise ValueError(
                    f"{path} is not a Stable-Baselines3 file, which a simulator needs: a table belongs to "
                    "its own MODEL, and certify.play takes any other policy from Python"
                )
            else:
                files.append(PolicyFile(path, False, certify.load_policy(path, model)))
        return files

    def _from_zip(self, path: Path, pickled: Path | None, model: UPMDP | Family, source: Source) -> Any:
        from gymnasium import spaces

        import agents
        from agents._rl import recurrent
        from certify._actors import actor_for
        from certify._episodes import plain_env
        from upmdp_gym import Family

        from .statistics import normalised

        trained = agents.load_sb3(path, trust=True)
        trained.set_random_seed(source.seed % 2**32)
        if isinstance(model, Family):
            assert not isinstance(source, Logged)
            with example_of(model, source.every(1).scenarios[0]) as example:
                if pickled is not None:
                    trained.env = normalised(pickled, example)
                try:  # now, and not after another policy's episodes
                    actor_for(trained).check(example)
                except ValueError as error:
                    raise ValueError(f"{path}: {error}") from None
            return trained
        env: Any = plain_env(model, trained.observation_space)
        if pickled is not None:
            env = normalised(pickled, env, keep=True)
        if isinstance(trained.observation_space, spaces.Dict) or recurrent(trained):
            return agents.sb3_player(trained, env, stochastic=self.stochastic)
        return agents.from_sb3(trained, env, stochastic=self.stochastic).policy


def new_to(
    files: Sequence[PolicyFile],
    source: Source,
    n: int | None,
    *,
    default: int | None = None,
    train: Sample | None = None,
) -> Sample:
    """`n` environments that none of the policies has seen, and that are not in `train`."""
    trainings = [file.training for file in files] + ([(train.scenarios.provenance,)] if train else [])
    sample = source.unseen(trainings, n, default)
    doubt = sample.doubt and f"{sample.doubt}: use the file as it was, or {_VOUCH}"
    for file in files:
        if isinstance(source, Logged):
            if not file.training:
                doubt = f"{file.path} records no training: pass --independent if these logs are new to it"
        elif not file.is_zip:
            sample = unrecorded(sample, file.path)
        elif isinstance(source, Rows) and not file.training:
            doubt = f"{file.path} may have been trained on these rows: {_VOUCH}"
    return replace(sample, doubt=doubt)


loading_options = bundle(
    "loading",
    Loading,
    click.option(
        "--trust-zip", is_flag=True, help="Load a Stable-Baselines3 file, which runs the pickled code in it."
    ),
    click.option("--stochastic", is_flag=True, help="Let a Stable-Baselines3 model draw its actions."),
    click.option(
        "--normalize",
        multiple=True,
        metavar="FILE",
        help="The VecNormalize file of a Stable-Baselines3 model. It is a pickle, so it needs --trust-zip. "
        "With several zips, give one for each, in order, and 'none' for a zip that has none.",
    ),
)
