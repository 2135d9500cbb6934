"""How a policy's value changes with its probabilities."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from upmdp_gym._arrays import Floats
from upmdp_gym._envs import ModelLike, model_of
from upmdp_gym._model import dynamics_of, objective_of
from upmdp_gym._scenarios import ScenariosLike, as_scenarios, part_of

from .._arguments import PolicyLike
from .._engine import ENDLESS, sensitivity_of
from .._policies import Controller, MixedPolicy, as_policy, mixture, unfolded
from .values import evaluate


def gradient(
    model: ModelLike,
    policy: PolicyLike,
    scenarios: ScenariosLike,
    *,
    weights: ArrayLike | None = None,
    threads: int | None = None,
) -> Floats:
    """Compute the gradient of a policy's mean value over the scenarios, by its probabilities.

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
    weights : array_like of float, optional
        (N,): differentiate the sum of the values with these weights, which need not sum to 1. By default each
        is 1 / N.
    threads : int, optional
        How many threads to use: by default the variable `UPMDP_THREADS`, or else every core. No result
        depends on it.

    Returns
    -------
    numpy.ndarray
        (S, A): by the probability of each action in each state. For a mixed policy it is (members,), by each
        member's weight; and for a controller (M, S, A), with a table for each memory state.

    Notes
    -----
    An entry is the expected number of visits to the state times the action's value. It is not projected onto
    probabilities that sum to 1, and it is the value's own slope whether the model maximises or minimises. For
    a property that is about staying safe, each state's entries may be shifted by a constant. A disabled
    action has the entry of the one that it acts as. Where the policy stays for ever among states that it
    could leave, the value jumps, and the entry is infinite.

    Gradients carry no error bound.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> slopes = certify.gradient(model, [0, 0, 0, 0], {"p00": 0.8, "p01": 0.5, "p10": 0.7, "p11": 0.6})
    >>> slopes[:2].round(6).tolist()
    [[0.56, 0.5], [0.56, 0.48]]
    """
    model = model_of(model)
    scenarios, policy = as_scenarios(scenarios, model.parameters), as_policy(model, policy)
    shares = np.ones(len(scenarios)) / len(scenarios) if weights is None else np.asarray(weights, dtype=float)
    if shares.shape != (len(scenarios),) or not np.isfinite(shares).all():
        raise ValueError(f"weights must be {len(scenarios):,} finite numbers, one for each scenario")
    if isinstance(policy, MixedPolicy):
        kept = np.flatnonzero(shares)
        values = [
            evaluate(model, member, part_of(scenarios, kept), threads=threads) for member in policy.members
        ]
        return np.array(values) @ shares[kept]
    if isinstance(policy, Controller):
        flat = gradient(*unfolded(model, policy), scenarios, weights=shares, threads=threads)
        return flat.reshape(policy.probabilities.shape)
    sensitivity = sensitivity_of(model, scenarios, threads=threads)
    sums = sensitivity.gradient(mixture(model, policy)[0][1].ravel()[sensitivity.rows], shares, 1e-12)
    slopes = sums.advantage + np.repeat(sums.value, np.diff(sensitivity.choice_ptr))
    result = np.zeros(model.action_mask.shape)
    result.flat[sensitivity.rows] = np.where(
        np.abs(slopes) > ENDLESS**0.8, np.copysign(np.inf, slopes), slopes
    )
    first = result[np.arange(model.n_states), dynamics_of(model).first_action]
    result = np.where(model.action_mask, result, first[:, None])
    return -result if objective_of(model).complement else result
