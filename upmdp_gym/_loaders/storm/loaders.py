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
    """Load an MDP or a Markov chain with uncertain parameters from a PRISM file.

    The model's parameters are the real constants that have no value, and those that `distribution` or
    `uncertain` names.

    Parameters
    ----------
    path : str or path-like
        The model's file, which may be packed with gzip. Its type must be `mdp` or `dtmc`.
    property : str or path-like
        What a policy is scored on: text in PRISM's syntax, such as `Pmax=? [F "goal"]`, or the path of a
        property file. Choose one of several by its name or its position from 1, as in `"all.props#2"`.
    constants : dict of str to bool, int or float, optional
        Values for constants of the model or the property file, in place of any that they have there. An
        integer or a Boolean needs a value if the model or the property uses it.
    distribution : dict or distribution, optional
        What `model.sample` draws from. A dict has every parameter's name, alone or in a tuple of names,
        and its entries are drawn independently, except that plain lists are the columns of one table. Each
        value is a frozen SciPy distribution, a number, `choice(...)`, a function of `(rng)` or `(rng, n)`,
        a table whose rows are resampled, or a `Distribution`. A real constant that the dict names is a
        parameter, even if the file gives it a value. Without a dict, one such value draws all the
        parameters. By default there is none, and scenarios must be given.
    discount : float, default 1.0
        The probability, in (0, 1], that each step is survived. A property with `G` takes no discount.
    spread : float, default 0.0
        The share of the initial probability, in [0, 1), that is divided evenly among all other states.
    max_states : int, default 10,000,000
        The most states that may be reachable, those behind the goal included, and the most that a step
        bound may make.
    cache : bool, default True
        Whether to look for the built model on disk, and keep it there. The folder is the user's cache, or
        the one that the environment variable `UPMDP_CACHE` names. An entry serves every property.
    horizon : int, optional
        How many transitions count. It adds no states. By default all count.
    uncertain : sequence of str, default ()
        Real constants that become parameters though the file gives them a value. Use it when their values
        will come from a table of scenarios.

    Returns
    -------
    UPMDP
        The model, named after the file. Its parameters are in the order of their declaration.

    Raises
    ------
    ValueError
        If the file or the property is faulty or not supported, if a parameter occurs outside probabilities
        and rewards, or if the model needs more than `max_states` states or too much memory. The limit is
        three quarters of the machine's, or the gigabytes in the environment variable `UPMDP_BUILD_GB`.
    ImportError
        If the model is not in the cache and stormpy is not installed.

    Notes
    -----
    Storm builds the model in a process of its own. Probabilities and rewards may be any rational function
    of the parameters. Where a sum of probabilities depends on them, it is checked for each scenario.

    A deadlock loops for ever and earns nothing, so a certificate does not say that there is none. With
    several initial states, a value is the mean over them, and the value from one of them may be worse than
    a certified threshold.

    An action has the name of its command's label. A command with no label, or with one that some state
    enables twice, is named by its text.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from scipy import stats
    >>> import upmdp_gym
    >>> text = '''mdp
    ... const int N;
    ... const double p = 0.5;
    ... module robot
    ...   x : [0..N];
    ...   [walk] x < N -> p : (x' = x + 1) + 1 - p : (x' = 0);
    ... endmodule'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "line.prism")
    ...     _ = path.write_text(text)
    ...     model = upmdp_gym.from_prism(
    ...         path, "Pmax=? [F x=N]", constants={"N": 2}, distribution={"p": stats.beta(8, 2)}, cache=False
    ...     )
    >>> model.n_states, model.parameters, model.action_names
    (3, ('p',), ('walk',))
    >>> model.transition_matrix({"p": 0.75}).toarray()[0].tolist()
    [0.25, 0.75, 0.0]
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
    """Load an MDP or a Markov chain with uncertain parameters from a JANI file.

    The model's parameters are the real constants that have no value, and those that `distribution` or
    `uncertain` names.

    Parameters
    ----------
    path : str or path-like
        The model's file, which may be packed with gzip. Its type must be `mdp` or `dtmc`.
    property : str or path-like
        What a policy is scored on: the name of a property in the JANI file, text in PRISM's syntax, such as
        `Pmax=? [F "goal"]`, or the path of a PRISM property file. Choose one of several in that file by its
        name or its position from 1, as in `"all.props#2"`.
    constants : dict of str to bool, int or float, optional
        Values for constants of the model or the property file, in place of any that they have there. An
        integer or a Boolean needs a value if the model or the property uses it.
    distribution : dict or distribution, optional
        What `model.sample` draws from. A dict has every parameter's name, alone or in a tuple of names,
        and its entries are drawn independently, except that plain lists are the columns of one table. Each
        value is a frozen SciPy distribution, a number, `choice(...)`, a function of `(rng)` or `(rng, n)`,
        a table whose rows are resampled, or a `Distribution`. A real constant that the dict names is a
        parameter, even if the file gives it a value. Without a dict, one such value draws all the
        parameters. By default there is none, and scenarios must be given.
    discount : float, default 1.0
        The probability, in (0, 1], that each step is survived. A property with `G` takes no discount.
    spread : float, default 0.0
        The share of the initial probability, in [0, 1), that is divided evenly among all other states.
    max_states : int, default 10,000,000
        The most states that may be reachable, those behind the goal included, and the most that a step
        bound may make.
    cache : bool, default True
        Whether to look for the built model on disk, and keep it there. The folder is the user's cache, or
        the one that the environment variable `UPMDP_CACHE` names. An entry serves every property.
    horizon : int, optional
        How many transitions count. It adds no states. By default all count.
    uncertain : sequence of str, default ()
        Real constants that become parameters though the file gives them a value. Use it when their values
        will come from a table of scenarios.

    Returns
    -------
    UPMDP
        The model, named after the file. Its parameters are in the order of their declaration.

    Raises
    ------
    ValueError
        If the file or the property is faulty or not supported, if a parameter occurs outside probabilities
        and rewards, or if the model needs more than `max_states` states or too much memory. The limit is
        three quarters of the machine's, or the gigabytes in the environment variable `UPMDP_BUILD_GB`.
    ImportError
        If the model is not in the cache and stormpy is not installed.

    Notes
    -----
    Storm builds the model in a process of its own. Probabilities and rewards may be any rational function
    of the parameters. Where a sum of probabilities depends on them, it is checked for each scenario.

    A deadlock loops for ever and earns nothing, so a certificate does not say that there is none. With
    several initial states, a value is the mean over them, and the value from one of them may be worse than
    a certified threshold.

    Global transient numbers are reward structures, and transient Booleans are labels. An automaton `a` with
    several locations adds the variable `a_location`, and element 0 of an array `c` is the variable
    `c_at_0`. A local variable `x` of `a` is `a_x` if the model has another `x`.

    Examples
    --------
    >>> import json, pathlib, tempfile
    >>> import upmdp_gym
    >>> win = {"location": "won", "probability": {"exp": "p"}}
    >>> lose = {"location": "lost", "probability": {"exp": {"op": "-", "left": 1, "right": "p"}}}
    >>> coin = {
    ...     "name": "coin",
    ...     "locations": [{"name": "start"}, {"name": "won"}, {"name": "lost"}],
    ...     "initial-locations": ["start"],
    ...     "edges": [{"location": "start", "destinations": [win, lose]}],
    ... }
    >>> document = {
    ...     "jani-version": 1,
    ...     "name": "toss",
    ...     "type": "dtmc",
    ...     "constants": [{"name": "p", "type": "real"}],
    ...     "automata": [coin],
    ...     "system": {"elements": [{"automaton": "coin"}]},
    ... }
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "toss.jani")
    ...     _ = path.write_text(json.dumps(document))
    ...     model = upmdp_gym.from_jani(path, "P=? [F coin_location=won]", cache=False)
    >>> model.n_states, model.parameters, model.variables
    (3, ('p',), ('coin_location',))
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
