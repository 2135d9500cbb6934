"""Storm's interval checker on the ranges that some scenarios span. It shares nothing with the agent."""

import numpy as np
import stormpy
from scipy import sparse

from upmdp_gym._model import expression_table


def interval_model(model, scenarios):
    """For an undiscounted probability. The goal and the avoid set become absorbing."""
    dynamics, n = model._dynamics, model.n_states
    rows = np.repeat(np.arange(n * model.n_actions), np.diff(dynamics.indptr))
    keys, term = np.unique(rows * n + dynamics.successors, return_inverse=True)
    sums = sparse.csr_array(
        (np.ones(len(term)), (term, dynamics.expressions)), (len(keys), len(dynamics.table))
    )
    low, high = np.ones(len(keys)), np.zeros(len(keys))
    for column in expression_table(model, scenarios).T:
        p = np.minimum(sums @ column, 1)
        low, high = np.minimum(low, p), np.maximum(high, p)
    starts = np.searchsorted(keys, np.arange(n * model.n_actions + 1) * n).tolist()
    terms = list(zip((keys % n).tolist(), low.tolist(), high.tolist(), strict=True))
    builder = stormpy.datastructures.SparseMatrixBuilder[stormpy.Interval](
        force_dimensions=False, has_custom_row_grouping=True
    )
    choice = 0
    for state, ends in enumerate(model.goal | model.avoid):
        builder.new_row_group(choice)
        own = state * model.n_actions + np.flatnonzero(model.action_mask[state])
        for branches in [[(state, 1.0, 1.0)]] if ends else [terms[starts[r] : starts[r + 1]] for r in own]:
            for successor, least, most in branches:
                if most > 0:
                    builder.add_next_value(choice, successor, stormpy.Interval(least, most))
            choice += 1
    labels = stormpy.models.StateLabeling(n)
    for name, states in (("init", model.initial > 0), ("goal", model.goal)):
        labels.add_label(name)
        for state in np.flatnonzero(states).tolist():
            labels.add_label_to_state(name, state)
    parts = stormpy.models.SparseModelComponents[stormpy.Interval](
        transition_matrix=builder.build(overridden_column_count=n), state_labeling=labels
    )
    return stormpy.models.SparseMdp[stormpy.Interval](parts)


def robust_value(model, intervals, precision=1e-6):
    (formula,) = stormpy.parse_properties(f'P{"max" if model.maximise else "min"}=? [F "goal"]')
    environment = stormpy.Environment()
    solver = environment.solver().min_max()
    solver.method = stormpy.environments.MinMaxMethod.VALUE_ITERATION
    solver.precision = stormpy.Rational(precision)
    result = stormpy.model_checking(
        intervals,
        formula,
        only_initial_states=True,
        uncertainty_resolution_mode=stormpy.UncertaintyResolutionMode.ROBUST,
        environment=environment,
    )
    return sum(model.initial[s] * result.get_value(s) for s in np.flatnonzero(model.initial).tolist())
