"""What an environment calls to be rendered."""

import sys
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded

from ..._arrays import Floats
from ..._checks import one_of
from ..._model import UPMDP, dynamics_of
from .episode import Episode
from .families import Scene, scene_for
from .text import describe, printable
from .window import NoDisplay, Window

if TYPE_CHECKING:
    from .canvas import Pixels

MODES = ("ansi", "rgb_array", "human")
RENDER_FPS = 10


class Renderer:
    """Follows an environment's episodes. In "human" mode, `begin` and `visit` draw by themselves."""

    def __init__(self, model: UPMDP, mode: str) -> None:
        self._model, self._mode = model, one_of("render_mode", mode, MODES)
        self._episode: Episode | None = None
        self._scene: Scene | None = None
        self._window: Window | None = None
        self._headless = self._shown = False

    def begin(self, parameter_values: Floats, state: int) -> None:
        """An episode with these parameters, (P,), starts in `state`."""
        self._episode = Episode(np.array(parameter_values, dtype=float), [int(state)])
        self._changed()

    def visit(self, state: int, action: int) -> None:
        """`action` has led to `state`. A disabled action is shown as the one that it acts as."""
        episode = self._current()
        if not self._model.action_mask[episode.states[-1], action]:
            action = dynamics_of(self._model).first_action[episode.states[-1]]
        episode.states.append(int(state))
        episode.actions.append(int(action))
        self._changed()

    def render(self) -> Any:
        """Text, an (H, W, 3) picture, or None in "human" mode."""
        if self._mode == "ansi":
            return describe(self._model, self._current())
        if self._mode == "rgb_array":
            return self._frame()
        if not self._shown:
            self._show()
        return None

    def close(self) -> None:
        """Free the pictures and the window. Rendering again makes new ones."""
        if self._window is not None:
            self._window.close()
        self._scene = self._window = None
        self._shown = False

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_scene": None, "_window": None, "_headless": False, "_shown": False}

    def _current(self) -> Episode:
        if self._episode is None:
            raise ResetNeeded("call reset() first")
        return self._episode

    def _changed(self) -> None:
        if self._mode == "human":
            self._show()

    def _frame(self) -> "Pixels":
        if self._scene is None:
            self._scene = scene_for(self._model)
        return self._scene.draw(self._current())

    def _show(self) -> None:
        episode, self._shown = self._current(), True
        if self._window is None and not self._headless:
            try:
                self._window = Window(printable(self._model.name), RENDER_FPS)
            except NoDisplay as error:
                # Not a warning: Gymnasium's checker tries every mode, also on servers.
                print(f"Cannot open a window ({error}), so the steps are printed.", file=sys.stderr)
                self._headless = True
        if self._window is None:
            encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
            print(
                describe(self._model, episode).encode(encoding, "backslashreplace").decode(encoding), end=""
            )
        elif self._window.is_open:
            self._window.show(self._frame())
