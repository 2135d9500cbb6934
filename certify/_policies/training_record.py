"""A policy's training provenance as plain fields and named arrays, which every policy format stores."""

import base64
from collections.abc import Callable
from typing import Any

import numpy as np

from upmdp_gym import Origin, Provenance
from upmdp_gym._scenarios import pool_of, recorded_names, recorded_values, was_picked

# Gives the array of a name, a dtype and a shape.
Fetch = Callable[[str, type, tuple[int, ...]], np.ndarray]

FIELDS = {"source": str, "content": str}
FIELDS_SINCE_2 = {"columns": [str], "picked": bool, "is_pool": bool}

# An attribute of a Stable-Baselines3 model, which its zip keeps as plain JSON.
_ATTRIBUTE, _VERSION = "upmdp_training", 1


def flattened(training: tuple[Provenance, ...]) -> list[tuple[dict[str, Any], dict[str, np.ndarray]]]:
    """Each set's fields and arrays. A pool comes just before the set that was picked from it."""

    def entries(part: Provenance, is_pool: bool) -> list[tuple[dict[str, Any], dict[str, np.ndarray]]]:
        names, values, pool = recorded_names(part), recorded_values(part), pool_of(part)
        fields = vars(part.origin) | {"columns": names, "picked": was_picked(part), "is_pool": is_pool}
        arrays: dict[str, np.ndarray] = {"indices": part.indices, "digests": part.digests}
        arrays |= {} if values is None else {"values": values}
        return [*([] if pool is None else entries(pool, True)), (fields, arrays)]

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


def training_as_json(training: tuple[Provenance, ...]) -> list[dict[str, Any]]:
    """Seeds and arrays are text, because many JSON tools round large integers."""
    return [
        fields
        | {"seed": "" if fields["seed"] is None else str(fields["seed"])}
        | {name: packed(array) for name, array in arrays.items()}
        for fields, arrays in flattened(training)
    ]


def training_from_json(given: list[dict[str, Any]]) -> tuple[Provenance, ...]:
    def entry(fields: dict[str, Any]) -> tuple[dict[str, Any], int, Fetch]:
        def fetch(name: str, dtype: type, shape: tuple[int, ...]) -> np.ndarray:
            return unpacked(fields[name], dtype).reshape(shape)

        seed = int(fields["seed"]) if fields["seed"] else None
        return fields | {"seed": seed}, len(unpacked(fields["indices"], np.int64)), fetch

    return restored([entry(fields) for fields in given])


def record_training(network: Any, training: tuple[Provenance, ...]) -> None:
    """Lets a Stable-Baselines3 model remember its scenarios, also through `save` and `load`."""
    record = {"version": _VERSION, "began": network.start_time, "training": training_as_json(training)}
    setattr(network, _ATTRIBUTE, record)


def recorded_training(network: Any) -> tuple[Provenance, ...]:
    if (record := getattr(network, _ATTRIBUTE, None)) is None:
        return ()
    try:
        version = record["version"]
        if version == _VERSION:
            return training_from_json(record["training"])
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"the model's record of its training scenarios ({_ATTRIBUTE}) is damaged") from None
    raise ValueError(f"the model's {_ATTRIBUTE} has version {version}, and not {_VERSION}: upgrade upmdp-gym")


def is_record_whole(network: Any) -> bool:
    """Whether it has a record, and has not learnt since. Each call of `learn` notes when it began."""
    record = getattr(network, _ATTRIBUTE, None)
    return isinstance(record, dict) and record.get("began") == network.start_time


def packed(array: np.ndarray) -> str:
    return base64.b64encode(array.astype(f"<{array.dtype.kind}8").tobytes()).decode()


def unpacked(text: str, dtype: type) -> np.ndarray:
    stored = np.dtype(dtype).newbyteorder("<")
    return np.frombuffer(base64.b64decode(text, validate=True), dtype=stored).astype(dtype)
