"""Policies, and what they remember of their training."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from upmdp_gym import UPMDP, Provenance, Scenarios
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._model import Memory, check_memory, dynamics_of, product
from upmdp_gym._scenarios import provenance_key

from .fingerprint import Fingerprint, fingerprint
from .from_dict import table_from_dict

SLACK = 1e-6  # how far from 1 probabilities may sum: single precision passes, a mistake does not


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Policy:
    """The base of every kind of policy, which remembers what it was fitted on.

    It plays nothing itself: make a `DeterministicPolicy`, a `BehaviouralPolicy` or a `MixedPolicy`, or take
    an agent's `policy`. A policy never changes.

    Parameters
    ----------
    training : tuple of Provenance, default ()
        The `provenance` of each set of scenarios that it was fitted on. Certificates then refuse those.

    Attributes
    ----------
    training : tuple of Provenance
        As given, without repeats. Saved and exported policies keep it.

    Notes
    -----
    Choosing a disabled action plays the state's first enabled one. A policy that was fitted or loaded belongs
    to that model's states and transitions, in that numbering, and any other model refuses it. Save and load
    it to renumber it.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> train = model.sample(50, seed=0)
    >>> policy = certify.DeterministicPolicy([0, 0, 0, 0], training=(train.provenance,))
    >>> isinstance(policy, certify.Policy)
    True
    >>> certify.holdout(model, policy, train)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    ValueError: the policy was fitted on 50 of these 50 scenarios ...
    """

    training: tuple[Provenance, ...] = ()
    # The name and fingerprint of the model that it was fitted on or loaded for, if any.
    _made_for: tuple[str, Fingerprint] | None = field(default=None)

    def __post_init__(self) -> None:
        training = self.training
        if not isinstance(training, tuple | list) or not all(isinstance(t, Provenance) for t in training):
            raise ValueError("training must be a tuple such as (scenarios.provenance,)")
        object.__setattr__(self, "training", _distinct(*training))


@dataclass(frozen=True, eq=False, repr=False)
class DeterministicPolicy(Policy):
    """A policy that takes one action in each state.

    Parameters
    ----------
    actions : array_like of int
        (S,): each state's action, from 0. A disabled one plays the state's first enabled action.
    training : tuple of Provenance, default ()
        The `provenance` of each set of scenarios that it was fitted on. Certificates then refuse those.

    Attributes
    ----------
    actions : numpy.ndarray
        (S,): a read-only copy.
    training : tuple of Provenance
        As given, without repeats.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> jump = certify.DeterministicPolicy([1, 0, 0, 0])
    >>> certify.evaluate(model, jump, {"p00": 0.8, "p01": 0.5, "p10": 0.7, "p11": 0.6}).round(6).tolist()
    [0.5]
    """

    actions: Ints

    def __post_init__(self) -> None:
        super().__post_init__()
        given = _array(self.actions, "actions")
        if given.ndim != 1 or not given.size or given.dtype.kind not in "iu":
            raise ValueError(
                f"actions must be integers of shape (states,); got {given.dtype} of shape {given.shape}"
            )
        actions = given.astype(np.int64)
        if actions.min() < 0:
            state = int(actions.argmin())
            raise ValueError(f"the policy takes action {given[state]} in state {state}; actions count from 0")
        actions.flags.writeable = False
        object.__setattr__(self, "actions", actions)

    def __repr__(self) -> str:
        return f"<DeterministicPolicy: {len(self.actions):,} states>"


@dataclass(frozen=True, eq=False, repr=False)
class BehaviouralPolicy(Policy):
    """A policy with a distribution over the actions in each state, which it draws from anew at every step.

    Parameters
    ----------
    probabilities : array_like of float
        (S, A): each row sums to 1, to within 1e-6. A disabled action's share goes to the state's first
        enabled action.
    training : tuple of Provenance, default ()
        The `provenance` of each set of scenarios that it was fitted on. Certificates then refuse those.

    Attributes
    ----------
    probabilities : numpy.ndarray
        (S, A): a read-only copy.
    training : tuple of Provenance
        As given, without repeats.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> coin = certify.BehaviouralPolicy([[0.5, 0.5]] * 4)
    >>> certify.evaluate(model, coin, {"p00": 0.8, "p01": 0.5, "p10": 0.7, "p11": 0.6}).round(6).tolist()
    [0.51]
    """

    probabilities: Floats

    def __post_init__(self) -> None:
        super().__post_init__()
        given = _array(self.probabilities, "probabilities")
        if given.ndim != 2 or not given.size:
            raise ValueError(f"probabilities must have shape (states, actions); got shape {given.shape}")
        object.__setattr__(self, "probabilities", _stochastic(given, "the probabilities in state {}"))

    def __repr__(self) -> str:
        return "<BehaviouralPolicy: {:,} states, {} actions>".format(*self.probabilities.shape)


@dataclass(frozen=True, eq=False, repr=False)
class MixedPolicy(Policy):
    """A policy that draws one of its members at the start of an episode, and follows it to the end.

    Its value is the weighted mean of its members' values. So it can do better in the worst environment than
    any of them does.

    Parameters
    ----------
    members : sequence of DeterministicPolicy, BehaviouralPolicy or array_like
        One or more. An array is an action for each state (S,), or the actions' probabilities (S, A).
    weights : array_like of float
        The chance of each member. They sum to 1, to within 1e-6.
    training : tuple of Provenance, default ()
        The `provenance` of each set of scenarios that it was fitted on. Certificates then refuse those.

    Attributes
    ----------
    members : tuple of DeterministicPolicy or BehaviouralPolicy
        In the order given.
    weights : numpy.ndarray
        A read-only copy.
    training : tuple of Provenance
        Its own and its members', without repeats.

    Notes
    -----
    Its certificate is about the mean over that draw, and not about any one member. So draw again before every
    episode, as an agent's `reset()` does.

    Examples
    --------
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> mixed = certify.MixedPolicy([[0, 0, 0, 0], [1, 0, 0, 0]], [0.5, 0.5])
    >>> certify.evaluate(model, mixed, {"p00": 0.8, "p01": 0.5, "p10": 0.7, "p11": 0.6}).round(6).tolist()
    [0.53]
    """

    members: tuple[DeterministicPolicy | BehaviouralPolicy, ...]
    weights: Floats

    def __post_init__(self) -> None:
        super().__post_init__()
        if not np.iterable(self.members):
            raise ValueError(f"members must be a sequence of policies; got {type(self.members).__name__}")
        members = tuple(map(coerced, self.members))
        if not members or any(isinstance(member, MixedPolicy | Controller) for member in members):
            raise ValueError("a mixed policy needs one or more members, each deterministic or behavioural")
        weights = _array(self.weights, "weights")
        if weights.shape != (len(members),):
            raise ValueError(
                f"expected a weight for each of {len(members)} members; got shape {weights.shape}"
            )
        inherited = (part for member in members for part in member.training)
        object.__setattr__(self, "members", members)
        object.__setattr__(self, "weights", _stochastic(weights[None], "the weights")[0])
        object.__setattr__(self, "training", _distinct(*self.training, *inherited))

    def __repr__(self) -> str:
        return f"<MixedPolicy: {len(self.members):,} members>"


@dataclass(frozen=True, eq=False, repr=False)
class Controller(Policy):
    """A policy with finitely many memory states, and a table of the actions' probabilities for each.

    Get one from `agents.Subgradient(memory=...)` or `load_policy`; it is not made directly. The memory is a
    counter that starts each episode at 0. After each step it gains that transition's change, and stays within
    `memories`. It never sees the parameters.

    Parameters
    ----------
    probabilities : numpy.ndarray
        (M, S, A): a table for each of the M `memories`, in their order. It is kept as a read-only attribute.
    training : tuple of Provenance, default ()
        The sets of scenarios that it was fitted on. Certificates refuse those.

    Notes
    -----
    Every call that takes a policy takes it, and its values are exact, but it cannot be a member of a
    `MixedPolicy`. To play what was certified, reset it before every episode and let it see every step:
    `SkipForced` is refused.

    Examples
    --------
    A clock, which counts up to 1:

    >>> import json
    >>> import pathlib, tempfile
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> def always(action):
    ...     return [{"state": {"state": name}, "action": action} for name in ("start", "midway")]
    >>> memories = [{"memory": 0, "rules": always("step")}, {"memory": 1, "rules": always("jump")}]
    >>> clock = {"format": "upmdp-policy", "version": 2, "memories": memories, "changes": [], "otherwise": 1}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "clock.json")).write_text(json.dumps(clock))
    ...     controller = certify.load_policy(path, model)
    >>> controller.memories
    range(0, 2)
    >>> point = {"p00": 0.8, "p01": 0.5, "p10": 0.7, "p11": 0.6}
    >>> certify.evaluate(model, controller, point).round(6).tolist()
    [0.48]
    """

    probabilities: Floats
    _memory: Memory
    _possible: Ints  # sorted: every transition of its model, as in `Memory.keys`

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.probabilities
        rows = _stochastic(given.reshape(-1, given.shape[-1]), "the probabilities in row {}")
        object.__setattr__(self, "probabilities", rows.reshape(given.shape))

    @property
    def memories(self) -> range:
        """The values that the counter can have."""
        return range(self._memory.low, self._memory.high + 1)

    def __repr__(self) -> str:
        return "<Controller: {:,} memory states, {:,} states, {} actions>".format(*self.probabilities.shape)


def controller(model: UPMDP, memory: Memory, tables: Sequence[Any], **fields: Any) -> Controller:
    """From a policy for each memory state. It never takes a disabled action, so it knows what was played."""
    played = np.array([mixture(model, table)[0][1] for table in tables])
    return Controller(played, memory, np.unique(dynamics_of(model).transition_keys()), **fields)


def unfolded(model: UPMDP, policy: Policy) -> tuple[UPMDP, Policy]:
    """A model and a policy with no counter, that have the same runs. For a controller it is the product."""
    if not isinstance(policy, Controller):
        return model, policy
    return product(model, policy._memory), BehaviouralPolicy(
        policy.probabilities.reshape(-1, model.n_actions)
    )


def tables(policy: Policy) -> tuple[DeterministicPolicy | BehaviouralPolicy, ...]:
    """Its `members`, or for a controller the policy in each memory state."""
    return (
        tuple(map(BehaviouralPolicy, policy.probabilities))
        if isinstance(policy, Controller)
        else members(policy)
    )


P = TypeVar("P", bound=Policy)


def as_policy(model: UPMDP, given: Any) -> Policy:
    """A policy that fits `model`, from ints (S,), floats (S, A), a dict, a policy or a fitted agent."""
    policy = coerced(table_from_dict(model, given) if isinstance(given, Mapping) else given)
    _check_made_for(model, policy)
    if isinstance(policy, Controller):
        check_memory(model, policy._memory.size)
        return policy
    for member in members(policy):
        _check_made_for(model, member)
        if isinstance(member, BehaviouralPolicy):
            if member.probabilities.shape != model.action_mask.shape:
                raise ValueError(
                    f"the policy has shape {member.probabilities.shape}, but {model.name} has "
                    f"{model.n_states:,} states and {model.n_actions} actions"
                )
        elif len(member.actions) != model.n_states:
            raise ValueError(
                f"the policy has {len(member.actions):,} states, but {model.name} has {model.n_states:,}"
            )
        elif member.actions.max() >= model.n_actions:
            state = int(member.actions.argmax())
            raise ValueError(
                f"the policy takes action {member.actions[state]} in state {state}, "
                f"but {model.name} has only actions 0 to {model.n_actions - 1}"
            )
    return policy


def members(policy: Policy) -> tuple[DeterministicPolicy | BehaviouralPolicy, ...]:
    """A mixed policy's members, or else the policy alone."""
    if isinstance(policy, MixedPolicy):
        return policy.members
    assert isinstance(policy, DeterministicPolicy | BehaviouralPolicy), "a controller must be unfolded"
    return (policy,)


