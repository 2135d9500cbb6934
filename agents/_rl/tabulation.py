"""Turns any function of the observation into a table, and so into an agent."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from gymnasium.vector.utils import batch_space, iterate

import certify
from certify import Policy
from certify._policies import Player, as_policy, fitted, has_memory, seeded_player, training_of
from upmdp_gym import UPMDP, Provenance, Scenarios, make
from upmdp_gym._arrays import Bools
from upmdp_gym._envs import ModelLike, Parts, StateReader, model_of, take_apart

from .._agent import Agent, Iteration
from .observed import View, refuse

_PROBES = 256


class Tabulated(Agent):
    """A policy that was found elsewhere. `act` takes the model's own observations, with no wrapper."""

    def __init__(self, model: UPMDP, policy: Policy, sets: list[Scenarios], seed: int | None) -> None:
        super().__init__(seed=seed)
        self._model, self._policy, self._sets = model, fitted(policy, model), sets
        self._reader = StateReader(model)
        self._player = seeded_player(self._policy, self.seed)

    def _solve(self, model: UPMDP, scenarios: Scenarios) -> NoReturn:
        raise ValueError(
            "this agent is the table of a policy that was found elsewhere: it cannot be refitted"
        )

    def certificate(self, beta: float = 1e-5, *, independent: bool = False) -> NoReturn:
        raise ValueError(
            "training scenarios prove nothing of a policy that was found elsewhere: "
            "use certify.holdout(model, agent, fresh_scenarios)"
        )

    def _certificate(self, fit: object, beta: float) -> NoReturn:
        self.certificate(beta)

    @property
    def _playing(self) -> tuple[Player, StateReader]:
        return self._player, self._reader

    @property
    def policy(self) -> Policy:
        return self._policy

    @cached_property
    def value(self) -> float:
        if not self._sets:
            raise ValueError("this agent has no set of training scenarios: use certify.evaluate")
        values = np.concatenate([certify.evaluate(self._model, self._policy, part) for part in self._sets])
        return float(values.min() if self._model.maximise else values.max())

    @property
    def history(self) -> tuple[Iteration, ...]:
        return ()

    @property
    def stopped(self) -> None:
        return None

    def __repr__(self) -> str:
        return f"<agent for {self._model.name}: {self._policy!r}>"


def from_policy(model: ModelLike, policy: Any, *, seed: int | None = None) -> Agent:
    """The agent that plays a saved or hand-made policy, with `reset`, `act` and `predict`.

    Parameters
    ----------
    model : UPMDP or environment
        The model that the policy is for, or one of its environments.
    policy : Policy, array or dict
        What `certify.load_policy` gives, a controller with memory included; or an array or a dict of actions.
    seed : int, optional
        Fixes the actions that a policy which randomises draws.

    Returns
    -------
    Agent
        It remembers the scenarios that the policy was fitted on, and cannot be fitted again.

    Examples
    --------
    >>> import agents, upmdp_gym
    >>> agent = agents.from_policy(upmdp_gym.load("Toy"), [1, 0, 0, 0])
    >>> agent.reset()
    >>> agent.act(0)
    1
    """
    model = model_of(model)
    return Tabulated(model, as_policy(model, policy), [], seed)


def from_callable(
    function: Callable[..., Any],
    env: ModelLike,
    *,
    batched: bool = False,
    masks: bool = False,
    seed: int | None = None,
) -> Agent:
    """Turn any function of the observation into a table, which can be certified exactly.

    It asks the function for its answer in every state of a finite model, through the environment's wrappers.

    Parameters
    ----------
    function : callable
        From an observation to an action, or to a probability for each action. It must depend on its
        arguments alone: return probabilities, not a draw.
    env : UPMDP or environment
        A model's environment, wrapped or vectorised; or a model, whose observation is the state's index.
    batched : bool, default False
        Whether `function` takes many observations at once, and returns as many answers.
    masks : bool, default False
        Whether `function` also takes the enabled actions, as an array of bool.
    seed : int, optional
        Fixes the draws of `act`.

    Returns
    -------
    Agent
        Its `act` takes the model's own observation, with no wrapper. It has no `certificate()`, and cannot be
        fitted: use `certify.holdout`. The scenarios that `env` was made with count as its training
        scenarios, as do those of any agent that `function` calls.

    Raises
    ------
    ValueError
        If a wrapper may keep a memory, read the parameters or change the actions, or if a second pass over
        256 states gets other answers. That pass is a probe: it cannot prove that a function has no memory.
        `certify.play` certifies any policy.

    Examples
    --------
    >>> import agents, upmdp_gym
    >>> agent = agents.from_callable(lambda state: int(state == 0), upmdp_gym.load("Toy"))
    >>> agent.policy.actions.tolist()
    [1, 0, 0, 0]
    """
    if not callable(function):
        raise ValueError(f"expected a function of the observation; got {type(function).__name__}")
    if has_memory(function):
        raise ValueError("this function plays a Controller, whose memory no table has: pass the agent itself")
    parts = take_apart(make(env) if isinstance(env, UPMDP) else env)
    view, space = View(parts), parts.copies[0].observation_space

    def ask(observations: Any, enabled: Bools) -> Any:
        if batched:
            return function(observations, enabled) if masks else function(observations)
        pairs = zip(iterate(batch_space(space, len(enabled)), observations), enabled, strict=True)
        return [np.array(function(*pair) if masks else function(pair[0])) for pair in pairs]

    table = tabulate(view, ask)
    agent = as_agent(table, [parts], seed, training_of(function))
    states = np.random.default_rng(0).permutation(np.resize(np.arange(len(table))[::-1], _PROBES))
    if not np.allclose(_answers(ask, *view.batch(states)), table[states], rtol=0, atol=1e-4):
        refuse("the function answers one observation in different ways (return probabilities, not a draw)")
    return agent


def tabulate(view: View, ask: Callable[[Any, Bools], Any]) -> np.ndarray:
    """(S,) actions or (S, A) probabilities, from a function of a batch of observations and masks."""
    states = np.arange(view.model.n_states)
    batches = np.split(states, states[view.batch_size :: view.batch_size])
    return np.concatenate([_answers(ask, *view.batch(batch)) for batch in batches])


def as_agent(
    table: np.ndarray, envs: list[Parts], seed: int | None, also: tuple[Provenance, ...] = ()
) -> Tabulated:
    """For the first environment's model. It remembers the scenarios of them all, and `also`."""
    model = envs[0].model
    training = (*(seen for parts in envs for seen in parts.training), *also)
    kind = certify.DeterministicPolicy if table.ndim == 1 else certify.BehaviouralPolicy
    sets = {
        base.scenarios.provenance.digests.tobytes(): base.scenarios
        for parts in envs
        for base in parts.bases
        if base.scenarios is not None and base.model.parameters == model.parameters
    }
    return Tabulated(model, as_policy(model, kind(table, training=training)), list(sets.values()), seed)


def _answers(ask: Callable[[Any, Bools], Any], observations: Any, masks: Bools) -> np.ndarray:
    given = ask(observations, masks)
    wanted = f"an integer action, or {masks.shape[1]} probabilities, for each observation"
    try:
        answers = np.array(given)
    except ValueError:
        raise ValueError(f"expected {wanted}; got answers of different shapes") from None
    kinds = {masks.shape[:1]: "iu", masks.shape: "biuf"}.get(answers.shape, "")
    if answers.dtype.kind not in kinds:
        raise ValueError(f"expected {wanted}; got {answers.dtype} of shape {answers.shape} for {len(masks)}")
    return answers
