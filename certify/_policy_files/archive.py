"""Plain arrays in an .npz file, read without trusting it.

`numpy.load` allocates whatever a header asks for, and fails on damage in a dozen different ways.
"""

import json
import math
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from upmdp_gym import UPMDP
from upmdp_gym._envs import model_of
from upmdp_gym._files import atomic_write

from .._arguments import Path

MOST_BYTES = 2 << 30  # of all arrays together, unpacked
_HEADER = re.compile(
    rb"\x93NUMPY\x01\x00..\{'descr': '([<>|](?:[iu][1248]|f8))', 'fortran_order': False, "
    rb"'shape': \(((?:\d{1,18},? ?){0,2})\), \} *\n",
    re.DOTALL,
)
_LONGEST_HEADER = 256


def model_after_path(function: str, model: Any) -> UPMDP:
    if isinstance(model, str | os.PathLike):
        raise ValueError(f"{function} takes a path and then a model; got {type(model).__name__} second")
    return model_of(model)


class Damaged(ValueError):
    """A file is not as we write it."""


def write_archive(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """Equal arrays give equal files."""
    if sum(array.nbytes + _LONGEST_HEADER for array in arrays.values()) > MOST_BYTES:
        raise ValueError(f"a saved policy holds at most {MOST_BYTES >> 30} GiB")
    with (
        atomic_write(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as entry:
                np.lib.format.write_array(entry, np.asarray(array, order="C"), (1, 0), allow_pickle=False)


def json_array(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value).encode(), dtype=np.uint8)


@contextmanager
def read_archive(path: Path) -> Iterator["Archive"]:
    """An open archive. Every fault of the file becomes a ValueError that names it."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"expected the path of a saved policy; got {type(path).__name__}")
    name = os.fspath(path)
    if not os.path.isfile(path):
        raise ValueError(f"cannot read {name}: {'it is not a' if os.path.exists(path) else 'no such'} file")
    try:
        with _unzipping():
            file = zipfile.ZipFile(path)
        with file:
            if sum(entry.file_size for entry in file.infolist()) > MOST_BYTES:
                raise Damaged(f"it unpacks to more than {MOST_BYTES >> 30} GiB")
            yield Archive(file)
    except PermissionError as error:
        raise ValueError(f"cannot read {name}: {error.strerror}") from None
    except Damaged as error:
        raise ValueError(f"{name} is damaged, or is not a saved policy: {error}") from None


class Archive:
    def __init__(self, file: zipfile.ZipFile) -> None:
        self._file = file

    def array(self, name: str, kinds: str, shape: tuple[int, ...]) -> np.ndarray:
        """A read-only array of this shape, whose `dtype.kind` is one of `kinds`."""
        array = self._read(name, 8 * math.prod(shape))
        if array.dtype.kind not in kinds or array.shape != shape:
            raise Damaged(f"{name!r} is {array.dtype} of shape {array.shape}")
        return array

    def json(self, name: str, most_bytes: int) -> Any:
        text = self._read(name, most_bytes).tobytes()
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            raise Damaged(f"{name!r} is not readable as JSON") from None

    def _read(self, name: str, most_bytes: int) -> np.ndarray:
        try:
            entry = self._file.getinfo(f"{name}.npy")
        except KeyError:
            raise Damaged(f"it has no {name!r}") from None
        if entry.file_size > most_bytes + _LONGEST_HEADER:
            raise Damaged(f"{name!r} is too large, at {entry.file_size:,} bytes")
        # Only these two can be unpacked up to a limit.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise Damaged(f"{name!r} is compressed by an unsupported method")
        with _unzipping(), self._file.open(entry) as stream:
            content = stream.read(entry.file_size)
        header = _HEADER.match(content[:_LONGEST_HEADER])
        if header is None:
            raise Damaged(f"{name!r} is not a plain array of numbers")
        dtype, shape = np.dtype(header[1].decode()), tuple(map(int, re.findall(rb"\d+", header[2])))
        try:
            array = np.frombuffer(content, dtype, offset=header.end()).reshape(shape)
        except ValueError:
            raise Damaged(f"{name!r} does not have the size that it declares") from None
        return array.astype(dtype.newbyteorder("="), copy=False)


@contextmanager
def _unzipping() -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        ValueError,
        OverflowError,
    ) as error:
        raise Damaged(f"it is not a complete .npz archive ({str(error)[:80] or 'it ends early'})") from None
