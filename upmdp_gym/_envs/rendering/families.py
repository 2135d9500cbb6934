"""Which picture a model gets. A model is known by what it is made of, whatever its name or property."""

from typing import TYPE_CHECKING, Protocol

from ..._benchmarks import SHIFT_X, ZONES
from ..._model import UPMDP, dynamics_of, model_source
from .episode import Episode

if TYPE_CHECKING:
    from .canvas import Pixels


class Scene(Protocol):
    def draw(self, episode: Episode) -> "Pixels":
        """The episode so far, in a new array."""


def scene_for(model: UPMDP) -> Scene:
    # Imported here because they load Matplotlib.
    from .graph import GraphScene
    from .sav import SAVScene
    from .uav import UAVScene

    return UAVScene(model) if _is_uav(model) else SAVScene(model) if _is_sav(model) else GraphScene(model)


def _is_uav(model: UPMDP) -> bool:
    if model.variables[:4] != ("x", "y", "z", "turn"):  # a step bound adds a variable at the end
        return False
    if not {"goal", "crash"} <= set(dynamics_of(model).labels):
        return False
    shifts = range(len(SHIFT_X))
    return model.parameters == tuple(f"wind_{i}_{j}_{k}_{shift}" for i, j, k in ZONES for shift in shifts)


def _is_sav(model: UPMDP) -> bool:
    return (
        (source := model_source(model)) is not None
        and source.dynamics.variables == ("x", "y", "silent", "failures", "reported")
        and set(model.action_names) == {"move_x", "move_y", "send_high", "send_low"}
        and {"crash", "destination"} <= set(dynamics_of(model).labels)
        and {"n", "tries", "B"} <= set(source.constants)
    )
