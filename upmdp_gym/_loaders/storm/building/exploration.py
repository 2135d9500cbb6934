"""Has Storm explore a model with its parameters; and meanwhile with floats, which can stop early."""

import os
import re
import signal
import time
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import stormpy
from stormpy import developer

from ...._checks import ROUNDING
from ..corrections import NOT_WHOLE
from ..parsed_model import Program
from .forking import Child
from .process import too_large

_LISTING_SECONDS = 60
_FASTEST = 1_000_000  # states a second. No build passes its limit sooner, so the count can wait
_QUOTED = re.compile(r"The update (.*) leads to|for command '(.*)' \(actually|probabilities in '(.*)'")
_NOT_RATIONAL = ("bad_any_cast", "cannot be translated into a rational function", "Exponent of power")


def explore(program: Program, limit: int, folder: Path) -> tuple[Any, Any, bool]:
    """Storm's model with valuations, the one with rewards (often the same), and whether sums were checked."""
    try:
        if program.lists_initial_states:
            # The limit does not stop Storm from listing the initial states, slowly and without end.
            signal.alarm(_LISTING_SECONDS)
            _with_floats(program.instance(), 1)
            signal.alarm(0)
        try:
            with Child(partial(_stop_if_too_large, program, limit, folder, os.getpid())):
                return *_parametric(program, checked=True), True
        except RuntimeError as error:
            in_range = _survey(program, limit)
            # Storm wants a sum of exactly 1, which 0.3333333333333333 + 0.6666666666666666 is not.
            total = re.search(r"actually sum to (\d+/\d+)\)", str(error))
            if not total or abs(Fraction(total[1]) - 1) > ROUNDING:
                raise
            if not in_range:
                raise ValueError(
                    "an update takes a variable out of its range. To be told which, first make this sum "
                    f"exact: {_explained(str(error), program)}"
                ) from None
        return *_parametric(program, checked=False), False
    except RuntimeError as error:
        raise ValueError(_explained(str(error), program)) from None


def _stop_if_too_large(program: Program, limit: int, folder: Path, builder: int) -> None:
    """Ends the process `builder` with a refusal. Any other fault, the builder meets too."""
    time.sleep(limit / _FASTEST)
    try:
        _survey(program, limit)
    except ValueError as error:
        (folder / "too large").write_text(str(error), encoding="utf-8")
        (folder / "too large").rename(folder / "refusal")  # whole or not at all
        if os.getppid() == builder:
            os.kill(builder, signal.SIGKILL)


def _survey(program: Program, limit: int) -> bool:
    """Refuses a model with too many states. Tells whether every update stays in range."""
    built = _with_floats(program.instance(), limit + 2, catching=True)
    labels = built.labeling
    strays = labels.contains_label("out_of_bounds") and not labels.get_states("out_of_bounds").empty()
    if built.nr_states - strays > limit:
        raise ValueError(too_large(limit))
    return not strays


def _with_floats(model: Any, limit: int, *, catching: bool = False) -> Any:
    """With `catching`, updates that leave a variable's range lead to one extra state."""
    options = developer.BuilderOptions(build_all_reward_models=False, build_all_labels=False)
    options.set_add_out_of_bounds_state(catching)
    exploration = developer.ExplicitModelBuilderOptions[float]()
    exploration.exploration_state_limit = limit
    description = developer.SymbolicModelDescription(model)
    return developer.make_explicit_model_builder[float](description, options, None, exploration).build()


def _parametric(program: Program, *, checked: bool) -> tuple[Any, Any]:
    def build(model: Any, *, valuations: bool, kind: Any = stormpy.RationalFunction) -> Any:
        options = developer.BuilderOptions(build_all_reward_models=True, build_all_labels=True)
        options.set_exploration_checks(checked and kind is not float)
        options.set_build_choice_labels()
        options.set_build_state_valuations(valuations)
        options.set_build_choice_origins(not program.is_chain)
        return stormpy.build_model[kind](model, options=options)

    if program.reads_reals:
        model = build(program.instance(), valuations=True, kind=float)
    else:
        model = build(program.model(), valuations=True)
    if program.with_rewards is None:
        return model, model
    whole = build(program.with_rewards(), valuations=False)
    if (whole.nr_states, whole.nr_transitions) != (model.nr_states, model.nr_transitions):
        raise ValueError("the model's transitions depend on a transient variable that holds a reward")
    return model, whole


def _explained(message: str, program: Program) -> str:
    if any(sign in message for sign in _NOT_RATIONAL):
        return "a probability or a reward uses a logarithm, a root or another function that is not rational"
    if "not have a single initial state" in message:
        return "no state satisfies the model's initial condition"
    if total := re.search(r"for some command \(actually sum to (.*)\)", message):
        suspects = f": see {' or '.join(program.suspects[:3])}" if program.suspects else ""
        return f"the probabilities of some synchronised commands sum to {total[1]}, not 1{suspects}"
    quoted = _QUOTED.search(message)
    places = [place for text, place in program.places if quoted and quoted[quoted.lastindex or 0] in text]
    message = re.sub(r"^\w+Exception: ", "", message)
    if found := re.search(rf"value \({NOT_WHOLE}\) for the variable '(.*)'", message):
        message = f"an update assigns a fraction to the integer {found[1]}; round it with floor"
    return f"in {' or '.join(places[:3])}: {message}" if places else message
