"""The numbers behind a certificate, for drawing them."""

from functools import partial

import numpy as np

from upmdp_gym._arrays import Floats

from .. import bounds
from .._certificates import Certificate, ValueRange
from .episodic import Episodic
from .evidence import Evidence
from .exact import Bracketed


def single_episodes(evidence: Evidence) -> Evidence:
    """Has each environment's first return as its value, so that its curve is that of one episode's return."""
    source = evidence._source
    assert isinstance(source, Episodic)
    returns, about = source.first_episodes()
    return Evidence(
        Bracketed(
            n=source.n,
            about=about,
            reason=source.reason or source.unordered,
            environments=source.environments,
            values=returns,
            errors=np.zeros(source.n),
            possible=partial(ValueRange, source.possible.low, source.possible.high),
        )
    )


def limits_behind(evidence: Evidence, certificate: Certificate, beta: float) -> Floats:
    """(N,): the limits on the values from which `certificate` was taken at `beta`."""
    source = evidence._source
    rule = source.rule(beta, risk=None, discard=certificate.discarded % source.n, threshold=None)
    race = source.race if isinstance(source, Episodic) else None
    if race is not None and race.rule.risk(race.rule.discard) == certificate.risk:
        return race.limits
    if rule.risk(certificate.discarded) == certificate.risk:
        return source.limits(rule.gamma)
    # It was for a given risk, and gave its limits all that the discards left over.
    return source.limits(1 - bounds.holdout(source.n, certificate.discarded, beta) / certificate.risk)
