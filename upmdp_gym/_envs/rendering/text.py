"""Any model's current state as text."""

import numpy as np

from ..._model import UPMDP, dynamics_of
from .episode import Episode


def printable(text: str) -> str:
    """Escapes what a terminal would obey rather than show: control characters, direction marks and such."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def last_step(model: UPMDP, episode: Episode) -> str:
    if not episode.actions:
        return "start"
    return f"step {len(episode.actions):,}: {model.action_name(episode.states[-2], episode.actions[-1])}"


def describe(model: UPMDP, episode: Episode) -> str:
    state, dynamics = episode.states[-1], dynamics_of(model)
    lines = [f"{model.name}, {last_step(model, episode)}", f"  {dynamics.describe_state(state)}"]
    if labels := [name for name, states in dynamics.labels.items() if states[state]]:
        lines.append(f"  labels: {', '.join(labels)}")
    enabled = np.flatnonzero(model.action_mask[state]).tolist()
    lines.append("  actions: " + ", ".join(f"[{a}] {model.action_name(state, a)}" for a in enabled))
    return "".join(printable(line) + "\n" for line in lines)
