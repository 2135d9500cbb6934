"""Takes a model from disk, or builds and keeps it. A cache that cannot be read or written costs only time."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import platformdirs

from ...._dynamics import Source
from ...._files import atomic_write
from . import process, stored


def folder() -> Path:
    return Path(os.environ.get("UPMDP_CACHE") or platformdirs.user_cache_dir("upmdp-gym", appauthor=False))


def built(content: dict[str, Any], name: str, max_states: int, *, use_cache: bool) -> Source:
    """Every reachable state of the model whose "language", "text" and "constants" are in `content`."""
    key = hashlib.sha256(json.dumps([stored.VERSION, content], sort_keys=True).encode()).hexdigest()
    build = partial(process.build, {**content, "max_states": max_states}, key)
    source = stored.as_source(_cached(key, build) if use_cache else build(), name)
    if source.dynamics.n_states > max_states:
        raise ValueError(process.too_large(max_states))
    return source


def _cached(key: str, build: Callable[[], stored.Bytes]) -> stored.Bytes:
    """There is no lock to go stale: processes that miss at once each build, and write the same bytes."""
    path = folder() / f"{key}.model"
    data = stored.read(path, key)
    if data is None:
        data = build()
        with suppress(OSError, ValueError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_write(path) as file:
                file.write(data.data)
    return data
