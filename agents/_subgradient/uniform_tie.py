"""Breaks a tie between the selected policy and the uniform one by the length of their runs."""

import numpy as np

from certify._policies import mixture

from .._search import Iterate, Selection, negligible
from .variant import Variant

_TRACE = 1e-200  # of the uniform policy, for states where a policy takes an action that is ruled out
_TOO_LONG = 100  # times the uniform policy's steps


def prefer_short_runs(fit: Variant, uniform: Iterate) -> Selection:
    """One that the `uniform` policy wins, if that is as good and the winner's runs are far longer."""
    space, criterion, selection = fit.space, fit.criterion, fit.selection
    merit = criterion.merit(selection.winner.values)[0]
    enough = merit - negligible(merit)
    if not criterion.merit(uniform.values)[0] > enough:
        return selection
    ((_, table),) = mixture(fit.model, selection.winner.policy)
    moves, usual = (
        space.gradient(weights, np.ones(len(fit.scenarios))).visits.sum()
        for weights in (space.softened(table, _TRACE), uniform.weights)
    )
    if moves <= _TOO_LONG * usual:
        return selection
    other = Selection(fit.model, fit.scenarios, criterion, fit.threads)
    other.consider(space.table(uniform.weights))
    return other if other.best is not None and criterion.merit(other.best.values)[0] > enough else selection
