"""Notices wrappers that change rewards, by adding up what is paid inside and outside them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym

from upmdp_gym._checks import listing
from upmdp_gym._layers import PASSIVE, layers, library_name

INSIDE, OUTSIDE = 1, 2  # bits: where wrappers changed a return, of the factory's environment
_HARMLESS = {*PASSIVE, "Wrapper", "ObservationWrapper", "ActionWrapper"} - {"NormalizeReward"}


def differ(one: float, other: float, steps: int) -> bool:
    """By more than single precision explains."""
    return not math.isclose(one, other, rel_tol=1e-5, abs_tol=1e-6 * steps)


def rewarding(env: gym.Env[Any, Any] | None) -> str:
    """The wrappers whose `step` could change a reward."""
    wrappers = [] if env is None else layers(env)
    return listing([type(one).__name__ for one in wrappers if library_name(one, "step") not in _HARMLESS])


def rescaling_caveats(where: int, inside: str, outside: str) -> tuple[str, ...]:
    caveats = {
        INSIDE: f"The returns are those of the factory's wrappers ({inside}), which change the environment's "
        "own rewards. To certify those, leave such wrappers out of the factory.",
        OUTSIDE: f"The returns are counted beneath the wrappers round the family ({outside}), which change "
        "them. To certify the changed rewards, move such wrappers into the factory.",
    }
    return tuple(caveat for bit, caveat in caveats.items() if where & bit)


class _Meter:
    """Stands in for the innermost `step`, and adds up its rewards."""

    def __init__(self, step: Any) -> None:
        self.step, self.paid = step, 0.0

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        result = self.step(*arguments, **keywords)
        try:
            self.paid += float(result[1])
        except (TypeError, ValueError):  # such as a vector of rewards, which a wrapper then weighs
            self.paid = math.nan
        return result


@contextmanager
def metered(base: Any) -> Iterator[_Meter]:
    if isinstance(base.step, _Meter):  # the factory has returned this object before
        yield base.step
        return
    before = vars(base).get("step")
    base.step = meter = _Meter(base.step)
    try:
        yield meter
    finally:
        del base.step
        if before is not None:
            base.step = before
