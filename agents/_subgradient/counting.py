"""Finds what a memory should count: transitions that tell apart scenarios which want different actions.

Each scenario's gradient says how it would change the policy. The scenarios are placed along the main axis of
their disagreement. A transition's score is the slope of its log-probability along that axis, so the sum of
the scores is a sequential likelihood-ratio statistic for where on the axis this episode's scenario lies.
"""

import math

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._logs import outcomes_of
from upmdp_gym._model import Memory, dynamics_of, expression_table
from upmdp_gym._scenarios import part_of

from .._search import PolicySpace

_FEWEST, _MOST = 32, 200  # scenarios whose gradients are taken
_WORK = 2_000_000_000
_EXPLORING = 0.02  # of the uniform policy, so that each action's worth shows
_OF_STRONGEST = 0.6  # a weaker correlation with the axis is taken for chance
_MOST_CHANGE = 3


def outcome_counter(
    model: UPMDP, scenarios: Scenarios, space: PolicySpace, table: Floats, reach: int
) -> Memory:
    """A counter within ±`reach`, for a policy near `table` (S, A). It counts nothing if nothing tells."""
    outcomes, count = outcomes_of(dynamics_of(model)), int(np.clip(_WORK // (space.cost + 1), _FEWEST, _MOST))
    picked = np.unique(np.linspace(0, len(scenarios) - 1, count).round().astype(np.int64))
    changes = np.zeros(outcomes.sums.shape[0], dtype=np.int64)
    if space.has_choice and len(picked) > 1:
        axis = _disagreement(space.among(picked), space.softened(table, _EXPLORING))
        changes = _changes(outcomes.sums @ expression_table(model, part_of(scenarios, picked)), axis, reach)
    changes = changes[outcomes.kind]
    return Memory(-reach, reach, outcomes.keys[changes != 0], changes[changes != 0])


def _disagreement(space: PolicySpace, weights: Floats) -> Floats:
    """(n,): each scenario's place on the first principal axis of the gradients' directions."""
    slopes = np.array([space.gradient(weights, one, 1e-4).advantage for one in np.eye(space.n_scenarios)])
    slopes = np.nan_to_num(slopes - np.array([space.sums(row) for row in slopes]) * space.uniform())
    slopes /= np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1e-300)
    slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)
    slopes -= slopes.mean(axis=0)
    sizes, axes = np.linalg.eigh(slopes @ slopes.T)
    axis = axes[:, -1] * (sizes[-1] > 1e-12)
    return np.asarray(axis * np.sign(axis[np.abs(axis).argmax()]))


def _changes(chances: Floats, axis: Floats, reach: int) -> np.ndarray:
    """(K,): whole scores, for the probabilities (K, n) of each kind of transition."""
    mean, spread = chances.mean(axis=1), chances.std(axis=1)
    varies = spread > 1e-9 * mean
    covariance = (chances - mean[:, None]) @ axis * varies
    strength = np.abs(covariance) / np.maximum(spread * math.sqrt(len(axis)), 1e-300)
    if not strength.max() > 0:
        return np.zeros(len(mean), dtype=np.int64)
    tells = strength >= _OF_STRONGEST * strength.max()
    scores = np.where(tells, covariance / np.maximum(mean, 1e-300), 0)
    sizes = np.abs(scores[tells])
    unit = max(sizes.min(), sizes.max() / min(_MOST_CHANGE, reach))
    return np.asarray(np.sign(scores) * np.maximum(np.abs(scores / unit).round(), 1), dtype=np.int64)
