"""What an environment calls to be rendered."""

from typing import Any

from .._arrays import Floats
from .._model import UPMDP

MODES = ("ansi", "rgb_array", "human")
RENDER_FPS = 10


def modes(model: UPMDP) -> list[str]:
    """The render modes that a model has."""
    return ["ansi"]


class Renderer:
    """Follows an environment's episodes. In "human" mode, `begin` and `visit` draw by themselves."""

    def __init__(self, model: UPMDP, mode: str) -> None:
        if mode not in modes(model):
            raise ValueError(f"render_mode must be one of {modes(model)} for {model.name}; got {mode!r}")
        self._model = model

    def begin(self, parameter_values: Floats, state: int) -> None:
        """An episode with these parameters, (P,), starts in `state`."""
        self._state = state

    def visit(self, state: int, action: int) -> None:
        """`action` has led to `state`."""
        self._state = state

    def render(self) -> Any:
        """Text, an (H, W, 3) picture, or None in "human" mode."""
        return ascii(self._model._dynamics.describe_state(self._state))[1:-1] + "\n"

    def close(self) -> None:
        """Free the figure and the window."""
