"""`from_prism` and `from_jani`."""

import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path

import numpy as np

from ..._checks import whole
from ..._dynamics import Source
from ..._files import read_text
from ..._model import MAX_STATES, UPMDP, with_property
from ..._properties import Question, read_question
from ..._scenarios import DistributionLike
from . import building, jani, prism
from .constants import Declared, to_open

Constants = Mapping[str, bool | int | float]


def from_prism(
    path: str | os.PathLike[str],
    property: str | os.PathLike[str],
    *,
    constants: Constants | None = None,
    distribution: DistributionLike | None = None,
    discount: float = 1.0,
    spread: float = 0.0,
    max_states: int = MAX_STATES,
    cache: bool = True,
    horizon: int | None = None,
    uncertain: Sequence[str] = (),
) -> UPMDP:
    """The MDP or Markov chain in a PRISM file, with a property in PRISM syntax or from a property file.

    `constants` sets constants of the model or the property file, in place of any value that they have there.
    The parameters are the real constants that have no value, and those that `distribution` or `uncertain`
    names. A model with more than `max_states` reachable states is refused. With `cache`, the built model is
    kept on disk for the next call.

    A deadlock loops for ever. With several initial states, a value is the mean over them.
    """
    text, question = prism.without_comments(read_text(path)), read_question(property)
    with _about(Path(path).name):
        own, question, changed = _settings(
            prism.declared_in(text), question, constants, distribution, uncertain
        )
    source = prism_source(
        prism.opened(text, changed), Path(path).name, own, max_states=max_states, cache=cache
    )
    source = replace(source, name=Path(path).stem, overridden=tuple(name for name in changed if name in own))
    model = with_property(source, question, max_states=max_states)
    return model.replace(distribution=distribution, discount=discount, spread=spread, horizon=horizon)


def from_jani(
    path: str | os.PathLike[str],
    property: str | os.PathLike[str],
    *,
    constants: Constants | None = None,
    distribution: DistributionLike | None = None,
    discount: float = 1.0,
    spread: float = 0.0,
    max_states: int = MAX_STATES,
    cache: bool = True,
    horizon: int | None = None,
    uncertain: Sequence[str] = (),
) -> UPMDP:
    """Like `from_prism`, for a JANI file. `property` may also be the name of a property in that file.

    Transient Boolean variables are labels, and transient numbers are reward structures.
    """
    text, name = read_text(path), Path(path).name
    with _about(name):
        document = jani.parse(text)
        is_name = isinstance(property, str) and (
            property in jani.property_names(document)
            or not ("[" in property or os.path.isfile(property.split("#")[0]))
        )
    question = Question(str(property)) if is_name else read_question(property)
    with _about(name):
        own, question, changed = _settings(
            jani.declared_in(document), question, constants, distribution, uncertain
        )
    jani.remove_values(document, changed)
    source = _source("jani", json.dumps(document) if changed else text, name, own, max_states, cache)
    writer = jani.Writer(document)
    if is_name:
        with _about(name):
            question = Question(writer.property(question.text, one_start=np.count_nonzero(source.start) == 1))
            for key, (reward, ending) in writer.rewards.items():
                source = jani.with_reward(source, key, reward, ending)
    rewards = {
        key: entries
        for key, entries in source.rewards.items()
        if not key.endswith((jani.STEPS, jani.EXIT)) or f'"{key}"' in question.text
    }
    source = replace(
        source,
        name=Path(path).stem,
        formulas=writer.formulas(),
        rewards=rewards,
        overridden=tuple(name for name in changed if name in own),
    )
    model = with_property(source, question, max_states=max_states)
    return model.replace(distribution=distribution, discount=discount, spread=spread, horizon=horizon)


def _settings(
    declared: Declared,
    question: Question,
    constants: Constants | None,
    distribution: DistributionLike | None,
    uncertain: Sequence[str],
) -> tuple[Constants, Question, list[str]]:
    """The model's given constants, the question with its own, and the constants whose value gives way."""
    if isinstance(uncertain, str) or not np.iterable(uncertain):
        raise ValueError(f"uncertain must be a list of names, as in ['p']; got {uncertain!r}")
    given = dict(_plain(constants))
    theirs = {name: given.pop(name) for name in question.constants if name in given and name not in declared}
    keys = distribution if isinstance(distribution, Mapping) else ()
    named = [name for key in keys for name in (key if isinstance(key, tuple) else [key]) if name in declared]
    return given, question.with_constants(theirs), to_open(declared, given, [*uncertain, *named])


def prism_source(
    text: str,
    name: str,
    constants: Constants | None = None,
    *,
    max_states: int = MAX_STATES,
    cache: bool = True,
) -> Source:
    """Every reachable state of a PRISM program."""
    text = prism.without_comments(text)
    source = _source("prism", text, name, constants, max_states, cache)
    return replace(source, formulas=prism.formulas_in(text))


def _source(
    language: str, text: str, name: str, constants: Constants | None, limit: int, cache: bool
) -> Source:
    limit = min(whole("max_states", limit, 1), 2**31 - 2)
    if not isinstance(cache, bool):
        raise ValueError(f"cache must be True or False (UPMDP_CACHE sets its folder); got {cache!r}")
    content = {"language": language, "text": text, "constants": _plain(constants)}
    with _about(name):
        return building.built(content, name, limit, use_cache=cache)


@contextmanager
def _about(name: str) -> Iterator[None]:
    """Puts the model's name before a refusal."""
    try:
        yield
    except building.MissingStorm:
        raise
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _plain(constants: Constants | None) -> Constants:
    if constants is None:
        return {}
    if not isinstance(constants, Mapping):
        raise ValueError(f"constants must map names to values, as in {{'N': 8}}; got {constants!r}")
    plain: dict[str, bool | int | float] = {}
    for name, value in constants.items():
        if isinstance(value, bool | np.bool_):
            plain[str(name)] = bool(value)
        elif isinstance(value, Real) and abs(value) < 2**63 and not math.isnan(value):
            plain[str(name)] = int(value) if isinstance(value, Integral) else float(value)
        else:
            raise ValueError(
                f"the constant {name} must be True, False or a number below 2**63; got {value!r}"
            )
    return plain
