"""One policy's evidence, as the numbers that its certificate is about and the words for them."""

from dataclasses import dataclass
from functools import cached_property

from certify import Certificate, Evidence
from certify._evidence import Episodic, Exact, Logged, Source, limits_behind, single_episodes, source_of
from upmdp_gym._arrays import Floats

from .._axes import is_of_episodes, quantity_of
from .._output import Shown


@dataclass(frozen=True, eq=False)
class View:
    shown: Shown

    @property
    def certificate(self) -> Certificate:
        return self.shown.certificate

    @property
    def name(self) -> str | None:
        return self.shown.name

    @property
    def source(self) -> Source:
        return source_of(self.shown.evidence)

    @property
    def exact(self) -> Exact | None:
        """The source, if its values can be set against each scenario's optimum."""
        return self.source if isinstance(self.source, Exact) else None

    @property
    def is_single(self) -> bool:
        return is_of_episodes(self.certificate)

    @property
    def is_estimated(self) -> bool:
        """Whether `values` are only estimates of what the certificate is about."""
        return isinstance(self.source, Episodic | Logged) and not self.is_single

    @property
    def is_raced(self) -> bool:
        return isinstance(self.source, Episodic) and self.source.race is not None

    @cached_property
    def evidence(self) -> Evidence:
        return single_episodes(self.shown.evidence) if self.is_single else self.shown.evidence

    @property
    def values(self) -> Floats:
        return self.evidence.values

    @cached_property
    def limits(self) -> Floats:
        return limits_behind(self.evidence, self.certificate, self.shown.beta)

    @property
    def quantity(self) -> str:
        return quantity_of(self.certificate)

    @property
    def noun(self) -> str:
        return "environment" if self.is_estimated or self.is_single else "scenario"

    @property
    def basis(self) -> str:
        """What each environment's estimate comes from."""
        if not isinstance(self.source, Episodic):
            return "the likeliest model of its log"
        fewest, most = self.source.counts.min(), self.source.counts.max()
        if most == 1:
            return "its one episode"
        return f"the mean of its {f'{fewest:,} to ' * int(fewest < most)}{most:,} episodes"
