"""Runs a fit, and shows what the agent itself has to say of it."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

from ._inputs import AGENTS, PICK_TO_LEARN, AgentChoice, show_memory
from ._output import Output, count

if TYPE_CHECKING:
    from upmdp_gym import UPMDP, Scenarios


def fit(
    output: Output, choice: AgentChoice, agent: Any, model: Any, train: Scenarios | None, **settings: Any
) -> None:
    """`settings` are for a fit in a simulator."""
    from agents._run import ITERATION_LIMIT
    from agents._tree import inner_of

    began = time.perf_counter()
    agent.fit(model, train, **settings)
    seconds = time.perf_counter() - began
    wrapped = choice.agent == PICK_TO_LEARN
    name = f"{PICK_TO_LEARN} round the {choice.learner}" if wrapped else choice.agent
    has_checkpoints = AGENTS.get(choice.agent) in ("RL", "QLearning")
    unit = "refit" if wrapped else "checkpoint" if has_checkpoints else "iteration"
    history = agent.history if choice.leaves is None else inner_of(agent).history
    steps = count(len(history), unit)
    # Using up the default budget is how a fit normally ends.
    routine = agent.stopped == ITERATION_LIMIT and (choice.rounds if wrapped else choice.iterations) is None
    whose = "its" if choice.leaves is None else "its tree's"
    worst = (
        "worst episode at that checkpoint scored" if train is None else "worst value in those scenarios is"
    )
    if settings and train is not None:
        worst += " about"
    output.row(
        "Fit",
        f"{name} agent, {steps}{' (its default budget)' if routine else ''}, {seconds:.1f} s; "
        f"{whose} {worst} {agent.value:.4g}",
    )
    show_memory(output, agent.policy)
    if agent.stopped and not routine:
        output.row("Stopped", f"{agent.stopped}; the best policy so far is kept")
    fields = {"agent": choice.agent, "value": agent.value, "seconds": seconds, "stopped": agent.stopped}
    output.record(fit=fields | {"iterations": len(history)} | _figures(output, choice, agent, model))


def _figures(output: Output, choice: AgentChoice, agent: Any, model: UPMDP) -> dict[str, Any]:
    """Shows the figures that only this agent has, and returns them for JSON."""
    from certify._certificates import format_threshold

    if choice.leaves is not None:  # the inner agent's figures do not hold for the tree
        size = "1 leaf" if agent.n_leaves == 1 else f"{agent.n_leaves:,} leaves"
        output.row("Tree", f"{size}; --report draws it, and --json has its rules")
        return {"leaves": agent.n_leaves, "rules": agent.rules()}
    if choice.agent == PICK_TO_LEARN:
        output.row("Picked", count(len(agent.support), "scenario"))
        return {"inner": choice.learner, "support": agent.support.tolist()}
    if choice.agent == "nominal":
        return {"point": agent.point}
    if choice.agent == "interval":
        output.row(
            "Robust value",
            f"{agent.robust_value:.4g}, to within {agent.robust_error:.2g}, when every step takes the worst "
            "probabilities within the training scenarios' ranges",
        )
        return {"robust_value": agent.robust_value, "robust_error": agent.robust_error}
    if not choice.agent.startswith("maxmin"):
        return {}
    kind = choice.agent.removeprefix("maxmin-")
    limit = format_threshold(agent.upper_bound if model.maximise else agent.lower_bound, not model.maximise)
    output.row(
        "Optimality",
        f"no {kind} policy's worst value in those scenarios is {'above' if model.maximise else 'below'} "
        f"{limit}; the gap is at most {format_threshold(agent.gap, False)}",
    )
    figures = {name: getattr(agent, name) for name in ("lower_bound", "upper_bound", "gap")}
    return figures | {"support": agent.support.tolist()}


def show_own_certificate(output: Output, agent: Any, beta: float, independent: bool) -> None:
    """The support, beside a certificate from a hold-out set. The rest is for JSON and the report."""
    certificate = agent.certificate(beta, independent=independent)
    output.row(
        "Support",
        f"{certificate.support:,} of the {count(certificate.n, 'training scenario')} in the agent's own "
        "bound (see --json)",
    )
    output.rows.append(("Agent's own", f"From the training scenarios alone. {certificate}"))
    output.record(training_certificate=certificate.to_dict())
