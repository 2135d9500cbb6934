"""A family of Gymnasium environments that list their transitions in a table `P`, as a model."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import gymnasium
import numpy as np

from .._arrays import Bools, Floats, pointers
from .._checks import one_of, whole
from .._dynamics import Dynamics, Objective, Source
from .._model import UPMDP, Validator, is_signed
from .._scenarios import DistributionLike, ScenariosLike, as_distribution, as_scenarios, checked_draw
from .factories import named_factory, parameter_names
from .toy_text_checks import Replays, warn_of_idle_parameters
from .toy_text_table import Structure, ToyTextFamily, ToyTextTable, discover

_PROBES = 32


def from_gymnasium(
    factory: Callable[..., gymnasium.Env[Any, Any]] | str,
    *,
    distribution: DistributionLike | None = None,
    examples: ScenariosLike | None = None,
    goal: Iterable[int] | None = None,
    avoid: Iterable[int] = (),
    start: int | None = None,
    maximise: bool = True,
    discount: float = 1.0,
    spread: float = 0.0,
    score: str = "reach",
    horizon: float | None = None,
) -> UPMDP:
    """Make a model of Gymnasium environments that list their transitions in a table `P`.

    FrozenLake, Taxi and CliffWalking are such. States and actions keep their numbers, so a policy for the
    model plays in the original environment. For an environment with no table, use `Family`.

    Parameters
    ----------
    factory : callable or str
        A function from the parameters, by keyword, to an environment. Or an environment's id, whose own
        keyword arguments are then the parameters.
    distribution : dict, optional
        A dict whose keys are parameters' names, or tuples of names, and are drawn independently. Each
        value is a SciPy distribution, a number, `choice(...)`, a function of `(rng)` or `(rng, n)`, a
        table whose rows are resampled, or a `Distribution`. Either this or `examples` must name the
        parameters.
    examples : Scenarios, DataFrame, dict of columns or list of dicts, optional
        Scenarios whose environments show the possible transitions, beside those of 32 draws from any
        `distribution`.
    goal : iterable of int, optional
        The states to reach. By default, those that end an episode with a positive reward.
    avoid : iterable of int, optional
        States that count as a failure, as every other end does. With `score="return"`, `goal` and `avoid`
        may name only states that end an episode.
    start : int, optional
        The first state, in place of the environment's `initial_state_distrib`.
    maximise : bool, default True
        Whether a higher value is better.
    discount : float, default 1.0
        In (0, 1]: the probability of surviving each step.
    spread : float, default 0.0
        In [0, 1): the share of the initial probability that is taken from the start, and divided evenly
        among all other states.
    score : {"reach", "success", "return"}, default "reach"
        What a policy's value is:

        - "reach": the probability of ever reaching `goal`, with no time limit;
        - "success": the probability of reaching it within the environment's time limit;
        - "return": the sum of the environment's own rewards, until it terminates or reaches that limit.
    horizon : int, optional
        How many transitions count, in place of the environment's time limit. `math.inf` counts all.

    Returns
    -------
    UPMDP
        It makes and reads each scenario's own environment, so parameters may act in any way.

    Raises
    ------
    ValueError
        If there is no table, a wrapper could change the dynamics, or `step` or `reset` disagrees with the
        table so that the value must be wrong.

    Warns
    -----
    UserWarning
        If a parameter never changes the table, or play departs from it where the value may still be
        right.

    Notes
    -----
    A scenario is refused if it has another start, other ends, or a transition that no example or draw
    has. For a new transition, add that scenario to `examples`.

    A few extreme scenarios are played against their tables, for 2,000 steps each. Passing is no proof,
    since a small error in a probability goes unnoticed.

    Examples
    --------
    >>> import upmdp_gym
    >>> lake = upmdp_gym.from_gymnasium("FrozenLake-v1", examples={"success_rate": [0.8]}, score="success")
    >>> lake.n_states, lake.parameters, lake.horizon
    (16, ('success_rate',), 100)
    """
    score = one_of("score", score, ("reach", "success", "return"))
    name, factory = named_factory(factory, "from_gymnasium")
    parameters = parameter_names(distribution, examples, other='examples={"slip": [0.1]}')
    probes = [] if examples is None else [as_scenarios(examples, parameters).values]
    if distribution is not None:
        distribution = as_distribution(distribution, parameters)
        probes.append(checked_draw(distribution, np.random.default_rng(0), _PROBES, len(parameters)))
    family = ToyTextFamily(factory, parameters, None if start is None else whole("start", start))
    tried = np.unique(np.concatenate(probes), axis=0)
    structure = discover(family, tried)

    own_limit = horizon is None and score != "reach"
    structure = replace(structure, same_limit=own_limit, has_rewards=score == "return")
    goals, avoided = _ends(structure, goal, avoid)
    replays = Replays(family, structure, tried)
    warn_of_idle_parameters(family, tried)
    states, actions = structure.shape
    rows, successors = np.divmod(structure.keys, states)
    dynamics = Dynamics(
        ToyTextTable(family, structure, probes=tried, check=replays),
        pointers(np.bincount(rows, minlength=states * actions)),
        successors.astype(np.int32),
        np.arange(len(rows), dtype=np.int32),
        tuple(map(str, range(actions))),
        ("state",),
        np.arange(states)[:, None],
        {"goal": goals, "avoid": avoided},
    )
    direction, path = "max" if maximise else "min", '!"avoid" U "goal"' if avoided.any() else 'F "goal"'
    objective, rewards = Objective(f"P{direction}=? [{path}]", maximise, goals, avoided), {}
    if score == "return":
        rewards["reward"] = np.arange(len(rows), structure.size, dtype=np.int32)
        objective = replace(objective, text=f"R{direction}=? [C]", reward=rewards["reward"], total=True)
    model = _ToyTextModel(
        name,
        dynamics,
        objective,
        structure.start,
        distribution,
        discount,
        spread,
        _time_limit=structure.time_limit,
        _source=Source(name, dynamics, structure.start, rewards),
        _numbered_outside=True,
    ).replace(horizon=structure.time_limit if own_limit else horizon)
    if score == "return" and not is_signed(model):
        raise ValueError(
            f"{name} has no time limit to keep its return finite: give horizon=, or a discount below 1"
        )
    return model


def _ends(structure: Structure, goal: Iterable[int] | None, avoid: Iterable[int]) -> tuple[Bools, Bools]:
    """The goals, and the other states that end a run."""
    goals = structure.rewarded if goal is None else _states("goal", goal, structure)
    avoided = structure.ends | _states("avoid", avoid, structure)
    if structure.has_rewards:
        if ((goals | avoided) & ~structure.ends).any():
            raise ValueError(
                'with score="return" the environment decides where a run ends: goal and avoid must be ends'
            )
        goals = goals if goals.any() else structure.ends
    elif not goals.any():
        raise ValueError("say which states to reach, as in goal=[47]: none is given, and no end is rewarded")
    return goals, avoided & ~goals


def _states(name: str, given: Iterable[int], structure: Structure) -> Bools:
    mask = np.zeros(structure.shape[0], dtype=bool)
    for state in given if isinstance(given, Iterable) else [given]:
        if whole(f"a state in {name}", state) >= len(mask):
            raise ValueError(f"{name} has state {state}, but the states are 0 to {len(mask) - 1}")
        mask[state] = True
    return mask


class _ToyTextValidator(Validator):
    """Says why a scenario has no values, which the table can only mark with NaN."""

    def table(self, values: Floats, name: Callable[[int], str]) -> Floats:
        try:
            return super().table(values, name)
        except ValueError:
            table = self._dynamics.table
            if isinstance(table, ToyTextTable):
                for index, row in enumerate(values):
                    try:
                        table.column(row)
                    except ValueError as error:
                        raise ValueError(f"{name(index)} is invalid: {error}") from error.__cause__
            raise


class _ToyTextModel(UPMDP):
    @cached_property
    def _validator(self) -> Validator:
        return _ToyTextValidator(
            *(self._validated or (self._dynamics, self._objective.reward)), is_signed(self)
        )
