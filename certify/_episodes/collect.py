"""Simulates logs. All the episodes that are in one state move at once, by a multinomial draw."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from upmdp_gym import UPMDP, Logs
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._checks import whole
from upmdp_gym._envs import OPEN, Episodes, ModelLike, model_of, time_limit
from upmdp_gym._logs import outcomes_of
from upmdp_gym._model import dynamics_of, expression_table
from upmdp_gym._scenarios import ScenariosLike, chunks_of

from .._arguments import PolicyLike
from .._policies import as_policy, mixture, unfolded

MOST_COLLECTED = 10**10  # episodes in one environment
_COLLECT = 0xC011  # keeps these draws apart from others with the same seed


def collect(
    model: ModelLike, policy: PolicyLike, scenarios: ScenariosLike, *, episodes: int = 1000, seed: int = 0
) -> Logs:
    """Simulate the logs that a policy would leave in each scenario.

    Use it to find how many logged episodes a certificate from logs would need, before you log any.

    Parameters
    ----------
    model : UPMDP or gymnasium.Env
        A model, such as `upmdp_gym.load` gives, or one of its environments. An environment's time limit
        becomes the horizon if it is shorter than the model's own, and a wrapper that may change what is
        played is refused.
    policy : Policy, agent, array_like or dict
        A policy object, a fitted agent, an action for each state (S,), the actions' probabilities (S, A), or
        a dict from states to actions, which may be names.
    scenarios : Scenarios, path, DataFrame, dict or array_like
        The parameters of N environments: from `model.sample`, or a CSV file, a DataFrame, dicts by column or
        by row, or an array (N, P).
    episodes : int, default 1000
        How many in each scenario, up to 10 billion. The time grows with their length, and hardly with their
        number.
    seed : int, default 0
        Fixes the logs.

    Returns
    -------
    upmdp_gym.Logs
        How often each transition was taken in each environment, which is named by its scenario's index.

    Raises
    ------
    ValueError
        If there are no scenarios, or one is in the set twice.

    Notes
    -----
    Episodes end as they do in the model's environment, which has a time limit.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> logs = certify.collect(model, [[0.5, 0.5]] * 4, model.sample(200, seed=1), episodes=10_000)
    >>> len(logs)
    200
    """
    model = model_of(model)
    scenarios, (wide, policy) = model.scenarios(scenarios), unfolded(model, as_policy(model, policy))
    members = mixture(wide, policy)
    if whole("episodes", episodes, 1) > MOST_COLLECTED or not len(scenarios):
        raise ValueError(
            f"collect needs at least one scenario, and at most {MOST_COLLECTED:,} episodes in each"
        )
    rng = np.random.default_rng(np.random.SeedSequence(whole("seed", seed), spawn_key=(_COLLECT,)))
    outcomes, source, parts = outcomes_of(dynamics_of(wide)), Episodes(wide, None, None), []
    for part in chunks_of(scenarios, len(outcomes.keys)):
        table = expression_table(model, part)
        running = np.array([source.roles(column) == OPEN for column in table.T])
        shares = rng.multinomial(episodes, [weight for weight, _ in members], len(part))
        chances = (outcomes.sums @ table).T.clip(0)
        counts = sum(
            _flow(wide, played, chances, running, begun, rng, time_limit(model))
            for (_, played), begun in zip(members, shares.T, strict=True)
        )
        parts.append(sparse.csr_array(counts))
    names = tuple(map(str, scenarios.indices.tolist()))
    if len(set(names)) < len(names):
        raise ValueError("a scenario is in the set more than once")
    return Logs(names, model, _without_memory(model, wide, sparse.vstack(parts)), scenarios)


def _without_memory(model: UPMDP, wide: UPMDP, counts: sparse.sparray) -> sparse.csr_array:
    """Counts of the outcomes of `wide`, which is `model` or a product with it, as counts of `model`'s."""
    rows, successors = np.divmod(outcomes_of(dynamics_of(wide)).keys, wide.n_states)
    keys, found = outcomes_of(dynamics_of(model)).keys, sparse.coo_array(counts)
    own = keys.searchsorted(rows % model.action_mask.size * model.n_states + successors % model.n_states)
    return sparse.csr_array((found.data, (found.row, own[found.col])), (found.shape[0], len(keys)))


def _flow(
    model: UPMDP,
    played: Floats,
    chances: Floats,
    running: np.ndarray,
    begun: Ints,
    rng: np.random.Generator,
    steps: int,
) -> Ints:
    """(N, O): the counts of `begun` (N,) episodes, given each kind of outcome's `chances` (N, K)."""
    outcomes, size = outcomes_of(dynamics_of(model)), model.n_states
    counts = np.zeros((len(begun), len(outcomes.keys)), dtype=np.int64)
    starts, widths = np.flatnonzero(model.initial), np.diff(outcomes.indptr)
    where, which, number = _dealt(rng, begun, np.tile(model.initial[starts], (len(begun), 1)))
    states, offsets = starts[which], np.arange(widths.max())
    for _ in range(steps):
        live = running[where, states]
        places, group = np.unique(where[live] * size + states[live], return_inverse=True)
        if not len(places):
            break
        where, states = np.divmod(places, size)
        owner, actions, number = _dealt(
            rng, np.bincount(group, number[live]).astype(np.int64), played[states]
        )
        where, rows = where[owner], states[owner] * model.n_actions + actions
        possible = (outcomes.indptr[rows, None] + offsets).clip(max=len(outcomes.keys) - 1)
        weights = chances[where[:, None], outcomes.kind[possible]] * (offsets < widths[rows, None])
        owner, which, number = _dealt(rng, number, weights)
        where, seen = where[owner], possible[owner, which]
        counts[where, seen] += number
        states = outcomes.keys[seen] % size
        if model.discount < 1:
            number = rng.binomial(number, model.discount)
    return counts


def _dealt(rng: np.random.Generator, numbers: Ints, weights: Floats) -> tuple[Ints, Ints, Ints]:
    """Deals each number among its row of `weights`. The row, column and size of each share that is not 0."""
    # NumPy gives the last column whatever rounding leaves, so that must be one that can happen.
    order = np.argsort(weights, axis=1, kind="stable")
    shares = np.take_along_axis(weights, order, axis=1)
    dealt = rng.multinomial(numbers, shares / shares.sum(axis=1, keepdims=True))
    rows, columns = np.nonzero(dealt)
    return rows, order[rows, columns], dealt[rows, columns]
