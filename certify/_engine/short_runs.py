"""Among the actions that are as good as a policy's own, those that end a run soonest."""

from dataclasses import replace

import numpy as np

from upmdp_gym import UPMDP
from upmdp_gym._arrays import Floats
from upmdp_gym._model import objective_of

from .gradients import ENDLESS, UnboundedSensitivity
from .optimum import Optimum

_TIE = 1e-9  # a loss at one move, as a share of the state's value
_SHORTER = 0.95  # runs must shrink to this share to be worth a change


def with_short_runs(model: UPMDP, policy: Floats, table: Floats) -> Floats | None:
    """A policy (S, A) that seems as good as `policy` in a few scenarios, and has shorter runs; or None.

    `table` (E, at most LANES) is the engine's, and its first scenario decides the lengths. Nothing is proven,
    so the caller compares the two by their values. A horizon or a discounted goal leaves no such ties.
    """
    objective = objective_of(model)
    if model.horizon is not None or (
        model.discount < 1 and objective.seeks_more and objective.reward is None
    ):
        return None
    sensitivity = UnboundedSensitivity(model, table, None, 1)
    chain, weights = sensitivity.chain, policy.ravel()[sensitivity.rows]
    if chain.n_choices == chain.n:
        return None
    table, x = sensitivity.node_values(weights, 1e-10)
    tied = np.ones(chain.n_choices, dtype=bool)
    for column, values in zip(table.T, x.T, strict=True):
        here, chances = values[chain.state_of], column[chain.entry]
        rises = chances * (values[chain.target] - here[chain.choice_of])
        gain, leaving = (np.bincount(chain.choice_of, part, chain.n_choices) for part in (rises, chances))
        gain = gain + (0 if chain.reward is None else column[chain.reward])
        tied &= (gain if objective.seeks_more else -gain) >= -_TIE * here * leaving
        tied &= here < ENDLESS**0.8
    if not (tied & (weights < 1)).any():
        return None
    # A state that mixes for the sake of different scenarios has no such action, and keeps its mixture.
    free = (np.bincount(chain.state_of, tied, chain.n) > 0)[chain.state_of]
    kept = np.flatnonzero(np.where(free, tied, weights > 0))
    system = replace(chain, source=np.arange(chain.n_choices)).restricted(kept)
    initial = np.append(system.initial[: chain.n], [system.initial[chain.n :].sum(), 0.0])
    steps = replace(
        system,
        target=system.target.clip(max=system.goal),
        reward=np.full(len(kept), system.n_entries, dtype=np.int32),
        initial=initial,
        n_entries=system.n_entries + 1,
    )
    column = np.append(table[:, 0], 1.0)
    chosen = kept[Optimum(steps, False, column > 0, True).choices(column, 1e-3)]
    quicker = np.where(free, np.isin(np.arange(chain.n_choices), chosen), weights)
    first = (np.arange(table.shape[1]) == 0).astype(np.float64)

    def length(played: Floats) -> float:
        return float(sensitivity.gradient(played, first).visits.sum())

    if not length(quicker) < _SHORTER * length(weights):
        return None
    result = policy.copy()
    result.flat[sensitivity.rows] = quicker
    return result
