"""The certificate that the user asks for: its options, and their early check."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import click

from .options import bundle
from .sample import HOLDOUT


@dataclass(frozen=True)
class Guarantee:
    risk: float | None
    discard: int | None
    threshold: float | None
    beta: float
    independent: bool
    tail: float | None
    returns: tuple[float, float] | None

    def __post_init__(self) -> None:
        if self.tail is not None and self.risk is not None:
            raise ValueError("give --tail for an average, or --risk for a threshold, not both")
        if self.tail is not None and not 0 < self.tail <= 1:
            raise ValueError(f"--tail must be above 0 and at most 1; got {self.tail}")

    @property
    def rule(self) -> dict[str, Any]:
        return {"risk": self.risk, "discard": self.discard, "threshold": self.threshold}

    def beta_among(self, ways: int) -> float:
        """The share of beta for each of so many statements that are to hold together."""
        from certify._certificates import share
        from upmdp_gym._checks import within

        return share(within("--beta", self.beta, 0, 1), ways)

    def refuse_idle_returns(self) -> None:
        """For the values of one policy, whose range only an average needs."""
        if self.returns is not None and self.tail is None:
            raise ValueError("--returns is for --episodes, or for an average such as --tail 1")

    def check_without_holdout(self) -> None:
        """A certificate from the training scenarios sets its own threshold and risk."""
        self.beta_among(1)
        for name in ("risk", "discard", "threshold", "tail"):
            if getattr(self, name) is not None:
                raise ValueError(
                    f"--{name} needs a hold-out set, and pick-to-learn finds its own threshold and risk: "
                    "leave it out, or set rows aside with --holdout"
                )


def _pair(context: click.Context, option: click.Parameter, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        raise click.BadParameter(f"give two numbers, as in -200,0; got {text!r}") from None
    return low, high


holdout_option = click.option(
    "--holdout",
    type=click.IntRange(min=1),
    show_default=f"{HOLDOUT}, or all unseen rows of a file",
    help="How many unseen scenarios to certify on.",
)
guarantee_options = bundle(
    "guarantee",
    Guarantee,
    click.option(
        "--risk",
        type=float,
        help="Certify the best value that holds in all but this fraction of scenarios; an agent also fits "
        "for it. Give at most one of this, --discard and --threshold. With none, the property's bound is "
        "certified, or else the worst value seen.",
    ),
    click.option(
        "--discard", type=click.IntRange(min=0), help="Certify the worst value after leaving out this many."
    ),
    click.option("--threshold", type=float, help="Bound the fraction of scenarios that miss this value."),
    click.option("--beta", default=1e-5, help="The accepted chance that the certificate is wrong."),
    click.option(
        "--tail",
        type=float,
        help="Also certify the mean over this worst share of environments, 1 for all of them, and fit or "
        "choose by it. Not with --risk.",
    ),
    click.option(
        "--returns",
        metavar="LOW,HIGH",
        callback=_pair,
        help="The least and greatest return that any episode could give, where no model bounds it.",
    ),
    click.option(
        "--independent",
        is_flag=True,
        help="Vouch that the rows are a fair sample of separate measurements, and new to the policy.",
    ),
)
