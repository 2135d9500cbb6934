"""Translates between Gymnasium's vector interface and that of Stable-Baselines3."""

from typing import Any

import gymnasium as gym
import numpy as np

from upmdp_gym import UPMDPVectorEnv

try:
    from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("this needs Stable-Baselines3: pip install 'upmdp-gym[rl]'") from error


class Adapter(VecEnv):
    """The copies are one object, `vector_env`, so they share their attributes and their seed.

    With `ends_at_limit`, a learner is told that nothing follows the time limit, and does not bootstrap there.
    """

    def __init__(self, env: UPMDPVectorEnv, reward_scale: float = 1.0, ends_at_limit: bool = False) -> None:
        self.vector_env, self._reward_scale, self._ends_at_limit = env, reward_scale, ends_at_limit
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self.metadata["render_fps"] = env.metadata["render_fps"]

    def reset(self) -> Any:
        env = self.vector_env
        first = self._options[0] if all(self._options) else None
        observations, _ = env.reset(seed=self._seeds[0], options=first)
        for copy, own in enumerate(self._options):
            if own:
                observations, _ = env.reset(options={**own, "reset_mask": np.arange(self.num_envs) == copy})
        self.reset_infos = [{"action_mask": mask} for mask in env.action_masks().astype(np.int8)]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.vector_env.step(self._actions)
        dones = terminated | truncated
        final = info.get("final_info", info)
        infos = [
            {"action_mask": mask, "is_success": False, "TimeLimit.truncated": False}
            for mask in final["action_mask"]
        ]
        for source, which in (info, ~dones), (final, dones):
            for copy in np.flatnonzero(which & source.get("_scenario", False)).tolist():
                infos[copy]["scenario"] = source["scenario"].item(copy)
        for copy in np.flatnonzero(dones).tolist():
            infos[copy]["terminal_observation"] = info["final_obs"][copy]
            if terminated[copy]:
                infos[copy]["is_success"] = bool(final["is_success"][copy])
            else:
                infos[copy]["TimeLimit.truncated"] = not self._ends_at_limit
            self.reset_infos[copy] = {"action_mask": info["action_mask"][copy]}
        return observations, (rewards * self._reward_scale).astype(np.float32), dones, infos

    def close(self) -> None:
        self.vector_env.close()

    def get_images(self) -> list[Any]:
        return self.env_method("render")

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        env, copies = self.vector_env, self._get_indices(indices)
        if attr_name == "state":
            return list(env.states[list(copies)].tolist())
        if attr_name == "parameters":
            rows = env.parameters[list(copies)].tolist()
            return [dict(zip(env.model.parameters, row, strict=True)) for row in rows]
        value = getattr(self if attr_name in ("observation_space", "action_space") else env, attr_name)
        return [value for _ in copies]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError("the copies share their attributes, so one can only be set for all")
        setattr(self.vector_env, attr_name, value)

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **method_kwargs: Any
    ) -> list[Any]:
        if method_name not in ("action_masks", "render"):
            raise AttributeError(
                f"the copies have no method {method_name!r}, only 'action_masks' and 'render'"
            )
        results = getattr(self.vector_env, method_name)()
        return [None if results is None else results[copy] for copy in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
