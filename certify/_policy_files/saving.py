"""Saved policies. docs/files.md describes the format."""

from __future__ import annotations

import os
import zipfile
from typing import Any

import numpy as np

from upmdp_gym import UPMDP
from upmdp_gym._arrays import narrowed
from upmdp_gym._checks import listing
from upmdp_gym._envs import ModelLike
from upmdp_gym._model import dynamics_of

from .._arguments import Path, PolicyLike
from .._policies import (
    BUCKETS,
    FIELDS,
    FIELDS_SINCE_2,
    POINTS,
    BehaviouralPolicy,
    Controller,
    DeterministicPolicy,
    Fetch,
    MixedPolicy,
    Policy,
    Renumbering,
    as_played,
    as_policy,
    choice_keys,
    fingerprint,
    fitted,
    flattened,
    match_actions,
    match_states,
    memory_of,
    restored,
    state_keys,
    tables,
)
from .archive import (
    MOST_BYTES,
    Archive,
    Damaged,
    json_array,
    model_after_path,
    read_archive,
    write_archive,
)
from .as_csv import csv_record, read_csv, write_csv
from .as_json import json_record, read_json, write_json
from .counter import controller_from, counted
from .record import SETTINGS, conforms, same_constants, settings

VERSION = 2
_HEADER_BYTES = 1 << 20
_HEADER = {
    "settings": SETTINGS,
    "states": int,
    "actions": int,
    "mixed": bool,
    "members": [str],
}
_TRAINING = FIELDS | {"seed": int | None, "n": int}
_MEMORY = {"low": int, "high": int, "otherwise": int, "counted": int}
_NAMES = {"variables": [str], "values": {str: [str]}, "choices": [str]}


def save_policy(path: Path, model: ModelLike, policy: PolicyLike) -> None:
    """Save a policy, with what it was fitted on, as a compressed NumPy archive that `load_policy` reads.

    Parameters
    ----------
    path : str or os.PathLike
        The file to write or replace, usually ending in .npz. No suffix is added. It is written fully or not
        at all.
    model : UPMDP or gymnasium.Env
        The model that the policy is for, or one of its environments.
    policy : Policy, agent, array_like or dict
        A policy object, a fitted agent, an action for each state (S,), the actions' probabilities (S, A), or
        a dict from states to actions, which may be names.

    Raises
    ------
    ValueError
        If the policy does not fit the model, or would unpack to more than 2 GiB.

    Notes
    -----
    The file holds no pickle, and later versions read it. A disabled action is saved as the one that it acts
    as.

    It records the training scenarios, so that certificates still refuse them. That includes their values of
    up to 8 parameters: mind who gets a policy that was fitted on private measurements.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     certify.save_policy(path := pathlib.Path(folder, "policy.npz"), model, [1, 0, 0, 0])
    ...     certify.load_policy(path, model).actions.tolist()
    [1, 0, 0, 0]
    """
    model = model_after_path("save_policy", model)
    policy, dynamics = as_policy(model, policy), dynamics_of(model)
    choice_names, choices = dynamics.choice_names
    played = [as_played(model, member) for member in tables(policy)]
    training = flattened(policy.training)
    header = {
        "settings": settings(model),
        "states": model.n_states,
        "actions": model.n_actions,
        "mixed": isinstance(policy, MixedPolicy),
        "members": ["deterministic" if member.ndim == 1 else "behavioural" for member in played],
        "training": [fields | {"n": len(part["indices"])} for fields, part in training],
    }
    transitions = {}
    if isinstance(policy, Controller):
        memory = memory_of(policy)
        header["members"] = ["behavioural"]
        header["memory"] = {
            "low": memory.low,
            "high": memory.high,
            "otherwise": memory.otherwise,
            "counted": len(memory.keys),
        }
        transitions["counted"] = np.column_stack([*counted(model, memory), memory.changes])
        played = [np.concatenate(played)]
    names = {"variables": dynamics.variables, "values": dict(dynamics.value_names), "choices": choice_names}
    arrays = {
        "version": np.array(VERSION),
        "header": json_array(header),
        "names": json_array(names),
        "valuations": narrowed(dynamics.valuations),
        "choices": narrowed(np.where(model.action_mask, choices, -1)),
        "fingerprint": fingerprint(dynamics).sums,
        "weights": policy.weights if isinstance(policy, MixedPolicy) else np.ones(1),
        **transitions,
    }
    for i, member in enumerate(played):
        arrays[f"member_{i}"] = narrowed(member) if member.ndim == 1 else member
    for i, (_, part) in enumerate(training):
        arrays |= {f"training_{i}_{name}": array for name, array in part.items()}
    if (
        len(arrays["header"]) > _HEADER_BYTES
        or len(arrays["names"]) > _names_bytes(model)
        or _loaded_bytes(header, model) > MOST_BYTES
    ):
        raise ValueError("the policy has too many members, training sets or characters in names to be saved")
    write_archive(path, arrays)


