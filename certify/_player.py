"""Plays a tabular policy, one action at a time."""

import numpy as np

from upmdp_gym._arrays import Floats

from ._policy import DeterministicPolicy, MixedPolicy, Policy, members

_PLAY = 0xAC7  # keeps the draws of actions apart from an environment's with the same seed


class Player:
    """Holds the generator, and the member of a mixed policy that this episode follows."""

    def __init__(self, policy: Policy, rng: np.random.Generator) -> None:
        self._policy, self._rng = policy, rng
        self.reset()

    def reset(self) -> None:
        """Begin an episode."""
        policy = self._policy
        self._member = members(policy)[self._draw(policy.weights) if isinstance(policy, MixedPolicy) else 0]

    def action(self, state: int) -> int:
        member = self._member
        table = member.actions if isinstance(member, DeterministicPolicy) else member.probabilities
        if not 0 <= state < len(table):
            raise ValueError(f"the policy has states 0 to {len(table) - 1:,}; got {state!r}")
        return int(table[state]) if table.ndim == 1 else self._draw(table[state])

    def _draw(self, chances: Floats) -> int:
        totals = chances.cumsum()
        return int(totals.searchsorted(self._rng.random() * totals[-1], side="right"))


def seeded_player(policy: Policy, seed: int | None) -> Player:
    return Player(policy, np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_PLAY,))))
