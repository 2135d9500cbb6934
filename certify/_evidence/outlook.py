"""What a certificate from episodes might be at best, and what would bring it nearer.

None of it is a promise.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from upmdp_gym._arrays import Floats

from .._certificates import Certificate, format_risk
from .episodic import Episodic
from .evidence import Evidence

_CLOSE = 0.02  # a gap, as a share of the figures at hand, that is not worth more work
_WIDE = 2.5  # times the spread of the returns
_CELLS, _ITERATIONS, _MOST_FITTED = 200, 100, 5000  # stopping early keeps the fit smooth


@dataclass(frozen=True)
class Outlook:
    estimate: float  # of the true quantile at the certificate's risk
    estimate_text: str
    advice: str


def outlook(evidence: Evidence, certificate: Certificate) -> Outlook | None:
    """The gap to the estimate is split in two: what the few discards cost, and what the limits cost."""
    source = evidence._source
    if not isinstance(source, Episodic) or certificate.risk == 1:
        return None
    is_single, sign = certificate.quantity.startswith("episode"), 1 if certificate.maximise else -1
    if not is_single and len(source.scores) == source.n:
        mean = float(source.scores.mean())
        return Outlook(
            mean,
            f"The mean value is about {mean:.4g}, and one episode in each environment cannot show how it "
            "varies. That is an estimate, and promises nothing.",
            "More episodes in each environment would help most.",
        )
    shares = np.array([certificate.risk, (certificate.discarded + 1) / (source.n + 1)])
    if is_single:
        best, at_rank = np.quantile(sign * source.first_episodes()[0], shares, method="lower").tolist()
    else:
        best, at_rank = _quantiles(source, shares, sign).tolist()
    proven = sign * certificate.threshold
    text = (
        f"About {sign * best + 0:.4g} is what all but {format_risk(certificate.risk)} of "
        f"{'episodes' if is_single else 'environments'} seem to reach. That is an estimate, and promises "
        "nothing."
    )
    scores = source.returns if is_single else source.scores
    spread = float(scores.max()) - float(scores.min())
    if best - proven <= _CLOSE * (1 if source.binary and not is_single else min(abs(best), spread or np.inf)):
        advice = (
            "The certificate is close to the estimate, so more play would gain little: improve the policy."
        )
    elif is_single:
        advice = "More episodes, each in a new environment, would bring the threshold nearer the estimate."
    elif best - at_rank > at_rank - proven:
        advice = (
            "More environments would help most, since more of the worst could then be set aside. The one "
            f"that decides it now seems to reach about {sign * at_rank + 0:.4g}."
        )
    elif not source.binary and (sign * (1.0 * scores)).min() - sign * source.worst() > _WIDE * spread:
        advice = (
            f"The range would help most: limits allow for a return of {source.worst():g}, far worse than any "
            "that was seen. State a narrower one if it is sure to hold, or certify a chance with success= in "
            "its place. Otherwise play more episodes in each environment."
        )
    elif source.race is None:
        advice = (
            "More episodes in each environment would help most, and budget= spends them where they count."
        )
    else:
        advice = "More episodes would help most: raise the budget, for about as many environments."
    return Outlook(sign * best + 0.0, text, advice)


def _quantiles(source: Episodic, shares: Floats, sign: int) -> Floats:
    """Of sign times the true values.

    The means of a few episodes are further apart than the values are, and a race stops each at a lucky
    moment. A likelihood is misled by neither. So this fits the values' distribution on a grid by
    expectation-maximisation, taking an environment's mean for a binomial share of the range seen, with a
    dispersion to match the noise.
    """
    scores, means, counts = sign * (1.0 * source.scores), sign * source.estimates(), source.counts
    low, width, freedom = scores.min(), np.ptp(scores), len(scores) - source.n
    within = float(((scores - np.repeat(means, counts)) ** 2).sum()) / max(1, freedom)
    if not freedom or within <= 1e-4 * means.var() or not width:
        return np.asarray(np.quantile(means, shares))
    rates = (means - low) / width
    dispersion = 1.0 if source.binary else within * freedom / width**2 / (counts @ (rates * (1 - rates)))
    trials, rates = counts[:_MOST_FITTED, None] / dispersion, rates[:_MOST_FITTED, None]
    edges = np.linspace(rates.min(), rates.max(), _CELLS + 1)
    grid = ((edges[1:] + edges[:-1]) / 2).clip(1e-9, 1 - 1e-9)
    likelihoods = special.softmax(trials * (rates * np.log(grid) + (1 - rates) * np.log1p(-grid)), axis=1)
    weights = np.full(_CELLS, 1 / _CELLS)
    for _ in range(_ITERATIONS):
        weights *= (1 / (likelihoods @ weights)) @ likelihoods / len(likelihoods)
    return np.asarray(low + width * np.interp(shares, np.append(0, weights.cumsum()), edges))
