"""What an exported policy holds beside its rules: the version, the model and the training provenance."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from upmdp_gym import UPMDP, Provenance
from upmdp_gym._arrays import Floats
from upmdp_gym._model import dynamics_of, model_source

from .._policies import (
    BUCKETS,
    FIELDS,
    FIELDS_SINCE_2,
    POINTS,
    DeterministicPolicy,
    Policy,
    fingerprint,
    packed,
    tables,
    training_as_json,
    training_from_json,
    unpacked,
)

VERSION = 2
SETTINGS = {"model": str, "objective": str, "discount": float, "spread": float}
_FORM = {
    "settings": SETTINGS | {"discount": float | int, "spread": float | int},
    "members": [str],
    "fingerprint": str,
    "training": [FIELDS | {"seed": str, "indices": str, "digests": str}],
}


@dataclass(frozen=True, eq=False)
class Record:
    """The default stands for a file that has none."""

    settings: dict[str, Any] | None = None
    kinds: tuple[str, ...] = ()  # of the members
    sums: Floats | None = None  # the model's fingerprint
    training: tuple[Provenance, ...] = ()

    def check(self, model: UPMDP, source: str) -> None:
        if self.settings and self.sums is not None and not fingerprint(dynamics_of(model)).matches(self.sums):
            raise ValueError(
                f"{source} was saved for a different model ({self.settings['model']!r}) than this "
                f"{model.name}: their states, transitions or parameters differ{same_constants(model)}"
            )


def same_constants(model: UPMDP) -> str:
    """A remedy, for a model from a file that has constants."""
    if (source := model_source(model)) is None or not source.constants:
        return ""
    return ". Set the same constants as then, and make the same ones uncertain (--uncertain, or uncertain=)"


def settings(model: UPMDP) -> dict[str, Any]:
    """What a file records of a model, beside its dynamics."""
    values = model.name, model.objective, model.discount, model.spread
    return dict(zip(SETTINGS, values, strict=True)) | {"horizon": model.horizon}


def record_of(model: UPMDP, policy: Policy) -> dict[str, Any]:
    """As JSON. Seeds and arrays are text, because many JSON tools round large integers."""
    return {
        "settings": settings(model),
        "members": [
            "deterministic" if isinstance(m, DeterministicPolicy) else "behavioural" for m in tables(policy)
        ],
        "fingerprint": packed(fingerprint(dynamics_of(model)).sums),
        "training": training_as_json(policy.training),
    }


def read_record(given: Any, version: float, source: str) -> Record:
    try:
        if not conforms(given, _FORM) or (version > 1 and not conforms(given["training"], [FIELDS_SINCE_2])):
            raise ValueError("a field is missing")
        training = training_from_json(given["training"])
        sums = unpacked(given["fingerprint"], np.float64).reshape(POINTS, BUCKETS)
    except (ValueError, KeyError, TypeError):
        raise damaged_record(source) from None
    return Record(given["settings"], tuple(given["members"]), sums, training)


def damaged_record(source: str) -> ValueError:
    return ValueError(
        f"{source}: its record of the model and the training scenarios is damaged or incomplete. Export the "
        "policy again; with the record removed it loads, but nothing then keeps it from those scenarios"
    )


def check_version(version: Any, source: str) -> None:
    if type(version) not in (int, float) or not version >= 1:
        raise ValueError(f"{source}: its format version must be a number, such as {VERSION}")
    if version > VERSION:
        raise ValueError(f"{source} has format version {version}, newer than {VERSION}: upgrade upmdp-gym")


def parse_json(text: str, source: str) -> Any:
    """Refuses a repeated key, of which the standard reader would keep the last."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in pairs:
            if key in result:
                raise ValueError(f"an object has the key {key[:40]!r} twice")
            result[key] = value
        return result

    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{source}, line {error.lineno}, column {error.colno}: not JSON ({error.msg})"
        ) from None
    except RecursionError:
        raise ValueError(f"{source} is nested too deeply to be a policy") from None
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None


def conforms(value: Any, form: Any) -> bool:
    """A dict stands for an object with these fields (or with any, if its key is str), a list for an array."""
    if isinstance(form, list):
        return isinstance(value, list) and all(conforms(item, form[0]) for item in value)
    if not isinstance(form, dict):
        return isinstance(value, form)
    if not isinstance(value, dict):
        return False
    if str in form:
        return all(conforms(item, form[str]) for item in value.values())
    return all(name in value and conforms(value[name], part) for name, part in form.items())
