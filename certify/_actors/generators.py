"""The random generators that a policy or a factory draws from, so that an episode's seed can fix them."""

import random
import sys
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import numpy as np

from upmdp_gym._layers import inherits

from .._policies import reachable

_LOCK = threading.RLock()  # the global generators serve one set of episodes at a time
_HIGH = 1 << 31  # no episode's own seed has this bit


def kind_of_generator(thing: object) -> str | None:
    if isinstance(thing, np.random.Generator):
        return "numpy"
    if isinstance(thing, np.random.RandomState):
        return "legacy"
    if isinstance(thing, random.Random) and not isinstance(thing, random.SystemRandom):
        return "python"
    torch = sys.modules.get("torch")
    return "torch" if torch is not None and type(thing) is torch.Generator else None


def generators_in(root: Any) -> dict[str, Any]:
    """By their paths."""
    found: dict[str, Any] = {}
    for path, thing in reachable(root, lambda thing: not inherits(thing, "BaseAlgorithm")):
        if inherits(thing, "BaseAlgorithm"):  # DQN explores by sampling its space
            found |= {path + inner: own for inner, own in generators_in(thing.action_space).items()}
        elif isinstance(thing, gym.Space):
            thing.np_random  # noqa: B018  (it is made on first use, and will be found among the fields)
        elif kind_of_generator(thing):
            found[path] = thing
    return found


def state_of(generator: Any) -> Any:
    """A copy, which can be compared."""
    kind = kind_of_generator(generator)
    if kind == "python":
        return generator.getstate()
    if kind == "torch":
        return generator.get_state().numpy().tobytes()
    return _listed(generator.bit_generator.state if kind == "numpy" else generator.get_state(legacy=False))


def _listed(state: Any) -> Any:
    if isinstance(state, dict):
        return {key: _listed(part) for key, part in state.items()}
    return state.tolist() if isinstance(state, np.ndarray) else state


def _restore(generator: Any, state: Any) -> None:
    kind = kind_of_generator(generator)
    if kind == "python":
        generator.setstate(state)
    elif kind == "torch":
        torch = sys.modules["torch"]
        generator.set_state(torch.frombuffer(bytearray(state), dtype=torch.uint8))
    elif kind == "numpy":
        generator.bit_generator.state = state
    else:
        generator.set_state(state)


class Generators:
    """Python's, NumPy's and torch's global generators, and those that `holder` refers to."""

    def __init__(self, holder: Any) -> None:
        shared = {"random": random.random.__self__, "numpy": np.random.mtrand._rand}  # type: ignore[attr-defined]
        if torch := sys.modules.get("torch"):
            shared["torch"] = torch.default_generator
            if torch.cuda.is_initialized():
                shared |= {f"cuda{i}": own for i, own in enumerate(torch.cuda.default_generators)}
        self.shared = shared
        own = {path: one for path, one in generators_in(holder).items() if one not in shared.values()}
        self._all = [
            (zlib.crc32(path.encode()) | 1, kind_of_generator(one), one)
            for path, one in (shared | own).items()
        ]

    def seed(self, seed: int) -> None:
        """Gives each a stream of its own, apart from that of an environment with this seed."""
        for key, kind, generator in self._all:
            if kind == "numpy":
                generator.bit_generator.state = type(generator.bit_generator)([seed, key]).state
            elif kind == "python":
                generator.seed(key << 32 | seed)
            else:  # both take 32 bits
                (generator.manual_seed if kind == "torch" else generator.seed)(
                    _HIGH | (seed * key + (seed >> 31)) % _HIGH
                )

    def states(self) -> list[Any]:
        return [state_of(generator) for *_, generator in self._all]

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """Leaves them as they were."""
        with _LOCK:
            before = self.states()
            try:
                yield
            finally:
                for (*_, generator), state in zip(self._all, before, strict=True):
                    _restore(generator, state)
