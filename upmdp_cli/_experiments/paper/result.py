"""What is kept of a job."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Result:
    states: int
    maximise: bool
    cpu_seconds: float  # the fit and its own certificate, as is `wall_seconds`
    wall_seconds: float
    threshold: float  # the worst value in training, moved by its error toward the safe side
    bound: float  # on the risk of missing it, of the paper's kind
    bound_rigorous: bool
    support: int  # the scenarios that `bound` counts
    own_bound: float | None = None  # a MaxMin agent's own, if that is rigorous
    limit: float | None = None  # MaxMin: no policy of the agent's class has a better threshold
    game_value: float | None = None  # of the interval game
    iterations: int = 0
    stopped: str | None = None
    history: list[float] = field(default_factory=list)  # each subgradient iterate's worst value
    # The rest come from the hold-out scenarios.
    certified_risk: float | None = None  # of missing `threshold`
    certified_threshold: float | None = None  # at `jobs.RISK`
    empirical_risk: float | None = None
    empirical_risk_no_parameters: float | None = None
    mean: float | None = None
