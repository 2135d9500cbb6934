"""One scenario's environment, and the count of the episode that is being played in it.

What counts is read beneath the wrappers that the policy sees through, so that they cannot change it.
"""

import copy
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import gymnasium as gym

from upmdp_gym import UPMDP, Scenarios, UPMDPEnv
from upmdp_gym._envs import shaping_in
from upmdp_gym._layers import frozen, step_limit
from upmdp_gym._model import objective_of
from upmdp_gym._simulators import play_in

from .rewards import INSIDE, OUTSIDE, differ, metered
from .tally import MOST_KEPT, Outcome, Trajectory

ENDLESS = 1_000_000  # steps in an episode that has no time limit
_WRAPPERS_SEED = 1 << 32  # keeps the draws of wrappers apart from those of the environment inside


class Seat:
    """`seen` is the user's wrapped environment, if the policy plays through one; `limit` counts steps."""

    env: gym.Env[Any, Any]
    observation: Any
    own: gym.Env[Any, Any] | None = None  # the factory's object

    def __init__(self, position: int, seen: gym.Env[Any, Any] | None, limit: int | None) -> None:
        self.position, self.limit, self._seen = position, limit, seen
        self._open = ExitStack()

    def begin(self, number: int, seed: int) -> None:
        self.number, self.seed = number, seed
        self.decisions = self.steps = 0
        self.earned, self.over, self._begun = 0.0, False, False
        self._shown = 0.0  # the rewards that the outermost wrapper gave
        if self._seen is None:
            self.observation = self._reset()[0]
            return
        base: Any = self._seen.unwrapped
        base.reset, base.step = self._reset_once, self._step  # until `lent` ends
        self.observation = self._seen.reset(seed=seed)[0]
        if not self._begun:
            raise ValueError("a wrapper does not pass reset() on to the environment")

    def step(self, action: Any) -> bool:
        """Whether the episode goes on."""
        self.decisions += 1
        self.observation, reward, over, cut, _ = (self._step if self._seen is None else self._seen.step)(
            action
        )
        self._shown += float(reward)
        if self.decisions == ENDLESS and self.limit is None:
            raise ValueError(f"an episode lasted {ENDLESS:,} steps: give max_episode_steps")
        return not (over or cut or self.over or self.decisions == self.limit)

    def _reset_once(self, *, seed: int | None = None, options: Any = None) -> Any:
        if self._begun:
            raise ValueError("a wrapper resets the environment within an episode, which would bias the count")
        self._begun = True
        return self._reset()

    def _reset(self) -> Any:
        raise NotImplementedError

    def _step(self, action: Any) -> Any:
        raise NotImplementedError

    def outcome(self) -> Outcome:
        raise NotImplementedError

    def close(self) -> None:
        self._open.close()


class FamilySeat(Seat):
    """Plays in `own`, and closes it unless it is `borrowed`.

    `key` is the entry of `info` that reports a success.
    """

    own: gym.Env[Any, Any]

    def __init__(
        self,
        position: int,
        own: gym.Env[Any, Any],
        parameters: dict[str, Any],
        seen: gym.Env[Any, Any] | None,
        limit: int | None,
        key: str,
        borrowed: bool,
    ) -> None:
        super().__init__(position, seen, least(limit, step_limit(own)))
        self.own, self.env, self._parameters, self._key = own, own if seen is None else seen, parameters, key
        if not borrowed:
            self._open.callback(own.close)
        self._open.enter_context(frozen(own))
        self._meter = None if own is own.unwrapped else self._open.enter_context(metered(own.unwrapped))

    def _reset(self) -> Any:
        if self._seen is not None:
            base: Any = self._seen.unwrapped
            gym.Env.reset(base, seed=self.seed + _WRAPPERS_SEED)
            play_in(base, self.own, self._parameters)
        result = self.own.reset(seed=self.seed)
        self._ended, self._info = False, dict[str, Any]()
        if self._meter is not None:
            self._meter.paid = 0.0
        return result

    def _step(self, action: Any) -> Any:
        result = _, reward, over, cut, info = self.own.step(action)
        if not self.over:
            self.earned += float(reward)
            self.steps += 1
            self.over, self._ended, self._info = over or cut or self.steps == self.limit, over, info
        return result

    def outcome(self) -> Outcome:
        paid = self.earned if self._meter is None else self._meter.paid
        rescaled = INSIDE * differ(paid, self.earned, self.steps) | OUTSIDE * differ(
            self._shown, self.earned, self.steps
        )
        success = None if (reported := self._info.get(self._key)) is None else bool(reported)
        cut = not self._ended
        return Outcome(
            self.position, self.number, self.earned, self.steps, success, cut, self.limit, rescaled
        )


class ModelSeat(Seat):
    """Plays in `base`, or in a copy of it if there are no wrappers. The first `keep` become trajectories."""

    def __init__(
        self,
        position: int,
        model: UPMDP,
        scenario: Scenarios,
        base: UPMDPEnv,
        seen: gym.Env[Any, Any] | None,
        limit: int,
        keep: int,
    ) -> None:
        super().__init__(position, seen, limit)
        self._model, self._scenario, self._keep = model, scenario, keep
        self._base = copy.copy(base) if seen is None else base
        self.env = self._base if seen is None else seen
        self._shaping, self._wants_goal = shaping_in(base), objective_of(model).wants_goal

    def _reset(self) -> Any:
        self._success: bool | None = None
        self._log: list[tuple[int, int, float]] = []
        return UPMDPEnv.reset(self._base, seed=self.seed, options={"parameters": self._scenario})

    def _step(self, action: Any) -> Any:
        base, before = self._base, self._base.state
        result = _, reward, over, _, info = UPMDPEnv.step(base, action)
        if self.over:
            return result
        if (shaping := self._shaping) is not None:
            after = 0.0 if over else shaping.gamma * shaping.potential.item(base.state)
            reward -= after - shaping.potential.item(before)
        self.steps += 1
        self.earned += reward
        if over:
            self._success = bool(info["is_success"])
        elif self.steps == self._model.horizon:
            self._success = not self._wants_goal
        self.over, self._last = self._success is not None or self.steps == self.limit, base.state
        if self.number < self._keep and len(self._log) <= MOST_KEPT:
            enabled = base.model.action_mask[before]
            self._log.append((before, int(action if enabled[int(action)] else enabled.argmax()), reward))
        return result

    def outcome(self) -> Outcome:
        path = None
        if self.number < self._keep:
            states, actions, rewards = zip(*self._log, strict=True) if self._log else ((), (), ())
            last = self._last if self._log else self._base.state
            path = Trajectory(self.position, (*states, last), actions, rewards, self._success)
        cut = self._success is None
        return Outcome(
            self.position, self.number, self.earned, self.steps, self._success, cut, self.limit, 0, path
        )


@contextmanager
def lent(seen: gym.Env[Any, Any]) -> Iterator[None]:
    """Lets seats take the place of the innermost environment, and then puts back what they replaced."""
    fields = vars(seen.unwrapped)
    names = "reset", "step", "_np_random", "_np_random_seed", "_env", "parameters"
    before = {name: fields[name] for name in names if name in fields}
    try:
        with frozen(seen):
            yield
    finally:
        for name in names:
            fields.pop(name, None)
        fields.update(before)


def least(*limits: int | None) -> int | None:
    return min((limit for limit in limits if limit is not None), default=None)
