"""Runs one job."""

import time
from dataclasses import replace
from functools import cache

import numpy as np

import agents
import certify
from certify._certificates import Rule, check_independent, misses
from certify._values import bracketed, bracketed_optimum
from upmdp_gym import UPMDP, Scenarios

from ..job import Job
from ..runner import fitted, model_for
from .jobs import PROJECTED, RISK
from .result import Result

_FEW = 4  # scenarios to warm up on
_TESTS = 10  # hold-out scenarios for each policy that is made for some other scenario


def measure(job: Job) -> Result:
    """Fits on the first draws of the seed's stream, and tests on those that follow."""
    model = model_for(job)
    train = model.sample(job.samples, seed=job.seed)
    _warm_up(replace(job, iterations=2, seed=0, samples=_FEW, holdout=0))
    agent, result = _fit(job, model, train)
    return _tested(job, model, agent, result) if job.holdout else result


@cache
def _warm_up(job: Job) -> None:
    """Keeps the compiling of kernels out of the timing. Which are needed depends on the model."""
    model = model_for(job)
    _fit(job, model, model.sample(job.samples, seed=job.seed))


def _agent(job: Job) -> agents.Agent:
    if job.method == "interval":
        return agents.IntervalMDP(seed=job.seed)
    if job.method == "maxmin-mixed":
        return agents.MaxMinMixed(seed=job.seed, iterations=job.iterations)
    if job.method == "maxmin-deterministic":
        return agents.MaxMinDeterministic(seed=job.seed, iterations=job.iterations)
    method = PROJECTED if job.method == PROJECTED else "softmin"
    return agents.Subgradient(seed=job.seed, method=method, iterations=job.iterations)


def _fit(job: Job, model: UPMDP, train: Scenarios) -> tuple[agents.Agent | None, Result]:
    agent = None if job.method == "per-scenario" else _agent(job)
    cpu, wall = time.process_time(), time.perf_counter()
    if agent is None:
        certificate = certify.per_scenario(model, train, beta=job.beta)
    else:
        certificate = fitted(agent, model, train).certificate(job.beta)
    result = Result(
        states=model.n_states,
        maximise=model.maximise,
        cpu_seconds=time.process_time() - cpu,
        wall_seconds=time.perf_counter() - wall,
        threshold=certificate.threshold,
        bound=certificate.risk,
        bound_rigorous=certificate.rigorous,
        support=certificate.support,
    )
    return agent, result if agent is None else _with_details(job, agent, result)


def _with_details(job: Job, agent: agents.Agent, result: Result) -> Result:
    result = replace(result, iterations=len(agent.history), stopped=agent.stopped)
    if isinstance(agent, agents.IntervalMDP):
        return replace(result, game_value=agent.robust_value)
    if not isinstance(agent, agents.MaxMinMixed | agents.MaxMinDeterministic):
        return replace(result, history=[step.value for step in agent.history])
    result = replace(
        result,
        limit=float(agent.upper_bound if result.maximise else agent.lower_bound),
        own_bound=result.bound if result.bound_rigorous else None,
    )
    if isinstance(agent, agents.MaxMinDeterministic):
        return result
    # The paper counts the adversary's scenarios, and assumes a non-degeneracy that cannot be checked.
    support = int(np.count_nonzero(agent.adversary))
    _, bound = certify.bounds.two_sided(job.samples, support, job.beta)
    return replace(result, bound=bound, bound_rigorous=False, support=support)


def _tested(job: Job, model: UPMDP, agent: agents.Agent | None, result: Result) -> Result:
    """Both certificates are those of `certify.holdout`, from one evaluation."""
    fresh = model.sample(job.holdout, seed=job.seed, start=job.samples)
    if reason := check_independent(fresh, () if agent is None else agent.policy.training, model=model):
        raise ArithmeticError(f"the hold-out certificate is not rigorous: {reason}")
    values, errors = bracketed_optimum(model, fresh) if agent is None else bracketed(model, agent, fresh)
    at_threshold, at_risk = (
        rule.certificate(model, fresh, values, errors, reason=None)
        for rule in (
            Rule.choose(job.holdout, job.beta, threshold=result.threshold),
            Rule.choose(job.holdout, job.beta, risk=RISK),
        )
    )
    risk = float(misses(values, result.threshold, model.maximise).mean())
    # A single policy never sees the parameters, so for it the paper's two risks are one.
    blind = _risk_without_parameters(job, model, fresh, result.threshold) if agent is None else risk
    return replace(
        result,
        certified_risk=at_threshold.risk,
        certified_threshold=at_risk.threshold,
        empirical_risk=risk,
        empirical_risk_no_parameters=blind,
        mean=float(values.mean()),
    )


def _risk_without_parameters(job: Job, model: UPMDP, fresh: Scenarios, threshold: float) -> float:
    """How often the best policy for one new scenario misses the threshold in another."""
    starts = range(0, len(fresh), _TESTS)
    guesses = model.sample(len(starts), seed=job.seed, start=job.samples + job.holdout)
    values = []
    for place, start in enumerate(starts):
        planner = agents.Nominal(at="first").fit(model, guesses[place : place + 1])
        values.append(certify.evaluate(model, planner, fresh[start : start + _TESTS]))
    return float(misses(np.concatenate(values), threshold, model.maximise).mean())