def export_policy(path: Path, model: ModelLike, policy: PolicyLike) -> None:
    """Write a policy as CSV or JSON, with states by their variables and actions by their names.

    People and other programs can read and edit it, and `load_policy` gives back its probabilities exactly.

    Parameters
    ----------
    path : str or os.PathLike
        The file to write or replace. It ends in .csv or .json, which chooses the form. It is written fully or
        not at all.
    model : UPMDP or gymnasium.Env
        The model that the policy is for, or one of its environments.
    policy : Policy, agent, array_like or dict
        A policy object, a fitted agent, an action for each state (S,), the actions' probabilities (S, A), or
        a dict from states to actions, which may be names.

    Raises
    ------
    ValueError
        If the path has another suffix, or the policy does not fit the model.

    Notes
    -----
    A CSV file has a row for each action that the policy may take in each state, and a JSON file a rule for
    each state. Keep the `record` in either: it holds the model's fingerprint and the training scenarios, and
    without it a certificate cannot refuse those. It includes their values of up to 8 parameters, so mind who
    gets a policy that was fitted on private measurements.

    Examples
    --------
    >>> import json
    >>> import pathlib, tempfile
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     certify.export_policy(path := pathlib.Path(folder, "policy.json"), model, [1, 0, 0, 0])
    ...     json.loads(path.read_text())["rules"][0]
    {'state': {'state': 'start'}, 'action': 'jump'}
    """
    model = model_after_path("export_policy", model)
    write = {".csv": write_csv, ".json": write_json}.get(_suffix(path))
    if write is None:
        raise ValueError(f"a policy is exported to a path ending in .csv or .json; got {path!r}")
    write(path, model, as_policy(model, policy))


def load_policy(path: Path, model: ModelLike) -> Policy:
    """Read a policy that was saved or exported, in this version or an earlier one.

    It runs no code from the file.

    Parameters
    ----------
    path : str or os.PathLike
        A file from `save_policy` or `export_policy`, or one in an exported form that was written by hand. A
        name that ends in .json, .csv, .tsv or .txt is read as text, unless it holds an archive.
    model : UPMDP or gymnasium.Env
        The model to load it for, or one of its environments. It must have the same states, actions and
        transitions as the one that the policy was saved for, in any order. Its name, distribution, property,
        rewards, start, horizon, discount and spread may differ.

    Returns
    -------
    Policy
        Of the kind that was saved, in `model`'s numbering, and with the training scenarios that the file
        records.

    Raises
    ------
    ValueError
        If the file is for another model, is damaged, or is of a newer version.

    Notes
    -----
    States are matched by their variables, and actions by their names. Transitions are compared by a
    fingerprint, which can miss a change in one probability of about 1e-11, or 1e-8 in a very large model.

    A text file without its `record` loads for any model that has its states and actions. Like a bare array it
    remembers no training, so a certificate cannot refuse the scenarios that it was fitted on.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     certify.save_policy(path := pathlib.Path(folder, "policy.npz"), model, [1, 0, 0, 0])
    ...     certify.load_policy(path, model.replace(discount=0.9))
    <DeterministicPolicy: 4 states>
    """
    model = model_after_path("load_policy", model)
    if form := _exported(path):
        return fitted((read_json if form == "json" else read_csv)(path, model), model)
    with read_archive(path) as archive:
        header = _header(archive, path)
        renumbering = _renumbering(archive, header, model, path)
        if _loaded_bytes(header, model) > MOST_BYTES:
            raise Damaged(f"it unpacks to more than {MOST_BYTES >> 30} GiB")
        try:
            return fitted(_policy(archive, header, renumbering, model), model)
        except ValueError as error:
            raise Damaged(str(error)) from None


def saved_settings(path: Path) -> dict[str, Any]:
    """The `settings` of the model that a policy was saved for; none for a file without its record."""
    if form := _exported(path):
        return (json_record if form == "json" else csv_record)(path).settings or {}
    with read_archive(path) as archive:
        return dict(_header(archive, path)["settings"])


def _suffix(path: Path) -> str:
    return os.path.splitext(path)[1].lower() if isinstance(path, str | os.PathLike) else ""


def _exported(path: Path) -> str | None:
    """The text form that a file is in. `save_policy` writes an archive under any name."""
    form = {".json": "json", ".csv": "csv", ".tsv": "csv", ".txt": "csv"}.get(_suffix(path))
    return form if form and not zipfile.is_zipfile(path) else None


def _header(archive: Archive, path: Path) -> dict[str, Any]:
    version = int(archive.array("version", "iu", ()))
    if version > VERSION:
        raise ValueError(f"{path} has format version {version}, newer than {VERSION}: upgrade upmdp-gym")
    header = archive.json("header", _HEADER_BYTES)
    form = _HEADER | {"training": [_TRAINING | (FIELDS_SINCE_2 if version > 1 else {})]}
    if version < 1 or not conforms(header, form):
        raise Damaged("its header is not a policy's")
    if "memory" in header and not conforms(header["memory"], _MEMORY):
        raise Damaged("its memory is not a controller's")
    if not header["mixed"] and len(header["members"]) != 1:
        raise Damaged("it does not hold one policy")
    return dict(header)


