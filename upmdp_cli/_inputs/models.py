"""Which model the user means, and how it and a saved policy are shown."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._output import Output, count
from .options import bundle, column_option, refuse_options
from .parameters import Parameter, parse_constants, parse_parameters
from .simulators import family_of, is_simulator, python_file

if TYPE_CHECKING:
    from certify import Policy
    from upmdp_gym import UPMDP, Family, Scenarios

_PRISM, _JANI, _TABLES = (".prism", ".pm", ".nm"), ".jani", (".csv", ".tsv")
_NOT_FOR_SIMULATORS = (
    "--property",
    "--const",
    "--max-states",
    "--discount",
    "--spread",
    "--horizon",
    "--initial",
    "--column",
    "--logs",
    "--agents",
    "--trajectories",
)


@dataclass(frozen=True)
class ModelChoice:
    name: str
    query: str | None
    const: tuple[str, ...]
    param: tuple[str, ...]
    uncertain: tuple[str, ...]
    max_states: int | None
    discount: float
    spread: float
    horizon: int | None
    initial: str | None
    columns: dict[str, str | None]
    tables: list[Scenarios] = field(default_factory=list, init=False)  # of sampled MDPs, once loaded
    doubts: list[str] = field(default_factory=list, init=False)  # about a simulator, once loaded

    @cached_property
    def parameters(self) -> list[Parameter]:
        return parse_parameters(self.param, typed=self.is_simulator)

    @cached_property
    def is_simulator(self) -> bool:
        return (
            not self._is_benchmark
            and self._suffix not in (*_PRISM, _JANI, *_TABLES)
            and is_simulator(self.name)
        )

    @property
    def may_be_returns(self) -> bool:
        """Whether it names a table or a folder, and nothing says that this holds MDPs."""
        is_folder = os.path.isdir(self.name) and not (self._is_benchmark or self.name in _registry())
        return (self._suffix in _TABLES or is_folder) and self.initial is None

    @property
    def _suffix(self) -> str:
        return Path(self.name.lower().removesuffix(".gz")).suffix

    @property
    def _is_benchmark(self) -> bool:
        import upmdp_gym

        return self.name.removeprefix("upmdp/") in upmdp_gym.benchmarks()

    def refuse_simulator(self) -> None:
        if self.is_simulator:
            raise ValueError(
                f"{self.name} is a simulator, with no transition table to fit on or export. Train and "
                f"certify a policy with `upmdp solve {self.name}`"
            )

    def load_simulator(self, scenario_file: Path | None) -> Family:
        refuse_options(
            _NOT_FOR_SIMULATORS,
            f"needs a model's states and transitions, and {self.name} is a simulator: leave it out. --param "
            "sets a simulator's arguments, and --max-steps its time limit",
        )
        if bool(self.uncertain) != (scenario_file is not None):
            raise ValueError(
                "for a simulator, --scenarios and --uncertain go together: the second names the columns of "
                "the first that are parameters, as in --uncertain mass,friction"
            )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            family = family_of(self.name, self.parameters, self._uncertain_names)
        self.doubts[:] = dict.fromkeys(click.unstyle(str(one.message)) for one in caught)
        for doubt in self.doubts:  # now, while a long run can still be stopped
            click.echo(f"Warning: {doubt}", err=True)
        return family

    @property
    def _uncertain_names(self) -> list[str]:
        return [name.strip() for text in self.uncertain for name in text.split(",")]

    def load(self, scenario_file: Path | None = None, *, for_logs: bool = False) -> UPMDP:
        """A model from tables has the transitions of the MDPs in `scenario_file` too.

        With `for_logs`, `columns` are those of the logs.
        """
        self.refuse_simulator()
        is_table = self._suffix in _TABLES
        if self.columns and not (is_table or for_logs):
            raise ValueError("--column is for --logs, or for a MODEL that is a CSV file of sampled MDPs")
        if self.uncertain and (is_table or not self._is_file()):
            raise ValueError("--uncertain is for the constants of a PRISM or JANI file")
        if is_table:
            return self._from_tables(scenario_file, {} if for_logs else self.columns).replace(
                spread=self.spread
            )
        if self.initial is not None:
            raise ValueError("--initial is for a MODEL that is a CSV file of sampled MDPs")
        distribution = {parameter.names: parameter.distribution for parameter in self.parameters}
        constants = parse_constants(self.const)
        model = self._from_file(constants, distribution) if self._is_file() else self._benchmark(constants)
        model = model.replace(spread=self.spread)
        return model.replace(distribution=distribution) if distribution or not model.parameters else model

    @property
    def files(self) -> list[str]:
        """Those that the model is read from."""
        own = python_file(self.name) if self.is_simulator else self.name if self._is_file() else None
        named = own, self.query, self.initial
        return [name for name in named if name and os.path.exists(name)]

    @property
    def _time(self) -> dict[str, Any]:
        return {"discount": self.discount, "horizon": self.horizon}

    def _from_tables(self, scenario_file: Path | None, columns: dict[str, str | None]) -> UPMDP:
        import upmdp_gym

        for option, given in ("--property", self.query), ("--const", self.const), ("--param", self.param):
            if given:
                raise ValueError(f"{self.name} holds whole MDPs, scored by their return: leave out {option}")
        if self.initial is None:
            raise ValueError(f"{self.name} needs --initial: a state, or a CSV file of state and probability")
        if self.horizon is None and self.discount == 1:
            raise ValueError(f"{self.name} needs --horizon or --discount, to keep the return finite")
        sources: list[str | Path] = [self.name, *filter(None, [scenario_file])]
        model, *self.tables[:] = upmdp_gym.from_tables(
            *sources, initial=self.initial, columns=columns, **self._time
        )
        return self._not_too_large(model)

    def _not_too_large(self, model: UPMDP) -> UPMDP:
        if self.max_states is not None and model.n_states > self.max_states:
            raise ValueError(f"{model.name} has {model.n_states:,} states, which is more than --max-states")
        return model

    def _is_file(self) -> bool:
        return not self._is_benchmark and bool(Path(self.name).suffix or os.path.isfile(self.name))

    def _from_file(self, constants: dict[str, Any], distribution: dict[Any, Any]) -> UPMDP:
        import upmdp_gym

        suffix = Path(self.name).suffix.lower()
        if suffix not in (*_PRISM, _JANI):
            raise ValueError(
                f"{self.name} is not a model: give a name from `upmdp list`, or a file that ends in "
                f"{', '.join(_PRISM)}, {_JANI} or {_TABLES[0]}"
            )
        settings: dict[str, Any] = {
            "constants": constants,
            "distribution": distribution or None,
            **self._time,
        }
        settings["uncertain"] = self._uncertain_names
        if self.max_states is not None:
            settings["max_states"] = self.max_states
        if self.query is None:
            raise ValueError(f"""{self.name} needs a property, such as --property 'Pmax=? [F "goal"]'""")
        load = upmdp_gym.from_jani if suffix == _JANI else upmdp_gym.from_prism
        return load(self.name, self.query, **settings)

    def _benchmark(self, constants: dict[str, Any]) -> UPMDP:
        import upmdp_gym

        for name in {"name", "property", "discount", "spread", "horizon", "distribution"} & set(constants):
            raise ValueError(f"--const {name}: {self.name} has no such constant")
        if ids := [
            one for one in _registry() if one.rpartition("-v")[0] == self.name and not self._is_benchmark
        ]:
            raise ValueError(f"a Gymnasium id needs its version, as in {ids[-1]}")
        return self._not_too_large(upmdp_gym.load(self.name, property=self.query, **self._time, **constants))


def _registry() -> list[str]:
    import gymnasium

    return list(gymnasium.registry)


model_options = bundle(
    "choice",
    ModelChoice,
    click.argument("name", metavar="MODEL"),
    click.option(
        "--property",
        "query",
        metavar="TEXT|FILE",
        help="""What to score, in PRISM syntax, such as 'Pmax=? [F "goal"]'. """
        "A model file needs one, and a benchmark has its own.",
    ),
    click.option(
        "--const",
        multiple=True,
        metavar="NAME=VALUE",
        help="Set a constant, in place of any value in the file, or a benchmark's size: N=8. "
        "Repeat it, or write N=8,K=2.",
    ),
    click.option(
        "--param",
        multiple=True,
        metavar="NAME=DISTRIBUTION",
        help="How a parameter is drawn, as in 'p=beta(2,5)', or its value: p=0.3. Give one for every "
        "parameter, or none. The forms are uniform(low,high), beta(a,b), normal(mean,sd), "
        "truncnormal(mean,sd,low,high), lognormal(mu,sigma), loguniform(low,high), "
        "triangular(low,mode,high), gamma(shape,scale), exponential(mean), choice(0.1,0.5), randint(2,5) "
        "(2, 3 or 4), 'p,q,r=dirichlet(1,2,3)', and any other of scipy.stats with SciPy's arguments. "
        "Arguments are numbers or fractions, and may be named. A simulator gets whole numbers, true, "
        "false, none and text as such, as in 'size=choice(small,large)'; quotes make text of anything.",
    ),
    click.option(
        "--uncertain",
        multiple=True,
        metavar="NAME",
        help="Make a parameter of a file's constant or a simulator's argument, with no distribution: for a "
        "column of --scenarios, or for `upmdp export`.",
    ),
    click.option(
        "--max-states",
        type=click.IntRange(min=1),
        show_default="10 million",
        help="Refuse a model with more states. A benchmark is checked once it is built.",
    ),
    click.option("--discount", default=1.0, help="The chance of surviving each step, in (0, 1]."),
    click.option("--spread", default=0.0, help="The chance of starting in a random other state, in [0, 1)."),
    click.option("--horizon", type=click.IntRange(min=1), help="Count only this many steps of a run."),
    click.option(
        "--initial",
        metavar="STATE|FILE",
        help="Where runs start, if MODEL is a CSV file of MDPs: a state, or a file of state and probability.",
    ),
    column_option,
)


def show_model(output: Output, model: UPMDP | Family, choice: ModelChoice) -> None:
    from upmdp_gym import Family

    if isinstance(model, Family):
        output.row(
            "Model", f"{model.name}: a simulator, {count(len(model.parameters), 'uncertain parameter')}"
        )
        output.record(
            model={"name": model.name, "parameters": len(model.parameters), "warnings": choice.doubts}
        )
    else:
        _show_finite(output, model)
    readings = {", ".join(parameter.names): parameter.reading for parameter in choice.parameters}
    for names, reading in readings.items():
        output.row("Parameter", f"{names}: {reading}")
    for doubt in choice.doubts:
        output.row("Note", doubt)
    output.record(distribution=readings)


def _show_finite(output: Output, model: UPMDP) -> None:
    from upmdp_gym._model import model_source

    size = f"{count(model.n_states, 'state')}, {count(model.n_actions, 'action')}"
    output.row("Model", f"{model.name}: {size}, {count(len(model.parameters), 'uncertain parameter')}")
    output.row("Objective", model.objective)
    output.row("Value", f"{_meaning(model)}; {'higher' if model.maximise else 'lower'} is better")
    if model.horizon is not None:
        output.row("Horizon", f"only the first {count(model.horizon, 'step')} of a run count")
    if model.discount < 1:
        output.row("Discount", f"each step is survived with probability {model.discount}")
    if model.spread:
        output.row("Spread", f"a run starts in a random other state with probability {model.spread}")
    source = model_source(model)
    overridden = {} if source is None else {name: source.constants[name] for name in source.overridden}
    for name, value in overridden.items():
        output.row("Constant", f"{name} is {str(value).lower()}, which overrides its value in the file")
    output.record(
        model={
            "name": model.name,
            "objective": model.objective,
            "maximise": model.maximise,
            "states": model.n_states,
            "actions": model.n_actions,
            "parameters": len(model.parameters),
            "discount": model.discount,
            "spread": model.spread,
            "horizon": model.horizon,
        },
        **({"overridden": overridden} if overridden else {}),
    )


def _meaning(model: UPMDP) -> str:
    from upmdp_gym._model import objective_of

    objective = objective_of(model)
    if objective.reward is not None:
        return "the expected reward that a run collects"
    if objective.complement:
        return "the probability that a run stays safe"
    return f"the probability that a run reaches {'the goal' if model.maximise else 'those states'}"


def show_memory(output: Output, policy: Policy) -> None:
    if size := len(getattr(policy, "memories", ())):
        output.row(
            "Memory", f"a counter with {size:,} values" if size > 1 else "none is used: it gained nothing"
        )


def show_policy(output: Output, model: UPMDP, file: Path, policy: Policy) -> None:
    from certify._policy_files import saved_settings, settings

    training = [str(part) for part in policy.training]
    output.row("Policy", f"{file}, fitted on {' and '.join(training) or 'no recorded scenarios'}")
    show_memory(output, policy)
    saved, now = saved_settings(file), settings(model)
    if changed := [key for key in now if key in saved and saved[key] != now[key]]:
        then, here = (" and ".join(f"{key} {given[key]!r}" for key in changed) for given in (saved, now))
        output.row("Note", f"it was saved with {then}, and is judged here with {here}")
    if not training:
        output.row(
            "Note", "the file does not say what it was fitted on: make sure that these scenarios are new"
        )
    output.record(policy={"file": str(file), "fitted_on": training, "saved_with": saved})
