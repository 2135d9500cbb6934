"""The policy that `certify` and `rollout` are given: a saved table, or a Stable-Baselines3 file."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._output import Output
from .models import show_policy
from .options import bundle, policy_argument
from .scenario_source import Draws, Rows, Sample, unrecorded

if TYPE_CHECKING:
    from upmdp_gym import UPMDP


@dataclass(frozen=True)
class PolicyFile:
    policy_file: Path
    trust_zip: bool
    stochastic: bool

    @property
    def foreign(self) -> bool:
        from agents._rl import is_sb3_file

        return is_sb3_file(self.policy_file)

    def load(self, model: UPMDP, seed: int) -> Any:
        """A table if there is one, or else a player."""
        import certify

        if not self.foreign:
            if self.stochastic:
                raise ValueError("--stochastic is for a Stable-Baselines3 file; a table is played as it is")
            return certify.load_policy(self.policy_file, model)
        if not self.trust_zip:
            raise ValueError(
                f"{self.policy_file} is a Stable-Baselines3 file, and loading it runs the pickled code in "
                "it: pass --trust-zip if you trust its author"
            )
        from gymnasium import spaces

        import agents
        from agents._rl import recurrent
        from certify._episodes import plain_env

        trained = agents.load_sb3(self.policy_file, trust=True)
        trained.set_random_seed(seed % 2**32)
        env = plain_env(model, trained.observation_space)
        if isinstance(trained.observation_space, spaces.Dict) or recurrent(trained):
            return agents.sb3_player(trained, env, stochastic=self.stochastic)
        return agents.from_sb3(trained, env, stochastic=self.stochastic).policy

    def unseen(self, source: Draws | Rows, policy: Any, n: int | None, default: int | None = None) -> Sample:
        if not self.foreign:
            return unrecorded(source.unseen([policy.training], n, default), self.policy_file)
        chosen = source.unseen([()], n, default)
        if isinstance(source, Draws):
            return chosen
        return replace(chosen, doubt=f"{self.policy_file} may have been trained on these rows")

    def show(self, output: Output, model: UPMDP, policy: Any) -> None:
        if not self.foreign:
            show_policy(output, model, self.policy_file, policy)
            return
        manner = "stochastically" if self.stochastic else "greedily"
        output.row("Policy", f"{self.policy_file}, from Stable-Baselines3, played {manner} with no wrappers")
        output.record(policy={"file": str(self.policy_file), "fitted_on": [], "saved_with": {}})


policy_options = bundle(
    "file",
    PolicyFile,
    policy_argument,
    click.option(
        "--trust-zip", is_flag=True, help="Load a Stable-Baselines3 file, which runs the pickled code in it."
    ),
    click.option("--stochastic", is_flag=True, help="Let a Stable-Baselines3 model draw its actions."),
)
