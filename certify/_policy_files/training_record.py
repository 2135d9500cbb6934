"""A policy's training provenance as plain fields and named arrays, which every policy format stores."""

from collections.abc import Callable
from typing import Any

import numpy as np

from upmdp_gym import Origin, Provenance

# Gives the array of a name, a dtype and a shape.
Fetch = Callable[[str, type, tuple[int, ...]], np.ndarray]

FIELDS = {"source": str, "content": str}
FIELDS_SINCE_2 = {"columns": [str], "picked": bool, "is_pool": bool}


def flattened(training: tuple[Provenance, ...]) -> list[tuple[dict[str, Any], dict[str, np.ndarray]]]:
    """Each set's fields and arrays. A pool comes just before the set that was picked from it."""

    def entries(part: Provenance, is_pool: bool) -> list[tuple[dict[str, Any], dict[str, np.ndarray]]]:
        fields = vars(part.origin) | {"columns": part._columns, "picked": part._picked, "is_pool": is_pool}
        arrays: dict[str, np.ndarray] = {"indices": part.indices, "digests": part.digests}
        arrays |= {} if part._values is None else {"values": part._values}
        return [*([] if part._pool is None else entries(part._pool, True)), (fields, arrays)]

    return [entry for part in training for entry in entries(part, False)]


def restored(entries: list[tuple[dict[str, Any], int, Fetch]]) -> tuple[Provenance, ...]:
    """From each set's fields, size and arrays. Version 1 has none of `FIELDS_SINCE_2`."""
    training, pool = [], None
    for fields, n, fetch in entries:
        columns = tuple(fields.get("columns", ()))
        values = fetch("values", np.float64, (n, len(columns))) if columns else None
        if values is not None and not np.isfinite(values).all():
            raise ValueError("a training scenario has a value that is not finite")
        origin = Origin(fields["seed"], fields["source"], fields["content"])
        indices, digests = fetch("indices", np.int64, (n,)), fetch("digests", np.uint64, (n,))
        part = Provenance(origin, indices, digests, columns, values, fields.get("picked", False), pool)
        if fields.get("is_pool") and pool is not None:
            raise ValueError("a pool of training scenarios has a pool of its own")
        pool = part if fields.get("is_pool") else None
        if pool is None:
            training.append(part)
    return tuple(training)
