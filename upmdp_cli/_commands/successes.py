"""Lets `upmdp rollout` count the successes that `--success` describes."""

from functools import partial
from typing import Any

import gymnasium as gym

from upmdp_gym import Family
from upmdp_gym._simulators import wrap_members

from .._inputs import Scoring


class _Reporting(gym.Wrapper[Any, Any, Any, Any]):
    """Sets `is_success` at every step, since a time limit may make any the last."""

    def __init__(self, env: gym.Env[Any, Any], success: float | str, minimise: bool) -> None:
        super().__init__(env)
        self._success, self._minimise, self._earned = success, minimise, 0.0

    def reset(self, **settings: Any) -> Any:
        self._earned = 0.0
        return self.env.reset(**settings)

    def step(self, action: Any) -> Any:
        observation, reward, over, cut, info = self.env.step(action)
        self._earned += float(reward)
        if isinstance(self._success, str):
            success = info.get(self._success)
        else:
            success = self._earned <= self._success if self._minimise else self._earned >= self._success
        return observation, reward, over, cut, info | {"is_success": success}


def report_successes(family: Family, scoring: Scoring) -> None:
    if scoring.success is not None:
        wrap_members(family, partial(_Reporting, success=scoring.success, minimise=scoring.minimise))
