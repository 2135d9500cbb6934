"""What returns need beyond the engine's solvers, which know only non-negative rewards until a goal."""

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._model import dynamics_of
from upmdp_gym._scenarios import scenario_name

from .._engine import ROUNDOFF, Compiled, Graph, Solvable, by_graph, compiled, missed

# A scenario with a negative reward has at least this error. So a smaller one shows that its value is not
# negative, and a threshold of 0 need not be rounded down.
LEAST_SIGNED_ERROR = 1e-40


def unshifted(
    recipe: Compiled, problem: Solvable, table: Floats, tolerance: float, values: Floats, errors: Floats
) -> tuple[Floats, Floats]:
    """Takes the offset K from the solution of a shifted system.

    The tolerance is relative, so where K dwarfs the value, the system is solved again with a finer one.
    """
    assert recipe.shift is not None
    offsets = table[-1] * recipe.system.initial[: recipe.system.n].sum()
    share = recipe.shift.rounding + (len(recipe.system.starts) + 2) * ROUNDOFF
    rounding = np.where(table[-1] > 0, share * (values + 2 * table[-1]), 0.0)
    failed = missed(values - offsets, errors + rounding, tolerance) & (offsets > 0)
    # In powers of 4, so that scenarios share a solve though none's result depends on another.
    least = np.maximum(np.abs(values - offsets) - errors, 1)
    levels = np.ceil(np.log2(2 * np.maximum(values / least, 1)) / 2)
    for level in np.unique(levels[failed]):
        columns = np.flatnonzero(failed & (levels == level))
        values[columns], errors[columns] = problem.solve(table[:, columns], max(tolerance / 4**level, 2e-15))
    return values - offsets, errors + rounding


def check_total(model: UPMDP, scenarios: Scenarios, table: Floats) -> None:
    """With no horizon or discount, R [C] is solved as the reward until nothing more can be earned.

    That is right unless a run can go on for ever before that, and earn nothing.
    """
    system = compiled(model).system
    assert system.reward is not None
    for present, columns in by_graph(table, np.arange(table.shape[1]), np.arange(len(table))):
        graph = Graph(system, present)
        if (idle := graph.end_components(~present[system.reward])[0]).any():
            state = dynamics_of(model).describe_state(int(system.state_of[idle.argmax()]))
            raise ValueError(
                f"{model.objective} needs a horizon or a discount below 1 here: in "
                f"{scenario_name(scenarios, int(columns[0]))}, a run can stay for ever round {state} and "
                "earn nothing"
            )
