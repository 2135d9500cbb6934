"""Who plays where: a policy's actor, the model or family, and the wrappers that the policy sees through."""

import copy
import hashlib
import pickle
from typing import Any

import gymnasium as gym
import numpy as np

from upmdp_gym import UPMDP, Family, FamilyEnv, Provenance, Scenarios, UPMDPEnv, make
from upmdp_gym._checks import whole
from upmdp_gym._envs import as_seen_in, model_of, take_apart, time_limit
from upmdp_gym._layers import inherits, layers, library_name, step_limit, vector_layers
from upmdp_gym._model import check_memory, dynamics_of, is_signed
from upmdp_gym._scenarios import in_memory, part_of
from upmdp_gym._simulators import check_normalisers, factory_of, make_member, only_lends

from .._actors import Actor, Network, actor_for, is_table
from .._policies import (
    Policy,
    as_policy,
    fingerprint,
    has_memory,
    mixture,
    scenarios_in,
    training_of,
    unfolded,
)
from .seats import FamilySeat, ModelSeat, Seat, least

# Only these may be left out, so that several episodes can be played at once.
_BOOKKEEPING = "TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Monitor"
_STATISTICS = "A model takes its VecNormalize with it, as from PPO.load(path, VecNormalize.load(...))"


def subject_and_env(given: Any, policy: Any, env: Any) -> tuple[UPMDP | Family, Any]:
    """A policy that has no table sees the environment that was passed in place of the model or family."""
    if isinstance(given, UPMDP | Family):
        return given, env
    core = vector_layers(given)[1]
    single = getattr(core, "envs", [core])[0]
    if isinstance(base := getattr(single, "unwrapped", None), FamilyEnv):
        return base.family, given if env is None else env
    if single is not given and isinstance(base, gym.Env) and not isinstance(base, UPMDPEnv):
        raise ValueError(f"pass this vector environment's id or factory. {_STATISTICS}")
    model = model_of(given)
    if env is not None or is_table(policy):
        return model, env
    if isinstance(given, gym.Env) or inherits(policy, "BaseAlgorithm"):
        return model, given
    return model, None