def n_states(policy: Policy) -> int:
    """How many states it has an action for."""
    if isinstance(policy, Controller):
        return int(policy.probabilities.shape[1])
    first = members(policy)[0]
    return len(first.actions if isinstance(first, DeterministicPolicy) else first.probabilities)


def mixture(model: UPMDP, given: Any) -> list[tuple[float, Floats]]:
    """The weight and a new (S, A) table of each member with positive weight.

    The weights sum to 1, as does each row, and a disabled action has probability 0.
    """
    result = []
    for weight, member in weighted_members(as_policy(model, given)):
        played = as_played(model, member)
        if played.ndim == 1:
            table = np.zeros(model.action_mask.shape)
            table[np.arange(model.n_states), played] = 1.0
        else:
            table = played / played.sum(axis=1, keepdims=True)
        result.append((weight, table))
    return result


def weighted_members(policy: Policy) -> list[tuple[float, DeterministicPolicy | BehaviouralPolicy]]:
    """Those with positive weight. The weights sum to 1."""
    weights = policy.weights / policy.weights.sum() if isinstance(policy, MixedPolicy) else np.ones(1)
    return [pair for pair in zip(weights.tolist(), members(policy), strict=True) if pair[0] > 0]


def as_played(model: UPMDP, member: DeterministicPolicy | BehaviouralPolicy) -> np.ndarray:
    """A member's array, with each disabled action replaced by the one it acts as."""
    mask, first, states = model.action_mask, dynamics_of(model).first_action, np.arange(model.n_states)
    if isinstance(member, DeterministicPolicy):
        return np.where(mask.take(states * model.n_actions + member.actions), member.actions, first)
    table = member.probabilities * mask
    # `sum` is slow on short rows.
    states = np.flatnonzero(np.einsum("sa,sa->s", member.probabilities, ~mask))
    first, alike = first[states], ~mask.take(states, axis=0)
    alike[np.arange(len(states)), first] = True
    table[states, first] = _row_sums(member.probabilities.take(states, axis=0) * alike)
    return table


