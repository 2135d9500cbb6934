"""The certificate that the user asks for: its options, their early check, and its display."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import click

from ._models import show_scenarios
from ._options import bundle
from ._output import Output

if TYPE_CHECKING:
    from certify import Policy
    from upmdp_gym import UPMDP, Scenarios


@dataclass(frozen=True)
class Guarantee:
    holdout: int
    risk: float | None
    discard: int | None
    threshold: float | None
    beta: float

    def check(self) -> None:
        """Refuses what certification would refuse, so that no fit is wasted on it."""
        from certify._order_statistics import Rule

        try:
            Rule.choose(
                self.holdout, self.beta, risk=self.risk, discard=self.discard, threshold=self.threshold
            )
        except ValueError as error:
            raise ValueError(f"cannot certify on --holdout {self.holdout}: {error}") from None

    def certify(self, output: Output, model: UPMDP, policy: Policy, scenarios: Scenarios) -> None:
        import certify

        show_scenarios(output, "Tested on", "holdout", scenarios, "unseen scenario")
        certificate = certify.holdout(
            model,
            policy,
            scenarios,
            beta=self.beta,
            risk=self.risk,
            discard=self.discard,
            threshold=self.threshold,
        )
        output.line()
        output.row("Certificate", str(certificate))
        misses = f"at most {certificate.discarded:,}" if certificate.discarded else "none"
        output.row(
            "Evidence",
            f"Of the {certificate.n:,} scenarios tested, {misses} did worse than that. Each scenario is one "
            "environment: one setting of the uncertain parameters.",
        )
        output.record(certificate=certificate.to_dict())


guarantee_options = bundle(
    "guarantee",
    Guarantee,
    click.option(
        "--holdout", type=click.IntRange(min=1), default=2000, help="How many unseen scenarios to certify on."
    ),
    click.option(
        "--risk",
        type=float,
        help="Certify the best value that holds in all but this fraction of scenarios. Without this, "
        "--discard or --threshold, the worst value seen is certified.",
    ),
    click.option(
        "--discard", type=click.IntRange(min=0), help="Certify the worst value after leaving out this many."
    ),
    click.option("--threshold", type=float, help="Bound the fraction of scenarios that miss this value."),
    click.option("--beta", default=1e-5, help="The accepted chance that the certificate is wrong."),
)
