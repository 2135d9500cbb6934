"""Storm's best route to many scenarios: build a parametric model once, then instantiate and check."""

import multiprocessing
import re
import signal
import time
from fractions import Fraction

import numpy as np
import stormpy
import stormpy.pars

import certify
import upmdp_gym
from certify._policy_files.chain_export import _formulas

SET_UP = 16  # CPU seconds for a route's set-up and first scenario, which are not timed
PATIENCE = 2  # CPU seconds for its other scenarios, or twice that if it is in the middle of one
# The four of Schnitzer, Abate and Parker are left out: they are tiny, and two are scored by a reward.
COMPARED = [name for name in upmdp_gym.benchmarks() if name not in ("Aircraft", "Betting", "Chain", "Drone")]


def from_program(name, folder, *, uniform, horizon=None):
    """A benchmark's MDP, or with `uniform` the chain that picks evenly among commands; and the property."""
    program = upmdp_gym.benchmarks()[name]._written()
    text, query = program.text, program.objective
    if uniform:
        text, query = text.replace("mdp", "dtmc", 1), "P" + query[len("Pmax") :]
    if horizon:
        query = re.sub(r"(?<=[\[ ][FU]) ", f"<={horizon} ", query, count=1)
    (folder / "model.prism").write_text(text)
    parsed = stormpy.parse_prism_program(str(folder / "model.prism"))
    parsed = stormpy.instantiate_constants(parsed, ",".join(f"{k}={v}" for k, v in program.constants.items()))
    parsed = parsed[0] if isinstance(parsed, tuple) else parsed
    checked = stormpy.parse_property(query, parsed)
    return stormpy.build_model[stormpy.RationalFunction](parsed, [checked]), checked


def from_policy(model, policy, folder):
    query = certify.export_chain(folder / "chain.drn", model, policy)
    return _read(folder / "chain.drn", query)


def from_arrays(model, folder):
    """The MDP of a model that has no PRISM text."""
    dynamics, formulas = model._dynamics, _formulas(model)
    lines = [
        "@type: MDP",
        "@value_type: parametric",
        "@parameters",
        " ".join(model.parameters),
        "@reward_models",
        "",
    ]
    lines += ["@nr_states", str(model.n_states), "@nr_choices", str(model.action_mask.sum()), "@model"]
    for state in range(model.n_states):
        lines.append(
            f"state {state}{' init' * bool(model.initial[state])}{' goal' * bool(model.goal[state])}"
        )
        for action in np.flatnonzero(model.action_mask[state]):
            row, branches = state * model.n_actions + action, {}
            for term in range(*dynamics.indptr[row : row + 2]):
                branches.setdefault(dynamics.successors[term], []).append(
                    formulas[dynamics.expressions[term]]
                )
            lines.append(f"\taction {action}")
            lines += [f"\t\t{target} : {'+'.join(parts)}" for target, parts in sorted(branches.items())]
    (folder / "model.drn").write_text("\n".join(lines) + "\n")
    return _read(folder / "model.drn", f'P{"max" if model.maximise else "min"}=? [F "goal"]')


def _read(path, query):
    return stormpy.build_model_from_drn[stormpy.RationalFunction](str(path)), stormpy.parse_property(query)


def seconds_a_scenario(built, query, scenarios, expected, modes=(True, False)):
    """CPU time by the fastest sound route, and by the fastest of any kind that is in fact within 2e-6.

    A few scenarios can take Storm a hundred times as long as most, so every route gets all of them, unless it
    runs out of patience. One that is cut off counts as finished at that moment, which flatters Storm.
    """
    variables = built.collect_all_parameters()
    number = stormpy.RationalFunctionCoefficient
    points = [{v: number(str(Fraction(scenario[v.name]))) for v in variables} for scenario in scenarios]
    best = {True: np.inf, False: np.inf}
    for sound in modes:
        for hints in (False, True):
            values, seconds = _route(built, query, points, sound, hints)
            if np.allclose(values, expected[: len(values)], rtol=0, atol=2e-6):
                best[sound] = min(best[sound], seconds)
    return best[True], min(best.values())


def _route(built, query, points, sound, hints):
    """The values, and the mean time without the first scenario, whose set-up is not counted."""
    log = np.frombuffer(multiprocessing.RawArray("d", 2 * len(points))).reshape(2, -1)
    child = multiprocessing.get_context("fork").Process(
        target=_time, args=(*log, built, query, points, sound, hints)
    )
    child.start()
    child.join()
    values, clock = log[:, log[1] > 0]
    if child.exitcode == -signal.SIGPROF:
        return values, 2 * PATIENCE / len(clock) if len(clock) else PATIENCE
    if child.exitcode:  # Storm refused a scenario
        return values, np.inf
    return values, (clock[-1] - clock[0]) / (len(clock) - 1)


def _time(values, clock, built, query, points, sound, hints):
    signal.setitimer(signal.ITIMER_PROF, SET_UP)
    environment = stormpy.environments.sound() if sound else stormpy.Environment()
    kind, start = (built.model_type, float), built.initial_states[0]
    if hints:  # keeps the graph analysis, and starts from the last solution
        checker = stormpy.pars.developer.SparseInstantiationModelChecker[kind](environment, built)
        checker.specify_formula(
            stormpy.developer.CheckTask[stormpy.RationalFunction](query.get_raw_formula(), True)
        )
        checker.set_instantiations_are_graph_preserving(True)
    else:
        instantiator = stormpy.pars.ModelInstantiator[kind](built)

    def check(point):
        if hints:
            return checker.check(environment, point).get_value(start)
        instance = instantiator.instantiate(point)
        return stormpy.model_checking(
            instance, query, only_initial_states=True, environment=environment
        ).get_value(start)

    for place, point in enumerate(points):
        values[place] = check(point)
        clock[place] = now = time.thread_time()  # the timer above makes the clock of the whole process coarse
        if place == 0:
            signal.setitimer(signal.ITIMER_PROF, 2 * PATIENCE)
        elif now - clock[0] > PATIENCE:
            break
