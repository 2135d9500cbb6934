"""What a cluster's worker does: unpack a model and a job once, then draw and solve parts of the scenarios."""

import hashlib
import pickle
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

import upmdp_gym
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._scenarios import in_memory, part_of, with_rows

Solve = Callable[[Scenarios], tuple[Floats, Floats]]
Prepare = Callable[[UPMDP], Solve]
Parcel = tuple[bytes, bytes]  # a unique name, and what `pack` made
Kept = TypeVar("Kept")

_KEPT = 2  # models, and jobs
PROBED = 64  # scenarios

_models: dict[bytes, UPMDP] = {}
_jobs: dict[bytes, tuple[Solve, Scenarios, Scenarios | None]] = {}
_unpacking = Lock()


@cache
def edition() -> str:
    """A digest of the source that values depend on. A version number would miss an edited checkout."""
    folders = Path(upmdp_gym.__file__).parent, Path(__file__).parents[1]
    texts = (path.read_text("utf-8") for folder in folders for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256("".join(texts).encode()).hexdigest()


@dataclass(frozen=True)
class Job:
    prepare: Prepare
    blank: Scenarios  # none of the scenarios, but what names them in a message
    drawing: bytes | None  # packed: the first scenarios, not yet drawn, and their `probe`


@dataclass(frozen=True)
class Outcome:
    """With neither `found` nor `fault`, the worker cannot draw these scenarios, and needs their rows."""

    found: tuple[Floats, Floats] | None = None
    seconds: float = 0.0
    fault: Exception | None = None


def pack(content: object) -> bytes:
    import cloudpickle

    return bytes(edition().encode() + cloudpickle.dumps(content))


def probe(scenarios: Scenarios) -> bytes:
    """A digest of the first few values, to the last bit."""
    return hashlib.sha256(part_of(scenarios, slice(PROBED)).values.tobytes()).digest()


def work(model: Parcel, job: Parcel, indices: Ints, rows: Floats | None) -> Outcome:
    """A user's mistake is returned, because Dask would log a raised one as a crash."""
    try:
        with _unpacking:
            solve, blank, stream = _once(_jobs, job, lambda given: _begin(model, given))
        began = time.perf_counter()
        if rows is not None:
            scenarios = with_rows(blank, indices, rows)
        elif stream is not None:
            scenarios = in_memory(replace(stream, indices=indices))
        else:
            return Outcome()
        return Outcome(solve(scenarios), time.perf_counter() - began)
    except (ValueError, ArithmeticError) as error:
        return Outcome(fault=error)


def _begin(model: Parcel, job: Job) -> tuple[Solve, Scenarios, Scenarios | None]:
    return job.prepare(_once(_models, model, lambda given: given)), job.blank, _stream(job.drawing)


def _stream(drawing: bytes | None) -> Scenarios | None:
    """None unless this worker draws what the client does. A module can be missing, or NumPy differ."""
    if drawing is None:
        return None
    try:
        stream, expected = _unpack(drawing)
        return stream if probe(stream) == expected else None
    except Exception:  # the user's own code, which the client will run instead
        return None


def _unpack(packed: bytes) -> Any:
    mark = edition().encode()
    if not packed.startswith(mark):
        raise ValueError("a worker has another version of upmdp-gym: install the same one on every machine")
    return pickle.loads(packed[len(mark) :])


def _once(kept: dict[bytes, Kept], parcel: Parcel, make: Callable[[Any], Kept]) -> Kept:
    """What `make` gives for the parcel's content. The most recently used are kept."""
    name, packed = parcel
    kept[name] = kept.pop(name) if name in kept else make(_unpack(packed))
    if len(kept) > _KEPT:
        del kept[next(iter(kept))]
    return kept[name]
