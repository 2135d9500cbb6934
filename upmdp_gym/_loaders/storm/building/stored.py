"""A built model as bytes: a checksum, a JSON header and plain arrays. Nothing in it is executed."""

import hashlib
import json
import math
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._dynamics import Dynamics, RationalFunctions, Source

VERSION = 6  # raise it whenever the same text would be built or stored differently
Arrays = dict[str, NDArray[Any]]
Bytes = NDArray[np.uint8]
_DIGEST, _ALIGNMENT = 32, 8


def write(path: Path, key: str, header: dict[str, Any], arrays: Arrays) -> None:
    layout = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    text = json.dumps({**header, "arrays": layout}).encode()
    # With the key in the checksum, another model's entry counts as damaged.
    digest = hashlib.sha256(key.encode())
    with open(path, "wb") as file:
        file.seek(_DIGEST)
        heading = len(text).to_bytes(_ALIGNMENT, "little") + text
        for data in chain([heading], (array.tobytes() for array in arrays.values())):
            for piece in (data, bytes(-len(data) % _ALIGNMENT)):
                digest.update(piece)
                file.write(piece)
        file.seek(0)
        file.write(digest.digest())


def read(path: Path, key: str) -> Bytes | None:
    """A file's bytes, or None if it is missing or damaged."""
    try:
        data = np.fromfile(path, dtype=np.uint8)
    except OSError:
        return None
    digest = hashlib.sha256(key.encode())
    digest.update(data[_DIGEST:].data)
    return data if digest.digest() == data[:_DIGEST].tobytes() else None


def as_source(data: Bytes, name: str) -> Source:
    start = _DIGEST + _ALIGNMENT
    end = start + int.from_bytes(data[_DIGEST:start].tobytes(), "little")
    header = json.loads(data[start:end].tobytes())
    arrays = {}
    for array, (dtype, shape) in header["arrays"].items():
        start = end + -end % _ALIGNMENT
        end = start + np.dtype(dtype).itemsize * math.prod(shape)
        # Copies, so that a model that keeps one array does not keep them all.
        arrays[array] = data[start:end].view(dtype).reshape(shape).copy()
    dynamics = Dynamics(
        RationalFunctions(header["parameters"], _tuples(header["polynomials"]), _tuples(header["entries"])),
        arrays["indptr"],
        arrays["successors"],
        arrays["expressions"],
        tuple(header["actions"]),
        tuple(header["variables"]),
        arrays["valuations"].astype(np.int64),
        dict(zip(header["labels"], arrays["labels"], strict=True)),
        (tuple(header["choices"]), arrays["choices"].astype(np.int32)) if "choices" in arrays else None,
        {variable: tuple(words) for variable, words in header["value_names"].items()},
    )
    initial = dynamics.labels["init"]
    rewards = dict(zip(header["rewards"], arrays["rewards"].astype(np.int32), strict=True))
    return Source(
        name, dynamics, initial / initial.sum(), rewards, header["constants"], is_chain=header["is_chain"]
    )


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
