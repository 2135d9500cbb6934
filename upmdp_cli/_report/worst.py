"""The section on the worst environments."""

import numpy as np
from markupsafe import Markup

import certify
from certify._certificates import format_threshold
from certify._evidence import Episodic, Logged
from upmdp_gym import Scenarios
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._logs import identity_of, logs_at
from upmdp_gym._scenarios import part_of

from .._axes import flat
from .._inputs import short_names
from .._output import count, subsample
from .markup import section, table, tag
from .parameters import EACH, Usual
from .view import View

_WORST = 5  # environments shown
_SAMPLE, _NUMBERS = 2000, 8_000_000  # the most scenarios, and numbers, that say what is usual


def worst_environments(view: View, seed: int, threads: int | None) -> Markup:
    title = f"The worst {view.noun}s" + (f" for {view.name}" if view.name else "")
    if flat(view.values):
        return section(title, f"Every {view.noun} has the same {_figure(view)}, so none is the worst.")
    scenarios = view.source.environments.scenarios
    if view.source.environments.names is None and not (scenarios is not None and scenarios.parameters):
        remedy = "name them in a column called environment" if scenarios is None else "draw some with --param"
        return section(title, f"These have no names or parameters to set the worst apart: {remedy}.")
    merit = view.values if view.certificate.maximise else -view.values
    positions = np.argsort(merit, kind="stable")[:_WORST]
    lines, notes = _figures(view, positions, threads)
    if (tied := int((merit == merit[positions[0]]).sum())) > _WORST:
        notes.append(f"{tied:,} tie for the worst, and these are the first of them.")
    names = _names(view, positions)
    try:
        worst, sample, some, which = _parameters(view, positions, seed)
    except (ArithmeticError, ValueError) as error:
        rows = [(name, ", ".join(figures)) for name, *figures in zip(names, *lines, strict=True)]
        notes.append(f"Nothing shows what sets them apart: {error}.")
        return section(title, " ".join(notes), table([(view.noun.capitalize(), "Result"), *rows]))
    usual, total = Usual(sample, estimated=isinstance(view.source, Logged)), len(sample.parameters)
    if isinstance(view.source, Logged):
        notes.append(
            "The parameters are estimates too, from the same logs; those that do not vary are left out."
        )
    notes.append(f"Means are over {which}.")
    if total > EACH:
        notes.append(
            f"Of the {total:,} parameters, each row shows the {EACH} that are the most standard "
            "deviations from their mean. Among many, some are unusual by chance."
        )
    cells = [
        (tag("div", tag("b", name), *(tag("div", line) for line in figures)), usual.described(row))
        for row, name, *figures in zip(worst, names, *lines, strict=True)
    ]
    listed = table([(view.noun.capitalize(), "Parameters"), *cells], [0] * (scenarios is not None))
    return section(title, " ".join(notes), listed, *usual.apart(merit[some], seed, view.noun))


def _figure(view: View) -> str:
    return "return" if view.is_single else "estimate" if view.is_estimated else view.quantity


def _names(view: View, positions: Ints) -> list[str]:
    environments = view.source.environments
    if environments.names is not None:
        return [environments.names[place] for place in positions]
    assert environments.scenarios is not None
    return short_names(part_of(environments.scenarios, positions))


def _figures(view: View, positions: Ints, threads: int | None) -> tuple[list[list[str]], list[str]]:
    """Lines, each with a text for every environment; and what to know about them."""

    def rounded(kind: str, numbers: Floats) -> list[str]:
        return [f"{kind} {format_threshold(number, view.certificate.maximise)}" for number in numbers]

    if view.is_single:
        note = "Each is judged by one episode, so being among the worst is partly luck."
        return [rounded("return", view.values[positions])], [note]
    if view.is_estimated:
        lines = [
            [f"estimate {x:.4g}" for x in view.values[positions]],
            rounded("limit", view.limits[positions]),
        ]
        data = "a short log"
        if isinstance(view.source, Episodic):
            lines.append([count(n, "episode") for n in view.source.counts[positions]])
            data = "few episodes"
        note = (
            f"They are ranked by their estimates. With {data}, being among the worst is partly luck, and "
            "these may do better if tried again."
        )
        return lines, [note]
    lines = [rounded(view.quantity, view.values[positions])]
    if view.exact is None or view.certificate.existence:
        return lines, []
    try:
        best = certify.optimum(view.exact.model, part_of(view.exact.scenarios, positions), threads=threads)
    except (ArithmeticError, ValueError) as error:
        return lines, [f"Their optimum could not be computed: {error}."]
    return [*lines, rounded("optimum", best)], [
        "Where the optimum is poor too, no policy would have done well."
    ]


def _parameters(view: View, positions: Ints, seed: int) -> tuple[Floats, Scenarios, Ints, str]:
    """Those at `positions`; and a fair sample, with its positions and the words for it."""
    source = view.source
    if isinstance(source, Logged):
        scenarios, width = identity_of(source.logs), len(source.model.parameters)
    elif source.environments.scenarios is not None:
        scenarios, width = source.environments.scenarios, len(source.environments.scenarios.parameters)
    else:
        raise ValueError("only their names are known")
    if not width:
        raise ValueError("the model has no parameters")
    some, which = subsample(scenarios, min(_SAMPLE, max(30, _NUMBERS // width)), seed)
    wanted = np.union1d(positions, some)
    if isinstance(source, Logged):
        known = logs_at(source.logs, wanted).estimate()
    else:
        known = part_of(scenarios, wanted)
    worst, sample = (part_of(known, wanted.searchsorted(places)) for places in (positions, some))
    return worst.values, sample, some, which.replace("scenario", view.noun)