class Game:
    """A table in its own model is kept as `table`, which is simulated. Any other policy has an `actor`."""

    def __init__(
        self,
        subject: UPMDP | Family,
        policy: Any,
        env: Any = None,
        *,
        limit: int | None = None,
        batched: bool = False,
        stochastic: bool = False,
        success_key: str = "is_success",
        keep: int = 0,
    ) -> None:
        self.subject, self._key, self.keep = subject, success_key, keep
        self.limit = None if limit is None else whole("max_episode_steps", limit, 1)
        self.table: Policy | None = None
        self.seen: gym.Env[Any, Any] | None = None
        self.training: tuple[Provenance, ...]
        if isinstance(subject, UPMDP):
            self.limit = least(self.limit or time_limit(subject), subject.horizon)
        if isinstance(subject, UPMDP) and is_table(policy):
            if env is not None:
                raise ValueError("a tabular policy sees the state itself: leave out env")
            if stochastic:
                raise ValueError("stochastic=True is for a policy with predict(); a table is played as it is")
            self.table = as_policy(subject, policy)
            self.actor, self.training = Actor(), self.table.training
            return
        self.actor = actor_for(policy, env, batched=batched, stochastic=stochastic)
        remembered = getattr(policy, "training", ())
        # A torch module has a Boolean of this name.
        self.training = () if isinstance(remembered, bool) else Policy(training=remembered).training
        self.training += (*training_of(policy), *scenarios_in(env))
        seen = self._own_env(policy) if env is None else take_apart(env).single
        # Of a learner's own vector environment only the vector wrappers are wanted, and the actor has those.
        is_foreign = seen is not None and not isinstance(seen.unwrapped, FamilyEnv | UPMDPEnv)
        if is_foreign and isinstance(subject, Family) and not isinstance(env, gym.Env):
            return
        self._see_through(seen, policy)

    def _own_env(self, policy: Any) -> gym.Env[Any, Any] | None:
        """The one that the policy holds, if that is of this model or family."""
        held, subject = self.actor.env, self.subject
        base = None if held is None else held.unwrapped
        if isinstance(subject, Family):
            is_its_own = isinstance(base, FamilyEnv) and factory_of(base.family) is factory_of(subject)
            return held if is_its_own else None
        if held is not None and (isinstance(base, UPMDPEnv) or not isinstance(self.actor, Network)):
            return held
        shown = getattr(policy, "observation_space", None) if isinstance(self.actor, Network) else None
        return plain_env(subject, shown)

    def _see_through(self, env: gym.Env[Any, Any] | None, policy: Any) -> None:
        if env is None:
            return
        if isinstance(self.subject, UPMDP):
            _check_env(self.subject, env)
            if has_memory(policy):
                check_memory(as_seen_in(env, self.subject), 1)
            self._base: Any = env.unwrapped
        elif not isinstance(env.unwrapped, FamilyEnv):
            raise ValueError(
                "env must be upmdp_gym.make(family), with the wrappers that the policy sees through; got "
                f"{env}"
            )
        self.training += tuple(scenarios_in(env))
        self.limit = least(self.limit, step_limit(env))
        is_bare = all(library_name(wrapper) in _BOOKKEEPING for wrapper in layers(env))
        if not (is_bare and self.actor.batches and env.render_mode is None):
            self.seen = env

    def with_actor(self) -> "Game":
        """The same, played an episode at a time even if it is a table in its own model."""
        if self.table is None:
            return self
        assert isinstance(self.subject, UPMDP)
        game = copy.copy(self)
        game.actor = actor_for(self.table)
        game._base = plain_env(self.subject, None).unwrapped
        return game

    @property
    def settings(self) -> dict[str, Any]:
        """Those that a resumed call must share, beside what a replay shows."""
        settings = {"environment": self.subject.name, "time limit": self.limit, "success": self._key}
        if isinstance(model := self.subject, UPMDP):
            settings["property"] = repr((model.objective, model.discount, model.spread, model.horizon))
        if isinstance(model, UPMDP) and self.table is not None:
            played = [(weight, table.tobytes()) for weight, table in mixture(*unfolded(model, self.table))]
            settings["policy"] = hashlib.sha256(pickle.dumps(played, 4)).hexdigest()
        return settings | {"manner of play": self.actor.manner}

    def scenario(self, scenarios: Scenarios, position: int) -> Any:
        """In the form that `seat` takes."""
        if isinstance(self.subject, Family):
            return scenarios[position]
        return in_memory(part_of(scenarios, slice(position, position + 1)))

    def seat(self, position: int, scenario: Any) -> Seat:
        """The caller closes it."""
        if isinstance(self.subject, Family):
            own = make_member(self.subject, scenario)
            check_normalisers(self.subject, own, scenario)
            is_borrowed = only_lends(self.subject)
            return FamilySeat(position, own, scenario, self.seen, self.limit, self._key, is_borrowed)
        assert self.limit is not None
        return ModelSeat(position, self.subject, scenario, self._base, self.seen, self.limit, self.keep)


def plain_env(model: UPMDP, shown: gym.Space[Any] | None) -> gym.Env[Any, Any]:
    """With no wrappers, and the kind of observation that a network with this space was trained on."""
    sees = isinstance(shown, gym.spaces.Dict)
    state = shown.spaces.get("state") if isinstance(shown, gym.spaces.Dict) else shown
    observation = "features" if isinstance(state, gym.spaces.Box) else "index"
    return make(
        model,
        observation=observation,
        observe_parameters=sees,
        max_episode_steps=-1,
        disable_env_checker=True,
    )


def _check_env(model: UPMDP, env: Any) -> None:
    """Its episodes must be those of `model`, since that is what the result names."""
    if not isinstance(env, gym.Env) or type(env.unwrapped) is not UPMDPEnv:
        raise ValueError(f"env must be a single environment from upmdp_gym.make; got {env}")
    other = env.unwrapped.model
    if other is model:
        return
    ours, theirs = fingerprint(dynamics_of(model)), fingerprint(dynamics_of(other))
    if not ours.matches(theirs.sums) or ours.numbering != theirs.numbering:
        raise ValueError(f"the environment's {other.name} has other states or transitions than {model.name}")
    is_shorter = other.horizon is not None and other.horizon < (model.horizon or np.inf)
    if is_shorter or is_signed(other) != is_signed(model):  # which decides where an episode ends
        raise ValueError("the environment and the model differ in their horizon")
    for name in (
        "parameters",
        "objective",
        "maximise",
        "discount",
        "spread",
        "goal",
        "avoid",
        "initial",
    ):
        if not np.array_equal(getattr(model, name), getattr(other, name)):
            raise ValueError(f"the environment and the model differ in their {name}")