def _row_sums(rows: Floats) -> Floats:
    """Of non-negative numbers, with about one rounding a row, which is what the error bounds allow for."""
    scale = 2 * np.einsum("sa->s", rows)[:, None]
    coarse = rows + scale
    coarse -= scale  # multiples of the scale's last digit, so they add up exactly
    sums: Floats = np.einsum("sa->s", coarse) + np.einsum("sa->s", rows - coarse)
    return sums


def fitted(policy: P, model: UPMDP, *training: Scenarios | Provenance) -> P:
    """A copy of `policy` that belongs to `model`, and has these added to its training."""
    as_policy(model, policy)
    result = copy.copy(policy)
    seen = (part.provenance if isinstance(part, Scenarios) else part for part in training)
    object.__setattr__(result, "_made_for", (model.name, fingerprint(dynamics_of(model))))
    object.__setattr__(result, "training", _distinct(*policy.training, *seen))
    if isinstance(result, Controller):  # a fit on sampled MDPs knows only their transitions
        object.__setattr__(result, "_possible", np.unique(dynamics_of(model).transition_keys()))
    if isinstance(result, MixedPolicy):
        # A member taken out of the mixture was fitted on these scenarios too.
        object.__setattr__(result, "members", tuple(fitted(m, model, *training) for m in result.members))
    return result


