"""The options for episodes: how they are scored, how many are played, and where they are kept."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import click

from .options import bundle
from .saving import out_path

PLAY_OPTIONS = "--success", "--minimise", "--max-steps", "--resume", "--progress", "--save-episodes"


@dataclass(frozen=True)
class Scoring:
    success: float | str | None
    minimise: bool

    @property
    def maximise(self) -> bool | None:
        """None leaves it to the model or the file."""
        return False if self.minimise else None


@dataclass(frozen=True)
class Play:
    episodes: int | None
    budget: int | None
    max_steps: int | None
    resume: Path | None
    progress: bool | None
    save_episodes: Path | None

    def __post_init__(self) -> None:
        if self.episodes is not None and self.budget is not None:
            raise ValueError("give --episodes for each scenario, or --budget for all of them, not both")

    @property
    def is_asked_for(self) -> bool:
        return self.episodes is not None or self.budget is not None

    def files(self, policies: int) -> list[tuple[str, Path]]:
        """Each file that is written, after its option."""
        given = ("--resume", self.resume), ("--save-episodes", self.save_episodes)
        return [(option, file) for option, path in given for file in one_each(path, policies) if file]


def one_each(path: Path | None, policies: int) -> list[Path | None]:
    """Several policies get run-1.csv, run-2.csv and so on."""
    if path is None or policies == 1:
        return [path] * policies
    stem, dot, ending = path.name.partition(".")
    return [path.with_name(f"{stem}-{number + 1}{dot}{ending}") for number in range(policies)]


def _success(context: click.Context, option: click.Parameter, text: str | None) -> float | str | None:
    if text is None:
        return None
    try:
        number = float(text)
    except ValueError:
        if text.strip():
            return text
        number = math.nan
    if not math.isfinite(number):
        raise click.BadParameter(f"give a return such as 200, or a name such as is_success; got {text!r}")
    return number


scoring_options = bundle(
    "scoring",
    Scoring,
    click.option(
        "--success",
        metavar="RETURN|NAME",
        callback=_success,
        help="Score an episode by whether it reaches this return, or has this key of info, or column, true.",
    ),
    click.option("--minimise", is_flag=True, help="The returns are costs."),
)
max_steps_option = click.option(
    "--max-steps",
    type=click.IntRange(min=1),
    show_default="the environment's time limit",
    help="Truncate an episode after this many steps.",
)
play_options = bundle(
    "play",
    Play,
    click.option(
        "--episodes",
        type=click.IntRange(min=1),
        show_default="for a simulator, 10; or 1 with neither --returns nor --success",
        help="Certify from this many episodes in each scenario, also in a model. Where each reset is another "
        "environment, it is the number in all, as --holdout is.",
    ),
    click.option(
        "--budget",
        type=click.IntRange(min=1),
        help="Play this many episodes in all for each policy, wherever they raise the threshold at --risk. "
        "--holdout then defaults to what `upmdp plan` gives.",
    ),
    max_steps_option,
    click.option(
        "--resume",
        type=out_path,
        help="Keep each finished episode in this file, from which the same command goes on.",
    ),
    click.option(
        "--progress/--no-progress",
        default=None,
        show_default="only on a terminal",
        help="Show how long the episodes will take, also in a redirected log.",
    ),
    click.option(
        "--save-episodes",
        type=out_path,
        help="Save the episodes as a CSV file, for `upmdp from-returns` or `upmdp compare`. Several policies "
        "get run-1.csv, run-2.csv and so on.",
    ),
)
