"""What other folders need of a model, beyond what is public: its parts, and copies with another part."""

import math
from dataclasses import replace

from .._dynamics import Dynamics, Objective, Source
from .._scenarios import Scenarios, chunks_of
from .model import UPMDP, expression_table, is_signed
from .validation import Validator


def dynamics_of(model: UPMDP) -> Dynamics:
    """Its states, actions and transitions."""
    return model._dynamics


def objective_of(model: UPMDP) -> Objective:
    """What its property was reduced to. `model.objective` is only the text."""
    return model._objective


def model_source(model: UPMDP) -> Source | None:
    """The model as it was read, before a property reduced it. None if another property starts from this."""
    return model._source


def validator_of(model: UPMDP) -> Validator:
    """What checks a scenario's values for it."""
    return model._validator


def model_caveats(model: UPMDP) -> tuple[str, ...]:
    """On what it was read from, for every certificate about it."""
    return model._caveats


def n_starts(model: UPMDP) -> int:
    """How many states a run may start in, before any spread."""
    return int((model._start > 0).sum())


def own_variables(model: UPMDP) -> tuple[str, ...]:
    """Its variables, without the counter that a step bound adds."""
    return model.variables if model._all_steps_left is None else model.variables[:-1]


def own_time_limit(model: UPMDP) -> int | None:
    """The steps in an episode, if its benchmark or an environment set them."""
    return model._time_limit


def outside_time_limit(model: UPMDP) -> int | None:
    """The steps in an episode of the environment that it was read from, if there is one."""
    return model._time_limit if model._numbered_outside else None


def widest_range(model: UPMDP) -> tuple[float, float]:
    """What every value lies within."""
    return -math.inf if is_signed(model) else 0.0, 1.0 if model._objective.reward is None else math.inf


def step_bound(model: UPMDP) -> int | None:
    """The most transitions that count, if the horizon or the property limits them."""
    if model._all_steps_left is None:
        return model.horizon
    left, decided = model._dynamics.valuations[:, -1], model.goal | model.avoid
    if model._objective.nested is not None:
        decided[model._objective.nested.states] = True
    return min(int(left.max()), model.horizon or 2**62) if decided[left == 0].all() else model.horizon


def has_negative_rewards(model: UPMDP, scenarios: Scenarios) -> bool:
    """Whether a reward is negative in any of these scenarios."""
    tables = (expression_table(model, part) for part in chunks_of(scenarios, len(model._dynamics.table)))
    return is_signed(model) and any(model._validator.negative(table).any() for table in tables)


def is_cut_short(model: UPMDP) -> bool:
    """Whether the user's horizon counts fewer transitions than the property does."""
    if model._horizon is None:
        return False
    return model._horizon < (step_bound(replace(model, _horizon=None)) or math.inf)


def as_fitted(model: UPMDP, scenarios: Scenarios) -> tuple[UPMDP, Scenarios]:
    """The model and the training scenarios that a fit works on. Its states and actions are the same."""
    return model._as_fitted(scenarios)


def with_dynamics(model: UPMDP, dynamics: Dynamics) -> UPMDP:
    """The same model with other transitions between its states."""
    return replace(model, _dynamics=dynamics)


def with_time_limit(model: UPMDP, steps: int | None) -> UPMDP:
    """The same model, whose episodes are truncated after so many steps. Its values stay."""
    return replace(model, _time_limit=steps)


def with_forced_steps_hidden(model: UPMDP) -> UPMDP:
    """The same model, marked as taken from an environment that hides the steps with no choice."""
    return replace(model, _skips_forced=True)


def opposite(model: UPMDP) -> UPMDP:
    """The same model, in which the worst policy is the best."""
    return replace(model, _objective=replace(model._objective, maximise=not model.maximise, bound=None))


def stripped(model: UPMDP) -> UPMDP:
    """Only what is needed to evaluate it in given scenarios, for sending to another process."""
    return replace(model, distribution=None, _source=None)