def coerced(given: Any) -> Policy:
    if not isinstance(given, Policy) and (hasattr(type(given), "policy") or hasattr(given, "policy")):
        name, given = type(given).__name__, getattr(given, "policy", None)
        if given is None:
            raise ValueError(f"this {name} has no policy yet: call fit() first")
        if hasattr(given, "get_env"):
            raise ValueError(
                f"this {name} was trained in a simulator, and has no table: certify it with certify.play, "
                "and save it with its policy.save(path)"
            )
        if not isinstance(given, Policy | np.ndarray):
            raise ValueError(f"this {name}'s policy is a {type(given).__name__}: turn it into a table first")
    if isinstance(given, DeterministicPolicy | BehaviouralPolicy | MixedPolicy | Controller):
        return given
    given = _in_order(given)
    if not isinstance(given, list | tuple) and not hasattr(given, "__array__"):
        raise ValueError(
            "a policy is an int array (states,), a float array (states, actions), a dict, a "
            "deterministic, behavioural or mixed policy object, or a fitted agent; got "
            f"{type(given).__name__}"
        )
    array = _array(given, "a policy")
    return DeterministicPolicy(array) if array.ndim < 2 else BehaviouralPolicy(array)


def _check_made_for(model: UPMDP, policy: Policy) -> None:
    if policy._made_for is None:
        return
    (name, theirs), ours = policy._made_for, fingerprint(dynamics_of(model))
    if not ours.matches(theirs.sums):
        raise ValueError(
            f"the policy was made for {name}, whose states or transitions differ from this {model.name}'s"
        )
    if ours.numbering != theirs.numbering:
        raise ValueError(
            f"the policy was made for another numbering of the states or actions of {model.name}: "
            "carry it over with save_policy and load_policy"
        )


def _in_order(given: Any) -> Any:
    """With no model at hand, a dict must have every state's number."""
    if not isinstance(given, Mapping):
        return given
    if set(given) != set(range(len(given))):
        raise ValueError("here a dict needs every state, by its number from 0")
    return [given[state] for state in range(len(given))]


def _array(given: Any, what: str) -> np.ndarray:
    given = _in_order(given)
    try:
        array = np.asarray(given)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be numbers in rows of equal length") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{what} must be real numbers; got {array.dtype}")
    return array


def _stochastic(given: np.ndarray, what: str) -> Floats:
    """A read-only copy of rows that are distributions. `what` names a row, given its number."""
    rows = np.array(given, dtype=np.float64, order="C")
    if not (rows.min() >= 0 and rows.max() <= 1 + SLACK):
        row, column = np.argwhere(~((rows >= 0) & (rows <= 1 + SLACK)))[0]
        raise ValueError(f"{what.format(row)} must be in [0, 1]; one is {rows[row, column]}")
    totals = rows.sum(axis=1)
    if len(wrong := np.flatnonzero(np.abs(totals - 1) > SLACK)):
        raise ValueError(f"{what.format(wrong[0])} sum to {totals[wrong[0]]:.9g}, not 1")
    rows.flags.writeable = False
    return rows


def _distinct(*training: Provenance) -> tuple[Provenance, ...]:
    objects = dict.fromkeys(training)
    return tuple({provenance_key(t): t for t in objects}.values())


def memory_of(policy: Controller) -> Memory:
    """How its memory starts and is updated."""
    return policy._memory
