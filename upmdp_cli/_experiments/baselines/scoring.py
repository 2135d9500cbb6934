"""Runs one baseline."""

import time
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from agents._agent import watch_checkpoints
from certify import Certificate, Policy
from certify._certificates import Rule
from certify._evidence import Evidence, exact_values
from certify._policies import as_policy
from certify._values import TOLERANCE, bracketed
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._scenarios import in_memory

from ..._inputs import AgentChoice
from ..runner import fitted, model_for
from .protocol import CEILING, LEARNERS, MEMORY, RISK, SEARCHES, UNIFORM, Baseline

Checkpoints = list[tuple[int, Policy]]  # the steps taken, and the best policy so far
_RESAMPLES = 400
_STAGES = (0.05, 0.1, 0.2, 0.3, 0.5, 0.7)  # the shares of a learner's steps at which its curve has a point


@dataclass(frozen=True, kw_only=True)
class Score:
    """A baseline's result on the hold-out scenarios."""

    maximise: bool
    cpu_seconds: float  # of the fit
    threshold: float  # certified at `protocol.RISK`
    mean: float
    caveats: list[str]
    resampled: list[float]  # the threshold in bootstrap resamples of the hold-out, the same for every method
    curve: list[list[float]]  # steps and threshold, if the job has a curve; a planner's is one point at 0


def score(job: Baseline) -> Score:
    trial = "Toy" if job.method in LEARNERS else job.benchmark  # a learner needs only its imports
    _warm_up(replace(job, row=trial, benchmark=trial, iterations=2, seed=0, samples=4, curve=0))
    model = model_for(job)
    began = time.process_time()
    policy, checkpoints = _fit(job, model)
    seconds = time.process_time() - began
    fresh = _unseen(model, job.holdout, job.samples)
    exact = exact_values(model, policy, fresh, tolerance=TOLERANCE, where={})
    certificate = Evidence(exact).certificate(beta=job.beta, risk=RISK)
    if not certificate.rigorous:
        raise ArithmeticError(f"the hold-out certificate is not rigorous: {certificate.reason}")
    curve = []
    if job.curve:
        part = slice(job.curve)
        known = {id(policy): (exact.values[part], exact.errors[part])}
        steps = job.iterations if job.method in LEARNERS else None
        curve = _curve(job, model, fresh[part], [*_stages(checkpoints), (steps or 0, policy)], known)
    return Score(
        maximise=model.maximise,
        cpu_seconds=seconds,
        threshold=certificate.threshold,
        mean=float(exact.values.mean()),
        caveats=list(certificate.caveats),
        resampled=_resampled(exact.values, certificate),
        curve=curve,
    )


def choice_for(method: str, iterations: int | None) -> AgentChoice:
    if method in LEARNERS:
        return AgentChoice(method, steps=iterations)
    if method in SEARCHES:
        memory = "outcomes" if method == MEMORY else None
        return AgentChoice("subgradient", iterations=iterations, memory=memory)
    return AgentChoice(method)


@lru_cache(maxsize=32)
def _unseen(model: UPMDP, n: int, start: int) -> Scenarios:
    """Every method meets the same, and drawing them for a UAV takes seconds."""
    return in_memory(model.sample(n, seed=0, start=start))


@cache
def _warm_up(job: Baseline) -> None:
    """Keeps imports and the compiling of kernels out of the timing."""
    _fit(job, model_for(job))


def _fit(job: Baseline, model: UPMDP) -> tuple[Any, Checkpoints]:
    """The ceiling has no policy, and only a learner has checkpoints."""
    if job.method == CEILING:
        return None, []
    if job.method == UNIFORM:
        return as_policy(model, model.action_mask / model.action_mask.sum(axis=1, keepdims=True)), []
    checkpoints: Checkpoints = []
    agent = choice_for(job.method, job.iterations).build(job.seed, RISK)
    watch_checkpoints(agent, lambda steps, policy: checkpoints.append((steps, policy)))
    return fitted(agent, model, model.sample(job.samples, seed=0)).policy, checkpoints


def _stages(checkpoints: Checkpoints) -> Checkpoints:
    """The nearest to each stage, of those between the start and the end of training."""
    total = checkpoints[-1][0] if checkpoints else 0
    between = {steps: policy for steps, policy in checkpoints if 0 < steps < total}
    if not between:
        return []
    taken = np.array(list(between))
    nearest = {int(taken[np.abs(taken - share * total).argmin()]) for share in _STAGES}
    return [(steps, between[steps]) for steps in sorted(nearest)]


def _curve(
    job: Baseline,
    model: UPMDP,
    scenarios: Scenarios,
    points: Checkpoints,
    known: dict[int, tuple[Floats, Floats]],
) -> list[list[float]]:
    """`known` has values and errors by a policy's `id`, as a best policy often lasts several stages."""
    rule = Rule.choose(len(scenarios), job.beta, risk=RISK)
    curve = []
    for steps, policy in points:
        if id(policy) not in known:
            known[id(policy)] = bracketed(model, policy, scenarios)
        curve.append([steps, rule.certificate(model, scenarios, *known[id(policy)], reason=None).threshold])
    return curve


def _resampled(values: Floats, certificate: Certificate) -> list[float]:
    n = len(values)
    rank = certificate.discarded if certificate.maximise else n - 1 - certificate.discarded
    draws = np.random.default_rng(0).integers(n, size=(_RESAMPLES, n))
    return list(map(float, np.partition(values[draws], rank, axis=1)[:, rank]))
