"""Runs one baseline."""

import time
from dataclasses import replace
from functools import cache
from typing import Any

from agents._run import INTERRUPTED
from certify._evidence import Evidence, exact_values
from certify._policies import as_policy
from certify._values import TOLERANCE
from upmdp_gym import UPMDP

from .._inputs import AgentChoice
from .jobs import Job
from .measuring import model_for
from .protocol import CEILING, LEARNERS, MEMORY, RISK, UNIFORM
from .result import Score


def score(job: Job) -> Score:
    trial = "Toy" if job.method in LEARNERS else job.benchmark  # a learner needs only its imports
    _warm_up(replace(job, row=trial, benchmark=trial, iterations=2, seed=0, samples=4))
    model = model_for(job.benchmark, None, job.discount, job.spread)
    began = time.process_time()
    policy = _policy(job, model)
    seconds = time.process_time() - began
    fresh = model.sample(job.holdout, seed=0, start=job.samples)
    evidence = Evidence(exact_values(model, policy, fresh, tolerance=TOLERANCE, where={}))
    certificate = evidence.certificate(beta=job.beta, risk=RISK)
    if not certificate.rigorous:
        raise ArithmeticError(f"the hold-out certificate is not rigorous: {certificate.reason}")
    return Score(
        maximise=model.maximise,
        cpu_seconds=seconds,
        threshold=certificate.threshold,
        mean=float(evidence.values.mean()),
        caveats=list(certificate.caveats),
    )


@cache
def _warm_up(job: Job) -> None:
    """Keeps imports and the compiling of kernels out of the timing."""
    _policy(job, model_for(job.benchmark, None, job.discount, job.spread))


def _policy(job: Job, model: UPMDP) -> Any:
    if job.method == CEILING:
        return None
    if job.method == UNIFORM:
        return as_policy(model, model.action_mask / model.action_mask.sum(axis=1, keepdims=True))
    agent = choice_for(job).build(job.seed, RISK).fit(model, model.sample(job.samples, seed=0))
    if agent.stopped == INTERRUPTED:
        raise KeyboardInterrupt  # the agent kept its best so far, which must not pass for the result
    return agent.policy


def choice_for(job: Job) -> AgentChoice:
    if job.method in LEARNERS:
        return AgentChoice(job.method, steps=job.iterations)
    if job.method in ("subgradient", MEMORY):
        memory = "outcomes" if job.method == MEMORY else None
        return AgentChoice("subgradient", iterations=job.iterations, memory=memory)
    return AgentChoice(job.method)
