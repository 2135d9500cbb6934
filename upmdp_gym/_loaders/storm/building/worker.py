"""The process that runs Storm, which `launch.py FOLDER` starts.

It reads FOLDER/request, and writes either FOLDER/result or FOLDER/refusal.
"""

import json
import re
import resource
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import stormpy
from stormpy import developer

from ...._arrays import Bools, narrowed
from ...._checks import ROUNDING
from ...._dynamics import Dynamics
from ...._prism_expressions import TOO_DEEP
from ..jani import jani_program
from ..parsed_model import MARK, Program
from ..prism import prism_program
from . import stored
from .actions import chain_actions, decision_actions
from .assemble import assemble
from .drn import read_drn
from .exploration import explore
from .forking import end_with_parent, while_written
from .process import divides_by_zero, out_of_memory, report


def main(folder: Path) -> None:
    request = json.loads((folder / "request").read_text())
    _confine(request["memory"])
    sys.setrecursionlimit(20_000)  # a sum of n terms is a tree of depth n
    try:
        program, (model, whole, checked) = _explored(request, folder)
        report(folder, "reading the transitions")
        header, arrays = _built(program, model, whole, folder, split=request["language"] == "jani")
        stored.write(
            folder / "result", request["key"], json.loads(json.dumps(header).replace(MARK, "")), arrays
        )
        if not checked:
            _check_sums(stored.as_source(np.fromfile(folder / "result", dtype=np.uint8), "").dynamics)
        return
    except MemoryError:
        refusal = out_of_memory(request["memory"])
    except RecursionError:
        refusal = TOO_DEEP
    except (ValueError, RuntimeError, stormpy.exceptions.StormError) as error:
        refusal = re.sub(r"^\w+Exception: ", "", str(error)).replace(str(folder / "model"), "the model")
        refusal = refusal.replace("Parsing error at", "syntax error at line").strip()[:1000]
        if refusal.lower().startswith("division by zero"):
            refusal = divides_by_zero(request)
        elif refusal in ("std::exception", "std::bad_alloc"):  # all that a failed allocation may leave
            refusal = f"Storm failed and gave no cause. Most likely, {out_of_memory(request['memory'])}"
    (folder / "refusal").write_text(refusal.replace(MARK, ""), encoding="utf-8", errors="replace")


def _explored(request: dict[str, Any], folder: Path) -> tuple[Program, tuple[Any, Any, bool]]:
    text, constants, limit = request["text"], request["constants"], request["max_states"]
    is_prism = request["language"] == "prism"
    program = prism_program(text, constants, folder) if is_prism else jani_program(text, constants)
    report(folder, "exploring the states")
    try:
        return program, explore(program, limit, folder)
    except ValueError as error:
        if not is_prism or not re.search("out.of.(bounds|its range)", str(error)):
            raise
        with suppress(ValueError, RuntimeError):  # the first refusal quotes the update as it was written
            program = prism_program(text, constants, folder, spares=True)
            return program, explore(program, limit, folder)
        raise


def _confine(memory: int) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # This fails where a lower hard limit holds already, and on systems without such a limit.
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_AS, (memory, resource.getrlimit(resource.RLIMIT_AS)[1]))
    end_with_parent()


def _built(
    program: Program, model: Any, whole: Any, folder: Path, *, split: bool
) -> tuple[dict[str, Any], stored.Arrays]:
    size = model.nr_states
    with while_written(folder / "drn", partial(_export, whole, folder / "drn")) as file:
        variables, value_names, columns = _valuations(program, model)
        names = sorted(model.labeling.get_labels())
        labels = {name: _mask(model.labeling.get_states(name), size) for name in names}
        explicit = read_drn(file)
    if len(explicit.successors) != whole.nr_transitions:  # Storm does not notice a failed write
        raise ValueError("Storm could not write out the whole model: the temporary folder may be full")
    explicit.labels[:] = [label.replace(MARK, "") for label in explicit.labels]
    if program.is_chain:
        actions = chain_actions(size)
    else:
        actions = decision_actions(explicit, labels["deadlock"], program.commands(whole.choice_origins))
    header, arrays = assemble(explicit, actions, program.parameters, program.rewards, split=split)
    header |= {
        "variables": variables,
        "value_names": value_names,
        "labels": list(labels),
        "constants": program.constants,
        "is_chain": program.is_chain,
    }
    return header, {**arrays, "valuations": columns, "labels": np.array(list(labels.values()))}


def _export(model: Any, path: Path) -> None:
    """Without the states' variables, which would take longer to print than the states took to find."""
    components = developer.storage.SparseModelComponents[stormpy.RationalFunction]
    parts = components(model.transition_matrix, type(model.labeling)(model.nr_states), model.reward_models)
    if model.has_choice_labeling():
        parts.choice_labeling = model.choice_labeling
    developer.export_sparse_model_as_drn(
        type(model)(parts), str(path), developer.DirectEncodingExporterOptions()
    )


def _check_sums(dynamics: Dynamics) -> None:
    """Refuses a row whose sum is not 1 and does not change with the parameters."""
    points = np.random.default_rng(0).uniform(size=(2, len(dynamics.table.parameters)))
    rows = np.flatnonzero(dynamics.action_mask)
    first, second = (
        np.add.reduceat(column[dynamics.expressions], dynamics.indptr[rows])
        for column in dynamics.table.evaluate(points).T
    )
    wrong = np.flatnonzero((np.abs(first - second) < 1e-13) & (np.abs(first - 1) > ROUNDING))
    if len(wrong):
        row, total = rows[wrong[0]], first[wrong[0]]
        raise ValueError(f"the probabilities of {dynamics.describe_row(row)} sum to {total:.12g}, not 1")


def _valuations(program: Program, model: Any) -> tuple[list[str], dict[str, list[str]], Any]:
    valuations = model.state_valuations
    found = {variable.name: variable for variable in valuations.get_all_variables()}
    # Storm replaces an array by a variable for each element.
    names = {own: name for own, name in program.variables.items() if own in found and name}
    names |= {own: own for own in sorted(found) if own not in program.variables}
    value_names = dict(program.value_names)
    columns = np.empty((model.nr_states, len(names)), dtype=np.int64)
    for column, (own, name) in enumerate(names.items()):
        if found[own].has_boolean_type():
            value_names[name] = ["false", "true"]
            columns[:, column] = _mask(valuations.get_boolean_values(found[own]), model.nr_states)
        else:
            columns[:, column] = valuations.get_int64_values(found[own])
    return list(names.values()), value_names, narrowed(columns)


def _mask(bits: Any, size: int) -> Bools:
    """A bit vector's text is its length and then 64 bits to a number, highest first."""
    words = np.array([int(word) for word in bits.store_as_string().split()[1:]], dtype=">u8")
    return np.unpackbits(words.view(np.uint8))[:size].astype(bool)