def _renumbering(archive: Archive, header: dict[str, Any], model: UPMDP, path: Path) -> Renumbering:
    def different(why: str) -> ValueError:
        saved = header["settings"]["model"]
        return ValueError(f"{path} was saved for a different model ({saved!r}) than this {model.name}: {why}")

    dynamics, size = dynamics_of(model), model.n_states
    if header["states"] != size:
        raise different(f"that has {header['states']:,} states, and this has {size:,}")
    names = archive.json("names", _names_bytes(model))
    if not conforms(names, _NAMES):
        raise Damaged("its names are not a model's")
    if sorted(names["variables"]) != sorted(dynamics.variables):
        raise different(
            f"that has the variables {listing(names['variables'])}, and this {listing(model.variables)}"
        )
    # Another numbering may need more action indices than ours, but not without limit.
    if header["actions"] > max(16 * model.n_actions, (1 << 24) // size):
        raise different(f"that has {header['actions']:,} actions, and this has {model.n_actions}")
    valuations = archive.array("valuations", "i", dynamics.valuations.shape)
    choices = archive.array("choices", "i", (size, header["actions"]))
    if not choices.size or not 0 <= choices.max() < len(names["choices"]):
        raise Damaged("a choice has no name")
    for variable, column in zip(names["variables"], valuations.T, strict=True):
        if variable in names["values"] and not 0 <= column.min() <= column.max() < len(
            names["values"][variable]
        ):
            raise Damaged(f"a value of {variable!r} has no name")

    states = match_states(
        state_keys(dynamics.variables, dynamics.valuations, dynamics.value_names),
        state_keys(names["variables"], valuations, names["values"]),
    )
    if states.min() < 0:
        raise different(f"that has nothing like {dynamics.describe_state(int(states.argmin()))}")
    choices = choices[states]
    actions = match_actions(
        choice_keys(*dynamics.choice_names, model.action_mask),
        choice_keys(names["choices"], choices, choices >= 0),
    )
    enabled = model.action_mask.sum(axis=1)
    if (wrong := ((actions >= 0).sum(axis=1) != enabled) | ((choices >= 0).sum(axis=1) != enabled)).any():
        raise different(f"that has other actions in {dynamics.describe_state(int(wrong.argmax()))}")
    if not fingerprint(dynamics).matches(archive.array("fingerprint", "f", (POINTS, BUCKETS))):
        raise different(f"their transitions or parameters differ{same_constants(model)}")
    return Renumbering(states, actions)


def _policy(archive: Archive, header: dict[str, Any], renumbering: Renumbering, model: UPMDP) -> Policy:
    def fetcher(i: int) -> Fetch:
        return lambda name, dtype, shape: archive.array(
            f"training_{i}_{name}", np.dtype(dtype).kind, shape
        ).astype(dtype)

    training = restored([(part, part["n"], fetcher(i)) for i, part in enumerate(header["training"])])
    shape = header["states"], header["actions"]
    if memory := header.get("memory"):
        values = range(memory["low"], memory["high"] + 1)
        stacked = archive.array("member_0", "f", (len(values) * shape[0], shape[1])).reshape(-1, *shape)
        *theirs, changes = archive.array("counted", "i", (memory["counted"], 4)).T
        by_value = {
            value: BehaviouralPolicy(renumbering.behavioural(table))
            for value, table in zip(values, stacked, strict=True)
        }
        ours = renumbering.transitions(*theirs)
        return controller_from(
            model, by_value, ours, changes.tolist(), memory["otherwise"], training, "in it"
        )
    loaded: list[DeterministicPolicy | BehaviouralPolicy] = []
    for i, kind in enumerate(header["members"]):
        if kind == "deterministic":
            actions = renumbering.deterministic(archive.array(f"member_{i}", "i", shape[:1]))
            loaded.append(DeterministicPolicy(actions, training=training))
        else:
            probabilities = renumbering.behavioural(archive.array(f"member_{i}", "f", shape))
            loaded.append(BehaviouralPolicy(probabilities, training=training))
    if not header["mixed"]:
        return loaded[0]
    return MixedPolicy(tuple(loaded), archive.array("weights", "f", (len(loaded),)))


def _names_bytes(model: UPMDP) -> int:
    return (16 << 20) + 256 * model.n_states


def _loaded_bytes(header: dict[str, Any], model: UPMDP) -> int:
    widths = (1 if kind == "deterministic" else model.n_actions for kind in header["members"])
    recorded = (abs(part["n"]) * (2 + len(part.get("columns", ()))) for part in header["training"])
    memory = header.get("memory", {"low": 0, "high": 0})
    return 8 * (model.n_states * sum(widths) * (abs(memory["high"] - memory["low"]) + 1) + sum(recorded))
