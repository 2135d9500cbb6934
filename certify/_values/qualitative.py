"""Values that the graph alone decides: a probability of exactly 1 or 0, or a reward of exactly 0.

No numerical method can show these, since its error bound always reaches past them.
"""

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Bools, Floats
from upmdp_gym._model import objective_of
from upmdp_gym._scenarios import part_of

from .._engine import Graph, batches, by_graph, compiled
from .._policies import Policy, mixture, unfolded


def with_exact_extremes(
    model: UPMDP, policy: Policy | None, scenarios: Scenarios, values: Floats, errors: Floats
) -> tuple[Floats, Floats]:
    """With no error where the policy, or with None the optimum, surely has the best value that there is."""
    objective = objective_of(model)
    if (model.maximise and objective.reward is not None) or (model.horizon and objective.nested):
        return values, errors
    best = float(model.maximise)
    if not len(close := np.flatnonzero((np.abs(values - best) <= errors) & (errors > 0))):
        return values, errors
    if policy is not None:
        model, policy = unfolded(model, policy)
    recipe, values, errors = compiled(model), values.copy(), errors.copy()
    system, more = recipe.unshifted, objective.seeks_more
    played = None
    if policy is not None:
        played = [table.ravel()[system.source] > 0 for _, table in mixture(model, policy)]
    known: dict[bytes, bool] = {}
    for batch in batches.in_slices(len(close), system.n_entries):
        table = recipe.table(model, part_of(scenarios, close[batch]))
        for present, columns in by_graph(
            table, np.flatnonzero(~recipe.negative(table)), np.arange(len(table))
        ):
            if (key := np.packbits(present).tobytes()) not in known:
                known[key] = _is_extreme(Graph(system, present), present, more, played, model.horizon)
            if known[key]:
                values[close[batch][columns]], errors[close[batch][columns]] = best, 0.0
    return values, errors


def _is_extreme(
    graph: Graph, present: Bools, more: bool, played: list[Bools] | None, horizon: int | None
) -> bool:
    """`played` holds the choices that each member of a policy may take."""
    system = graph.system
    free = graph.every_choice if system.reward is None else ~present[system.reward]
    if horizon is not None:
        if played is None:
            return _is_extreme_within(graph, free, more, None, horizon)
        return all(_is_extreme_within(graph, free, more, used, horizon) for used in played)
    if system.reward is None and not more:  # the goal is never reached
        if played is None:
            return not graph.exposed(graph.goal, free)[system.starts].any()
        return not any(graph.steerable(graph.goal, used)[0][system.starts].any() for used in played)
    # The goal is surely reached, and for a reward at no cost.
    if played is None:
        return bool(graph.steerable(graph.goal, graph.sure_choices(free))[0][system.starts].all())
    for used in played:
        lost = ~graph.steerable(graph.goal, used)[0]
        lost[system.state_of[used & ~free]] = True
        if graph.steerable(lost, used)[0][system.starts].any():
            return False
    return True


def _is_extreme_within(graph: Graph, free: Bools, more: bool, used: Bools | None, horizon: int) -> bool:
    """By backward induction on the nodes whose value is sure to be the best, with more and more steps."""
    system = graph.system
    sure = graph.goal.copy() if more else ~graph.goal | (system.reward is not None)
    playing = np.flatnonzero(np.diff(system.choice_ptr))
    for _ in range(horizon):
        good, before = free & ~graph.entering(~sure), sure.copy()
        if used is None:
            sure[playing] = np.logical_or.reduceat(good, system.choice_ptr[playing])
        else:
            sure[playing] = np.logical_and.reduceat(good | ~used, system.choice_ptr[playing])
        if np.array_equal(sure, before):
            break
    return bool(sure[system.starts].all())
